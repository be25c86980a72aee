//! Finding, for each step of the first run, the same step of the second.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::Range;

use indexmap::IndexMap;

use crate::mock::engine::editable::step::{EditableStep, ValueLocation};
use crate::mock::engine::fixture::Step;
use crate::mock::engine::fixture::order::unit_ranges;
use crate::mock::engine::statement::in_lists;
use crate::mock::engine::template::atoms::blurred;
use crate::mock::engine::template::{Class, Variables, class_of};
use crate::mock::engine::value::Value;

/// How many units of one shape are weighed as a partner.
const WINDOW: usize = 64;

/// A transaction, a lone statement, or an entry of housekeeping.
struct PairedUnit {
    /// Indexes of drafts.
    steps: Vec<usize>,
    /// For each step, all that must be equal in both runs.
    shapes: Vec<String>,
    any_order_group: Option<usize>,
}

/// The second run's drafts, each at the index of its partner. Marks where the order differed.
pub(super) fn pair(
    first: &mut [EditableStep],
    second: Vec<EditableStep>,
) -> Result<Vec<Option<EditableStep>>, String> {
    let [our_names, their_names] = [&*first, &second].map(names);
    let (ours, our_unordered) = units(first, &their_names);
    let (theirs, their_unordered) = units(&second, &our_names);
    let partners = partners(&ours, &theirs, first, &second);
    let lone = partners.iter().position(Option::is_none);
    if lone.is_some() || ours.len() != theirs.len() {
        let taken: HashSet<usize> = partners.iter().flatten().copied().collect();
        let their_lone = (0..theirs.len()).find(|unit| !taken.contains(unit));
        return Err(shape_error(
            lone.map(|at| &ours[at]),
            their_lone.map(|at| &theirs[at]),
            first,
            &second,
        ));
    }
    let order: Vec<usize> = partners.into_iter().flatten().collect();
    let unordered_entries = self::partners(&our_unordered, &their_unordered, first, &second);
    let unordered_entries = our_unordered
        .iter()
        .zip(unordered_entries)
        .filter_map(|(unit, at)| Some((unit, &their_unordered[at?])));
    let mut second: Vec<Option<EditableStep>> = second.into_iter().map(Some).collect();
    let mut others: Vec<Option<EditableStep>> = first.iter().map(|_| None).collect();
    for (unit, partner) in ours
        .iter()
        .zip(order.iter().map(|&at| &theirs[at]))
        .chain(unordered_entries)
    {
        for (&index, &other) in unit.steps.iter().zip(&partner.steps) {
            others[index] = second[other].take();
            others[index]
                .iter_mut()
                .for_each(|other| line_up_lists(&first[index], other));
        }
    }
    mark_any_order_groups(first, &ours, &theirs, &order);
    Ok(others)
}

/// Sorting a list after `IN` puts a constant at different places among random values. This undoes that.
fn line_up_lists(ours: &EditableStep, theirs: &mut EditableStep) {
    let statement = &ours.step.statement;
    let tokens: Vec<&str> = statement.tokens().collect();
    let is_literal = |at: usize| {
        matches!(
            class_of(tokens[at], &Variables::default()),
            Class::String | Class::Number
        )
    };
    let literals = in_lists(&tokens, is_literal)
        .into_iter()
        .map(|list| (list, false));
    for (list, are_params) in literals.chain(
        statement
            .listed_params
            .iter()
            .map(|list| (list.clone(), true)),
    ) {
        let members: HashSet<usize> = list.into_iter().collect();
        let is_listed = |at: &usize| match ours.request_values[*at].location {
            ValueLocation::Token(index, _) => !are_params && members.contains(&index),
            ValueLocation::Param(index) => are_params && members.contains(&index),
            _ => false,
        };
        let request_values: Vec<usize> =
            (0..ours.request_values.len().min(theirs.request_values.len()))
                .filter(is_listed)
                .collect();
        let own: HashSet<&String> = request_values
            .iter()
            .map(|&at| &ours.request_values[at].text)
            .collect();
        let texts = request_values
            .iter()
            .map(|&at| theirs.request_values[at].text.clone());
        let (shared, rest): (Vec<String>, Vec<String>) = texts.partition(|text| own.contains(text));
        let (shared, mut rest): (HashSet<String>, _) =
            (shared.into_iter().collect(), rest.into_iter());
        for at in request_values {
            let text = &ours.request_values[at].text;
            let partner = if shared.contains(text) {
                None
            } else {
                rest.next()
            };
            theirs.request_values[at].text = partner.unwrap_or(text.clone());
        }
    }
}

