//! Keeping secrets out of an answer that `verify` shows beside the recorded one.

use super::{HIDDEN, SecretRules, encodings, redact};
use crate::mock::engine::editable::naming::Names;
use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::environment::Environment;
use crate::mock::engine::fixture::{Fixture, Step};
use crate::mock::engine::template::{VariableId, reference};
use crate::mock::engine::value::Value;

/// `known` are the real values of secrets, as far as `verify` has learnt them.
pub(crate) fn hide_secrets(
    fixture: &Fixture,
    recorded: &Step,
    actual: &mut Step,
    known: &[(VariableId, String)],
    environment: Environment,
) {
    let variables = &fixture.variables;
    if fixture.redactions.is_empty() && !variables.has_secret() {
        return;
    }
    let secret_places: Vec<_> = recorded
        .answer_texts()
        .into_iter()
        .filter(|(_, text)| variables.secret_is_in(text))
        .map(|(cell, _)| cell.map(|(_, column)| column))
        .collect();
    // No rule can name a column that is new or renamed, or know a secret that has changed, so those are hidden whole.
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
    let code = actual
        .answer
        .failure
        .as_ref()
        .map_or("", |failure| failure.error.code());
    // Only errors about the schema are sure to quote no row.
    let quotes_rows = !code.starts_with("42");
    let rules = SecretRules::new(&[], &fixture.redactions, environment);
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
        for (variable, secret) in known {
            for (encoded, format) in encodings(secret) {
                *text = text.replace(&encoded, &reference(variables.name(*variable), &format));
            }
        }
    }
    match rules
        .ok()
        .and_then(|rules| redacted(actual, fixture, &rules))
    {
        Some(redacted) => *actual = redacted,
        None => {
            let texts = actual.answer_texts_mut().into_iter();
            let cells = texts.filter(|(cell, _)| cell.is_some() || quotes_rows);
            cells.for_each(|(_, text)| *text = HIDDEN.into());
        }
    }
}

/// `step` as a recording would save it. `None` if a recording would fail.
fn redacted(step: &Step, fixture: &Fixture, rules: &SecretRules) -> Option<Step> {
    let mut alone = Fixture {
        types: fixture.types.clone(),
        steps: vec![step.clone()],
        ..Fixture::default()
    };
    let mut names = Names::avoiding(&alone);
    let mut steps = EditableStep::take_all(&mut alone, &Default::default());
    let secrets = redact(&mut steps, rules, &mut names).ok()?;
    alone.variables = names.variables;
    EditableStep::put_back(steps, &mut alone);
    secrets.check_gone(&alone).ok()?;
    alone.steps.pop()
}
