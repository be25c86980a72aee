//! Showing drift, and no secret with it.

use similar::{ChangeTag, TextDiff};

use super::client::Observed;
use super::values::Values;
use crate::mock::engine::fixture::{Definition, Direction, Fixture, Step, Types, value_json};
use crate::mock::engine::rerecord::Agreement;
use crate::mock::engine::secrets::drift::hide_secrets;
use crate::mock::system::ambient;

const MAX_LINES: usize = 30;
const MAX_WIDTH: usize = 300;

/// The parts of the two answers on which they do not agree.
pub(super) fn of_step(
    fixture: &Fixture,
    recorded: &Step,
    observed: Observed,
    agreement: &Agreement,
    values: &Values,
) -> String {
    let Observed {
        step: mut actual,
        types,
    } = observed;
    // The request is not shown, and may hold secrets.
    (actual.sql, actual.statement) = (recorded.sql.clone(), recorded.statement.clone());
    (actual.params, actual.context) = (Vec::new(), recorded.context.clone());
    actual.copy.take_if(|copy| copy.direction == Direction::In);
    hide_secrets(
        fixture,
        recorded,
        &mut actual,
        &values.secrets,
        ambient::environment(),
    );
    for &(row, old, new) in &agreement.cells {
        actual.answer.rows[row][new] = recorded.answer.rows[row][old].clone();
    }
    let has_outcome = !agreement.outcome;
    let has_description = !agreement.description;
    diff(
        &lines(recorded, &fixture.types, has_description, has_outcome),
        &lines(&actual, &types, has_description, has_outcome),
    )
}

pub(super) fn of_type(recorded: &Definition, actual: &Definition) -> Option<String> {
    let line = |definition: &Definition| {
        let definition = Definition {
            oid: None,
            array_oid: None,
            ..definition.clone()
        };
        vec![serde_json::to_string(&definition).unwrap_or_default()]
    };
    (line(recorded) != line(actual)).then(|| diff(&line(recorded), &line(actual)))
}

fn lines(step: &Step, types: &Types, has_description: bool, has_outcome: bool) -> Vec<String> {
    let mut lines = Vec::new();
    if has_description {
        let params = step.description.param_types.iter().enumerate();
        lines
            .extend(params.map(|(at, ty)| format!("parameter ${}: {}", at + 1, types.name_of(ty))));
        lines.extend(step.columns().iter().map(|column| {
            let modifier =
                (column.modifier != -1).then(|| format!(", modifier {}", column.modifier));
            format!(
                "column {}: {}{}",
                column.name,
                types.name_of(&column.ty),
                modifier.unwrap_or_default()
            )
        }));
    }
    if !has_outcome {
        return lines;
    }
    for row in &step.answer.rows {
        let values: Vec<String> = row
            .iter()
            .zip(step.columns())
            .map(|(value, column)| value_json(value, &column.ty))
            .collect();
        lines.push(format!("row [{}]", values.join(", ")));
    }
    let copied = step
        .copy
        .iter()
        .filter(|copy| copy.direction == Direction::Out);
    lines.extend(
        copied
            .flat_map(|copy| copy.data.to_json_rows())
            .map(|row| format!("row {row}")),
    );
    let Some(failure) = &step.answer.failure else {
        lines.push(if step.answer.tag.is_empty() {
            "no error".into()
        } else {
            step.answer.tag.clone()
        });
        return lines;
    };
    lines.push(format!(
        "error {}: {}",
        failure.error.code(),
        failure.error.field(b'M')
    ));
    let fields = [
        (b'D', "detail"),
        (b'H', "hint"),
        (b'W', "where"),
        (b's', "schema"),
        (b't', "table"),
        (b'c', "column"),
        (b'd', "datatype"),
        (b'n', "constraint"),
    ];
    let fields = fields
        .into_iter()
        .map(|(code, name)| (name, failure.error.field(code)));
    lines.extend(
        fields
            .filter(|(_, text)| !text.is_empty())
            .map(|(name, text)| format!("{name}: {text}")),
    );
    lines
}

fn diff(recorded: &[String], actual: &[String]) -> String {
    let (recorded, actual): (Vec<&str>, Vec<&str>) = (
        recorded.iter().map(String::as_str).collect(),
        actual.iter().map(String::as_str).collect(),
    );
    let diff = TextDiff::from_slices(&recorded, &actual);
    let mut lines = Vec::new();
    for edit in diff.grouped_ops(2).iter().flatten() {
        lines.extend(diff.iter_changes(edit).map(|change| {
            let sign = match change.tag() {
                ChangeTag::Delete => '-',
                ChangeTag::Insert => '+',
                ChangeTag::Equal => ' ',
            };
            format!("  {sign} {}", on_one_line(change.value()))
        }));
    }
    if lines.len() > MAX_LINES {
        let more = lines.split_off(MAX_LINES).len();
        lines.push(format!("    and {more} more"));
    }
    lines.join("\n")
}

pub(super) fn on_one_line(text: &str) -> String {
    let mut line = text.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    if line.len() > MAX_WIDTH {
        line.truncate(line.floor_char_boundary(MAX_WIDTH));
        line.push('…');
    }
    line
}