fn names(editables: &[EditableStep]) -> HashSet<String> {
    let request_values = editables
        .iter()
        .flat_map(|editable| &editable.request_values);
    request_values
        .filter(|request_value| request_value.is_name())
        .map(|request_value| request_value.text.clone())
        .collect()
}

/// The units of work, and those of housekeeping.
fn units(
    editables: &[EditableStep],
    other_names: &HashSet<String>,
) -> (Vec<PairedUnit>, Vec<PairedUnit>) {
    let unit = |mut steps: Vec<usize>| {
        let statement = |index: usize| &editables[index].step.statement;
        for run in steps.chunk_by_mut(|&a, &b| statement(a).swaps_with(statement(b))) {
            run.sort_by_cached_key(|&index| shape(&editables[index], other_names));
        }
        // Whether a driver rolls back before it closes is chance.
        while steps.len() > 1
            && steps
                .pop_if(|last| editables[*last].step.only_unwinds())
                .is_some()
        {}
        PairedUnit {
            shapes: steps
                .iter()
                .map(|&index| shape(&editables[index], other_names))
                .collect(),
            any_order_group: editables[steps[0]].step.any_order_group,
            steps,
        }
    };
    let (work, unordered_entries): (Vec<usize>, Vec<usize>) =
        (0..editables.len()).partition(|&index| editables[index].is_execution());
    let steps: Vec<&Step> = work.iter().map(|&index| &editables[index].step).collect();
    let work = unit_ranges(&steps).map(|range| unit(work[range].to_vec()));
    (
        work.collect(),
        unordered_entries
            .into_iter()
            .map(|index| unit(vec![index]))
            .collect(),
    )
}

fn shape(editable: &EditableStep, other_names: &HashSet<String>) -> String {
    let mut tokens: Vec<&str> = editable.step.statement.tokens().collect();
    let mut places = Vec::new();
    for request_value in &editable.request_values {
        let is_generated = || {
            let could_be_random = request_value.text.len() >= 8
                || request_value.text.contains(|c: char| c.is_ascii_digit());
            could_be_random && !other_names.contains(&request_value.text)
        };
        match request_value.location {
            ValueLocation::Token(at, Class::String) => tokens[at] = "'",
            ValueLocation::Token(at, Class::Number) => tokens[at] = "0",
            ValueLocation::Token(at, Class::Boolean) => tokens[at] = "true",
            ValueLocation::Token(at, _) if is_generated() || request_value.text.contains("${") => {
                tokens[at] = "\""
            }
            ValueLocation::Token(..) => {}
            _ => places.push(&request_value.location),
        }
    }
    let binary: Vec<_> = editable
        .step
        .params
        .iter()
        .filter(|value| matches!(value, Value::Binary(_)))
        .collect();
    let code = editable.step.sqlstate();
    format!("{tokens:?}{places:?}{binary:?}{code:?}")
}

