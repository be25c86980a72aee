//! Signs of concurrency where no steps overlapped.
//!
//! Concurrent tasks may happen to run one after another. Such a unit keeps its place, but replay lets it wait
//! for the one before. Each sign needs two connections, so a dropped `await` on one connection is still noticed.

use std::collections::HashMap;

use super::overlap::{SAME_TASK, TimedUnit};
use crate::mock::record::log::{Log, Span};

/// The first observation of each unit that may have raced with the unit before it.
pub(crate) fn suspects(units: &[TimedUnit], log: &Log) -> Vec<usize> {
    let mut activity: HashMap<usize, Vec<&Span>> = HashMap::new();
    for each in &log.observed {
        activity
            .entry(each.connection)
            .or_default()
            .push(&each.span);
    }
    activity
        .values_mut()
        .for_each(|spans| spans.sort_by_key(|span| span.end));
    let mut openings: HashMap<usize, &Span> = HashMap::new();
    for (connection, span) in &log.lead_ins {
        openings.entry(*connection).or_insert(span);
    }
    // Housekeeping, pings and final rollbacks count here.
    let was_busy_during = |unit: &TimedUnit, other: &TimedUnit| {
        let spans = activity
            .get(&unit.connection)
            .map_or(&[][..], |spans| spans);
        let next = spans.get(spans.partition_point(|span| span.end <= other.span.start));
        next.is_some_and(|span| span.start < other.span.end)
    };
    let opening_for = |unit: &TimedUnit| {
        let opening = openings.get(&unit.connection);
        opening.filter(|opening| unit.span.start < opening.end + SAME_TASK)
    };
    let shapes = |unit: &TimedUnit| {
        let steps = unit.steps.iter().map(|&index| &log.observed[index].step);
        steps.map(|step| step.statement.shape()).collect::<Vec<_>>()
    };
    let may_race = |before: &TimedUnit, unit: &TimedUnit| {
        let opened_together = (opening_for(before).zip(opening_for(unit)))
            .is_some_and(|(theirs, ours)| ours.start < theirs.end && theirs.start < ours.end);
        // A program that connects for each statement in turn has no pool.
        let was_open =
            (openings.get(&unit.connection)).is_none_or(|opening| opening.start < before.span.end);
        was_busy_during(before, unit)
            || was_busy_during(unit, before)
            || opened_together
            || (was_open && shapes(before) == shapes(unit))
    };
    let pairs = units.iter().zip(units.iter().skip(1));
    pairs
        .filter(|(before, unit)| {
            // Replay waits beside an any-order group anyway.
            before.any_order_group.or(unit.any_order_group).is_none()
                && before.connection != unit.connection
                && may_race(before, unit)
        })
        .map(|(_, unit)| unit.steps[0])
        .collect()
}
