//! The message for two runs that cannot be paired.

use std::collections::BTreeSet;

use super::units::Unit;
use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::value::Value;

pub(super) fn shape_error<'a>(
    ours: Option<&Unit>,
    theirs: Option<&Unit>,
    first: &'a [EditableStep],
    second: &'a [EditableStep],
) -> String {
    let same = ours.zip(theirs).map_or(0, |(a, b)| {
        a.shapes
            .iter()
            .zip(&b.shapes)
            .take_while(|(a, b)| a == b)
            .count()
    });
    let show = |unit: Option<&Unit>, editables: &[EditableStep]| {
        let Some(&index) = unit.and_then(|unit| unit.steps.get(same)) else {
            return "nothing".to_owned();
        };
        let number = editables[..=index]
            .iter()
            .filter(|editable| editable.is_execution())
            .count();
        let (editable, step) = (&editables[index], &editables[index].step);
        let nulls = step
            .params
            .iter()
            .enumerate()
            .filter(|(_, value)| **value == Value::Null);
        let mut notes: Vec<String> = nulls
            .map(|(at, _)| format!("${} is NULL", at + 1))
            .collect();
        notes.extend(
            step.copy_in()
                .map(|copy| format!("{} rows", copy.data.to_json_rows().len())),
        );
        notes.extend(
            step.answer
                .failure
                .as_ref()
                .map(|failure| format!("fails with {}", failure.error.code())),
        );
        let notes = if notes.is_empty() {
            String::new()
        } else {
            format!(" ({})", notes.join(", "))
        };
        format!("step {number}: {}{notes}", editable.shown())
    };
    let step = |unit: Option<&Unit>, editables: &'a [EditableStep]| {
        Some(&editables[*unit?.steps.get(same)?])
    };
    let cause = match ours.zip(theirs) {
        Some((ours, theirs)) if ours.shape() == theirs.shape() => {
            "a transaction has the same statements in another order, and savepoints or errors among them keep them from swapping: sort the items of its loop"
        }
        _ => likely_cause(step(ours, first), step(theirs, second)),
    };
    format!(
        "the two runs differ in shape, and not only in values\n  first run, {}\n  second run, {}\n{cause}",
        show(ours, first),
        show(theirs, second),
    )
}

fn likely_cause(ours: Option<&EditableStep>, theirs: Option<&EditableStep>) -> &'static str {
    let (Some(ours), Some(theirs)) = (ours, theirs) else {
        return "one run sent more statements. If that one is a poll or a heartbeat, declare it with --repeat REGEX; \
                if chance or a cache that outlives a run decides, seed the random numbers or clear the cache";
    };
    let words = |editable: &EditableStep| {
        let names = editable
            .request_values
            .iter()
            .filter(|value| value.is_name());
        BTreeSet::from_iter(
            names
                .map(|name| name.text.clone())
                .filter(|name| name != "null"),
        )
    };
    let (first, second) = (&ours.step, &theirs.step);
    match () {
        () if first.sqlstate() != second.sqlstate() => {
            "the server refused only one of them, perhaps for a random value that is too long or taken: seed the random numbers"
        }
        () if words(ours) != words(theirs) => {
            "the program took another path. Seed its random numbers, or remove what one run leaves for the next, such as a file"
        }
        () if first.statement.key.len() == second.statement.key.len()
            && first.statement != second.statement =>
        {
            "the same names come in another order, probably from a set or a map: sort them"
        }
        () => {
            "a value is NULL in only one run, or a list has another length: seed the random numbers that decide it"
        }
    }
}