/// For each of `ours`, the index of its partner among `theirs`.
fn partners(
    ours: &[PairedUnit],
    theirs: &[PairedUnit],
    first: &[EditableStep],
    second: &[EditableStep],
) -> Vec<Option<usize>> {
    let mut groups: IndexMap<&[String], (Vec<usize>, Vec<usize>)> = IndexMap::new();
    ours.iter()
        .enumerate()
        .for_each(|(at, unit)| groups.entry(&unit.shapes).or_default().0.push(at));
    theirs
        .iter()
        .enumerate()
        .for_each(|(at, unit)| groups.entry(&unit.shapes).or_default().1.push(at));
    let values = |unit: &PairedUnit, editables: &[EditableStep]| -> Vec<String> {
        let request_values = unit
            .steps
            .iter()
            .flat_map(|&index| &editables[index].request_values);
        request_values
            .filter(|request_value| !request_value.is_name())
            .map(|request_value| blurred(&request_value.text))
            .collect()
    };
    let mut partners = vec![None; ours.len()];
    for (left, right) in groups.into_values() {
        let mut waiting: HashMap<Vec<String>, VecDeque<usize>> = HashMap::new();
        right.iter().for_each(|&at| {
            waiting
                .entry(values(&theirs[at], second))
                .or_default()
                .push_back(at)
        });
        let equals = left
            .iter()
            .map(|&at| waiting.get_mut(&values(&ours[at], first))?.pop_front());
        let equals: Vec<Option<usize>> = equals.collect();
        // Equal values are the same step, unless other values differ and so make them equal by chance.
        let is_free = left.iter().any(|&at| {
            ours[at].any_order_group.is_some() || !first[ours[at].steps[0]].is_execution()
        });
        let trusted = is_free || left.len() != right.len() || equals.iter().all(Option::is_some);
        let equals = if trusted {
            equals
        } else {
            vec![None; left.len()]
        };
        let taken: HashSet<usize> = equals.iter().flatten().copied().collect();
        let mut rest: VecDeque<usize> =
            right.into_iter().filter(|at| !taken.contains(at)).collect();
        for (at, equal) in left.into_iter().zip(equals) {
            partners[at] = equal.or_else(|| {
                let own = values(&ours[at], first);
                let differing = |&index: &usize| {
                    let other = values(&theirs[rest[index]], second);
                    own.iter().zip(other).filter(|(a, b)| *a != b).count()
                };
                let best =
                    (0..rest.len().min(if is_free { WINDOW } else { 1 })).min_by_key(differing)?;
                rest.remove(best)
            });
        }
    }
    partners
}

/// Makes one any-order group of all that overlapped in either run, or came in another order.
fn mark_any_order_groups(
    editables: &mut [EditableStep],
    ours: &[PairedUnit],
    theirs: &[PairedUnit],
    order: &[usize],
) {
    let together = |units: &[PairedUnit], at: usize| {
        units[at].any_order_group.is_some()
            && units
                .get(at + 1)
                .is_some_and(|next| next.any_order_group == units[at].any_order_group)
    };
    let (mut start, mut furthest) = (0, 0);
    let mut runs: Vec<Range<usize>> = Vec::new();
    for (at, &partner) in order.iter().enumerate() {
        furthest = furthest.max(partner);
        if furthest == at && !together(ours, at) && !together(theirs, at) {
            runs.push(start..at + 1);
            start = at + 1;
        }
    }
    for (number, run) in runs.into_iter().enumerate() {
        let first_step = |unit: &PairedUnit| unit.steps.iter().copied().min().unwrap_or_default();
        let end = ours.get(run.end).map_or(editables.len(), first_step);
        for editable in &mut editables[first_step(&ours[run.start])..end] {
            editable.step.any_order_group = (run.len() > 1).then_some(number);
        }
    }
}

fn shape_error(
    ours: Option<&PairedUnit>,
    theirs: Option<&PairedUnit>,
    first: &[EditableStep],
    second: &[EditableStep],
) -> String {
    let same = ours.zip(theirs).map_or(0, |(a, b)| {
        a.shapes
            .iter()
            .zip(&b.shapes)
            .take_while(|(a, b)| a == b)
            .count()
    });
    let show = |unit: Option<&PairedUnit>, editables: &[EditableStep]| {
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
    format!(
        "the two runs differ in shape, and not only in values\n  first run, {}\n  second run, {}\n\
         make the program send the same statements each time, for example by seeding its random numbers",
        show(ours, first),
        show(theirs, second)
    )
}
