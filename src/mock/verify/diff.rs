//! Showing drift, and no secret with it.

use similar::{ChangeTag, TextDiff};

use super::client::Observed;
use super::values::Values;
use crate::mock::engine::fixture::{Definition, Direction, Fixture, Step, Types, value_json};
use crate::mock::engine::rerecord::Agreement;
use crate::mock::engine::template::{Kind, Style, ValueFormat, reference};
use crate::mock::engine::value::Value;
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::volatile::{Rules, Run, generalise};

const MAX_LINES: usize = 30;
const MAX_WIDTH: usize = 300;
const HIDDEN: &str = "(hidden)";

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
    if !fixture.redactions.is_empty()
        || fixture
            .variables
            .0
            .values()
            .any(|variable| variable.is_secret())
    {
        redact(fixture, recorded, &mut actual, &types, values);
    }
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

fn redact(fixture: &Fixture, recorded: &Step, actual: &mut Step, types: &Types, values: &Values) {
    let variables = &fixture.variables;
    let is_secret = |text: &str| {
        variables
            .references(text)
            .any(|found| variables.0[found.variable].is_secret())
    };
    let secret_places: Vec<_> = recorded
        .answer_texts()
        .into_iter()
        .filter(|(_, text)| is_secret(text))
        .map(|(cell, _)| cell.map(|(_, column)| column))
        .collect();
    // No rule names a column that is new or renamed, and none may know a secret that has changed.
    let is_open = |name: &String| {
        recorded
            .columns()
            .iter()
            .position(|column| column.name == *name)
            .is_some_and(|at| !secret_places.contains(&Some(at)))
    };
    let open: Vec<bool> = actual
        .columns()
        .iter()
        .map(|column| is_open(&column.name))
        .collect();
    let code = actual.sqlstate().unwrap_or_default();
    // Only errors about the schema are sure to quote no row.
    let quotes_rows = !code.starts_with("42");
    let rules = Rules::new(&[], &[], &fixture.redactions);
    if let Some(failure) = actual.answer.failure.as_mut().filter(|_| quotes_rows) {
        let is_plain = failure.error.code().starts_with("23") && rules.is_ok();
        let quoting = failure
            .error
            .fields
            .iter_mut()
            .filter(|(code, _)| b"DHW".contains(code) || (*code == b'M' && !is_plain));
        quoting.for_each(|(_, text)| *text = HIDDEN.into());
    }
    for row in &mut actual.answer.rows {
        for (value, is_open) in row.iter_mut().zip(&open) {
            if matches!(value, Value::Binary(_)) || (!is_open && *value != Value::Null) {
                *value = Value::Text(HIDDEN.into());
            }
        }
    }
    for text in actual
        .copy
        .iter_mut()
        .flat_map(|copy| copy.data.texts_mut())
    {
        *text = HIDDEN.into();
    }
    for (_, text) in actual.answer_texts_mut() {
        for (variable, secret) in &values.secrets {
            for spelling in [Style::AsSent, Style::Json, Style::Hex].map(ValueFormat::from) {
                *text = text.replace(
                    &spelling.write(Kind::Text, secret),
                    &reference(variables.name(*variable), &spelling),
                );
            }
        }
    }
    let run = Run {
        fixture: Fixture {
            types: types.clone(),
            steps: vec![actual.clone()],
            ..Fixture::default()
        },
        warnings: Vec::new(),
        started: Timestamp::now(),
        param_names: Default::default(),
    };
    match rules
        .and_then(|rules| generalise(run, None, &rules))
        .ok()
        .and_then(|(mut redacted, _)| redacted.steps.pop())
    {
        Some(redacted) => *actual = redacted,
        None => {
            let cells = actual
                .answer_texts_mut()
                .into_iter()
                .filter(|(cell, _)| cell.is_some() || quotes_rows);
            cells.for_each(|(_, text)| *text = HIDDEN.into());
        }
    }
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
