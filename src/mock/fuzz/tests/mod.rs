mod fixtures;
mod messages;

use proptest::strategy::Strategy;
use proptest::test_runner::TestRunner;

use super::{Samples, Target, client};
use crate::mock::engine::fixture::Fixture;
use crate::mock::engine::session::ClientKind;
use crate::mock::engine::value::Format;

fn samples() -> Samples {
    Samples::load(concat!(env!("CARGO_MANIFEST_DIR"), "/testdata").as_ref())
}

/// Checks the same generated inputs in every run.
fn holds<S: Strategy>(inputs: S, check: impl Fn(S::Value)) {
    let checked = TestRunner::deterministic().run(&inputs, |input| {
        check(input);
        Ok(())
    });
    checked.unwrap();
}

#[test]
fn each_target_holds_for_its_seeds_whole_and_cut_short() {
    let samples = samples();
    for target in [Target::Sql, Target::Wire, Target::Fixture] {
        let seeds = target.seeds(&samples);
        assert!(seeds.len() >= samples.0.len(), "{target:?}");
        for seed in seeds {
            target.run(&samples, &seed);
            target.run(&samples, &seed[..seed.len() * 2 / 3]);
        }
    }
}

/// Seeds that stopped at the first step would leave most of replay unfuzzed.
#[test]
fn the_client_uses_every_step_of_a_fixture() {
    let samples = samples();
    let is_plain = |fixture: &&Fixture| fixture.variables.is_empty();
    let plain = samples
        .0
        .iter()
        .map(|(_, fixture)| fixture)
        .filter(is_plain);
    let fixture = plain.max_by_key(|fixture| fixture.steps.len()).unwrap();
    for format in [Format::Text, Format::Binary] {
        let requests = client::encode(&client::requests(fixture, format));
        let sent = [client::startup(fixture), requests].concat();
        let (answers, is_used_up) = client::play(fixture.clone(), ClientKind::InProcess, &sent);
        assert!(is_used_up, "{}", answers.escape_ascii());
    }
}

fn holds_for_step(step: &str) {
    let text = format!(r#"{{"ysql": 1, "steps": [{step}]}}"#);
    Fixture::from_json(&text, "step").unwrap();
    super::fixture::run(text.as_bytes());
}

#[test]
fn rows_keep_their_columns_in_a_step_that_fails_at_parse() {
    holds_for_step(
        r#"{"sql": "table t", "columns": [{"name": "n", "type": "int4"}], "rows": [[1]],
            "error": {"code": "42601", "message": "m"}, "fails_at": "parse"}"#,
    );
}

#[test]
fn an_empty_tag_means_the_same_when_written_again() {
    holds_for_step(r#"{"sql": "checkpoint", "tag": ""}"#);
}
