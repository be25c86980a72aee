//! Any bytes as a fixture.

use std::sync::Arc;

use tokio_postgres::types::Type;

use super::{Samples, client};
use crate::mock::engine::fixture::{Fixture, Phase, Step};
use crate::mock::engine::replay::ambiguous_steps;
use crate::mock::engine::session::ClientKind;
use crate::mock::engine::value::{Format, builtin_name};
use crate::mock::system::text_file;

pub(super) fn seeds(samples: &Samples) -> Vec<Vec<u8>> {
    // Chance would seldom spell a type's name, and the samples use few.
    let of_type = |ty: Type| {
        let name = builtin_name(&ty);
        let step = serde_json::json!({
            "sql": "select $1", "param_types": [name], "params": [{"text": "1"}],
            "columns": [{"name": "", "type": name}], "rows": [[{"hex": "0000000000000000"}]],
        });
        format!(r#"{{"ysql":1,"steps":[{step}]}}"#)
    };
    let typed = (0..10_000).filter_map(Type::from_oid).map(of_type);
    let texts = samples.0.iter().map(|(text, _)| text.clone());
    texts.chain(typed).map(Vec::from).collect()
}

pub(super) fn run(input: &[u8]) {
    let Ok(text) = text_file::decode(input) else {
        return;
    };
    let Ok(fixture) = Fixture::from_json(&text, "fuzzed") else {
        return;
    };
    reads_back(&fixture);
    ambiguous_steps(&fixture);
    for format in [Format::Text, Format::Binary] {
        let requests = client::encode(&client::requests(&fixture, format));
        let sent = [client::startup(&fixture), requests].concat();
        client::play(fixture.clone(), ClientKind::Tcp, &sent);
    }
}

/// Writes `fixture`, and checks that the text means the same and is written the same again.
pub(super) fn reads_back(fixture: &Fixture) {
    let json = fixture.to_json();
    let again = Fixture::from_json(&json, "written").unwrap_or_else(|e| panic!("{e}\n{json}"));
    let head = |fixture: &Fixture| {
        let fixture = fixture.clone();
        (
            (fixture.server, fixture.any_order, fixture.declares_types),
            (fixture.schema_before, fixture.types.definitions),
            (fixture.variables, fixture.redactions),
        )
    };
    assert_eq!(head(&again), head(fixture), "{json}");
    let steps = |fixture: &Fixture| [meaning(&fixture.housekeeping), meaning(&fixture.steps)];
    assert_eq!(steps(&again), steps(fixture), "{json}");
    assert_eq!(again.to_json(), json);
}

/// The steps without what replay never looks at.
fn meaning(steps: &[Step]) -> Vec<Step> {
    let mut meant = Vec::new();
    for run in steps.chunk_by(|a, b| a.any_order_group == b.any_order_group) {
        let start = meant.len();
        for mut step in run.iter().cloned() {
            step.any_order_group = step.any_order_group.and(Some(start));
            if step.fails_at(Phase::Parse) && step.answer.rows.is_empty() {
                step.description = Arc::default();
            }
            if !step.succeeds() && !step.fails_at(Phase::Sync) {
                step.answer.tag.clear();
            }
            meant.push(step);
        }
    }
    meant
}
