//! What to tell the user about values that the fixture cannot follow.

use std::collections::HashSet;

use tokio_postgres::types::Type;

use super::{Origin, Runs};
use crate::mock::engine::editable::step::{EditableStep, RequestValue};
use crate::mock::engine::fixture::Fixture;
use crate::mock::engine::template::atoms::{generated, without_own_values};
use crate::mock::engine::template::{Bindings, Kind, NewBindings, Variables};
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::text::scan::scan;
use crate::mock::engine::value::calendar;
use crate::mock::engine::value::time::{DAY, Timestamp};

/// The advice to record twice, if a request has a value that looks generated and that no answer gave.
pub(super) fn record_twice(fixture: &Fixture, now: Timestamp) -> Option<String> {
    let mut given = HashSet::new();
    for (index, step) in fixture.executions().enumerate() {
        if step
            .request_texts()
            .flat_map(|text| generated(text, now))
            .any(|value| !given.contains(&value))
        {
            return Some(format!(
                "step {} sends a random UUID or the present time; if that changes from run to run, record with --twice, or #[ysql::test(twice)]",
                index + 1
            ));
        }
        given.extend(
            step.answer_texts()
                .into_iter()
                .flat_map(|(_, text)| generated(text, now)),
        );
    }
    None
}

/// A small number cannot be told from a constant. Beside the present year, it probably is the month.
pub(super) fn month_as_number(
    steps: &[EditableStep],
    variables: &Variables,
    now: Timestamp,
) -> Option<String> {
    let (_, month, _) = calendar::date(now.local.div_euclid(DAY));
    let is_year = |sent: &RequestValue| {
        let mut references = variables.references(&sent.text);
        references.any(|found| {
            found.range.len() == sent.text.len()
                && variables[found.variable].kind == Kind::Time(Notation::Pattern("%Y"))
        })
    };
    let index = steps.iter().position(|step| {
        let data = Vec::from_iter(step.request_values.iter().filter(|sent| sent.is_data()));
        let is_month = |sent: &RequestValue| sent.text.parse() == Ok(month);
        data.windows(2)
            .any(|two| is_year(two[0]) && is_month(two[1]) || is_month(two[0]) && is_year(two[1]))
    })?;
    Some(format!(
        "step {} seems to send this month as a plain number, which is taken for a constant; \
         if it follows the clock, freeze the clock or declare it with --volatile-param: {}",
        number_of(steps, index),
        steps[index].shown()
    ))
}

pub(super) fn guessed(steps: &[EditableStep], index: usize) -> String {
    let (number, sql) = (number_of(steps, index), steps[index].shown());
    format!(
        "step {number} gives back one of several values that were sent equal, and nothing tells which; if they can differ, \
         replay may give the wrong one, so list the columns in the INSERT and select the row's key: {sql}"
    )
}

/// A warning for the first answer that the variables do not explain in the second run.
pub(super) fn unexplained(
    steps: &[EditableStep],
    runs: &Runs,
    origins: &[Origin],
    second: &Bindings,
    variables: &Variables,
) -> Option<String> {
    // With no value of the client's to compute it from, an answer that differs is as good as any other.
    let has_variable = origins.iter().any(|origin| origin.value != origin.other);
    let has_changing_value = has_variable || runs.has_other_writes;
    let differs = |&index: &usize| {
        let (step, Some(other)) = (&steps[index].step, runs.other(index)) else {
            return false;
        };
        if step.latitude.repeats {
            return false;
        }
        let (ours, theirs) = (step.answer_texts(), other.step.answer_texts());
        if !steps[index].is_execution()
            || step.any_order_group.is_some()
            || ours.len() != theirs.len()
        {
            return has_changing_value
                && steps[index].is_execution()
                && step.any_order_group.is_none();
        }
        ours.into_iter()
            .zip(theirs)
            .any(|((cell, template), (_, other))| {
                let is_oid = cell.is_some_and(|(_, column)| step.columns()[column].ty == Type::OID);
                let is_comparable = !is_oid && template != other && !other.contains("${");
                is_comparable
                    && (has_stale_time(template, other)
                        || (has_changing_value && !explains(template, other, variables, second)))
            })
    };
    let index = (0..steps.len()).find(differs)?;
    let cause = match runs.has_other_writes && !has_variable {
        true => {
            "the order of earlier writes or their number, sort the items in the program, or fix the count"
        }
        false => {
            "a volatile value (a hash of it, a sum, or an order by it), seed or fix that value in the test"
        }
    };
    Some(format!(
        "step {} was answered differently in the two runs, and replay will give the first answer; if that follows from {cause}: {}",
        number_of(steps, index),
        steps[index].shown()
    ))
}

fn number_of(steps: &[EditableStep], index: usize) -> usize {
    steps[..=index]
        .iter()
        .filter(|each| each.is_execution())
        .count()
}

fn has_stale_time(template: &str, other: &str) -> bool {
    let spans = scan(template, Timestamp::naive(0)).into_iter();
    let mut times = spans.filter(|span| span.time().is_some_and(|(_, notation)| notation.is_iso()));
    times.any(|span| !other.contains(&template[span.range]))
}

fn explains(template: &str, other: &str, variables: &Variables, second: &Bindings) -> bool {
    let filled = second
        .fill(variables, template, &NewBindings::new())
        .unwrap_or_default();
    let is_one_uuid = variables.references(template).any(|found| {
        found.range.len() == template.len() && variables[found.variable].kind == Kind::Uuid
    });
    // The server's own UUIDs differ in any two runs, and so does which of its times are equal.
    filled == other || (!is_one_uuid && without_own_values(&filled) == without_own_values(other))
}
