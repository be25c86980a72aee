//! Finding, for each step of the first run, the same step of the second.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::Range;

use indexmap::IndexMap;

use crate::mock::engine::editable::step::{Draft, Place};
use crate::mock::engine::fixture::Step;
use crate::mock::engine::fixture::order::unit_ranges;
use crate::mock::engine::statement::in_lists;
use crate::mock::engine::template::{Class, Variables, class_of};
use crate::mock::engine::text::atoms::blurred;
use crate::mock::engine::value::Value;

/// How many units of one shape are weighed as a partner.
const WINDOW: usize = 64;

/// A transaction, a lone statement, or an entry of housekeeping.
struct Unit {
    /// Indexes of drafts.
    steps: Vec<usize>,
    /// For each step, all that must be equal in both runs.
    shapes: Vec<String>,
    stretch: Option<usize>,
}

/// The second run's drafts, each at the index of its partner. Marks where the order differed.
pub(super) fn pair(first: &mut [Draft], second: Vec<Draft>) -> Result<Vec<Option<Draft>>, String> {
    let [our_names, their_names] = [&*first, &second].map(names);
    let (ours, our_standing) = units(first, &their_names);
    let (theirs, their_standing) = units(&second, &our_names);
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
    let standing = self::partners(&our_standing, &their_standing, first, &second);
    let standing = our_standing
        .iter()
        .zip(standing)
        .filter_map(|(unit, at)| Some((unit, &their_standing[at?])));
    let mut second: Vec<Option<Draft>> = second.into_iter().map(Some).collect();
    let mut others: Vec<Option<Draft>> = first.iter().map(|_| None).collect();
    for (unit, partner) in ours
        .iter()
        .zip(order.iter().map(|&at| &theirs[at]))
        .chain(standing)
    {
        for (&index, &other) in unit.steps.iter().zip(&partner.steps) {
            others[index] = second[other].take();
            others[index]
                .iter_mut()
                .for_each(|other| line_up_lists(&first[index], other));
        }
    }
    mark_stretches(first, &ours, &theirs, &order);
    Ok(others)
}

/// Sorting a list after `IN` puts a constant at different places among random values. This undoes that.
fn line_up_lists(ours: &Draft, theirs: &mut Draft) {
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
        let is_listed = |at: &usize| match ours.sites[*at].place {
            Place::Token(index, _) => !are_params && members.contains(&index),
            Place::Param(index) => are_params && members.contains(&index),
            _ => false,
        };
        let sites: Vec<usize> = (0..ours.sites.len().min(theirs.sites.len()))
            .filter(is_listed)
            .collect();
        let own: HashSet<&String> = sites.iter().map(|&at| &ours.sites[at].text).collect();
        let texts = sites.iter().map(|&at| theirs.sites[at].text.clone());
        let (shared, rest): (Vec<String>, Vec<String>) = texts.partition(|text| own.contains(text));
        let (shared, mut rest): (HashSet<String>, _) =
            (shared.into_iter().collect(), rest.into_iter());
        for at in sites {
            let text = &ours.sites[at].text;
            let partner = if shared.contains(text) {
                None
            } else {
                rest.next()
            };
            theirs.sites[at].text = partner.unwrap_or(text.clone());
        }
    }
}

fn names(drafts: &[Draft]) -> HashSet<String> {
    let sites = drafts.iter().flat_map(|draft| &draft.sites);
    sites
        .filter(|site| site.is_name())
        .map(|site| site.text.clone())
        .collect()
}

/// The units of work, and those of housekeeping.
fn units(drafts: &[Draft], other_names: &HashSet<String>) -> (Vec<Unit>, Vec<Unit>) {
    let unit = |mut steps: Vec<usize>| {
        let statement = |index: usize| &drafts[index].step.statement;
        for run in steps.chunk_by_mut(|&a, &b| statement(a).swaps_with(statement(b))) {
            run.sort_by_cached_key(|&index| shape(&drafts[index], other_names));
        }
        // Whether a driver rolls back before it closes is chance.
        while steps.len() > 1
            && steps
                .pop_if(|last| drafts[*last].step.only_unwinds())
                .is_some()
        {}
        Unit {
            shapes: steps
                .iter()
                .map(|&index| shape(&drafts[index], other_names))
                .collect(),
            stretch: drafts[steps[0]].step.stretch,
            steps,
        }
    };
    let (work, standing): (Vec<usize>, Vec<usize>) =
        (0..drafts.len()).partition(|&index| drafts[index].is_execution());
    let steps: Vec<&Step> = work.iter().map(|&index| &drafts[index].step).collect();
    let work = unit_ranges(&steps).map(|range| unit(work[range].to_vec()));
    (
        work.collect(),
        standing
            .into_iter()
            .map(|index| unit(vec![index]))
            .collect(),
    )
}

fn shape(draft: &Draft, other_names: &HashSet<String>) -> String {
    let mut tokens: Vec<&str> = draft.step.statement.tokens().collect();
    let mut places = Vec::new();
    for site in &draft.sites {
        let is_generated = || {
            let could_be_random =
                site.text.len() >= 8 || site.text.contains(|c: char| c.is_ascii_digit());
            could_be_random && !other_names.contains(&site.text)
        };
        match site.place {
            Place::Token(at, Class::String) => tokens[at] = "'",
            Place::Token(at, Class::Number) => tokens[at] = "0",
            Place::Token(at, _) if is_generated() || site.text.contains("${") => tokens[at] = "\"",
            Place::Token(..) => {}
            _ => places.push(&site.place),
        }
    }
    let binary: Vec<_> = draft
        .step
        .params
        .iter()
        .filter(|value| matches!(value, Value::Binary(_)))
        .collect();
    let code = draft
        .step
        .answer
        .failure
        .as_ref()
        .map(|failure| failure.error.code());
    format!("{tokens:?}{places:?}{binary:?}{code:?}")
}

/// For each of `ours`, the index of its partner among `theirs`.
fn partners(
    ours: &[Unit],
    theirs: &[Unit],
    first: &[Draft],
    second: &[Draft],
) -> Vec<Option<usize>> {
    let mut groups: IndexMap<&[String], (Vec<usize>, Vec<usize>)> = IndexMap::new();
    ours.iter()
        .enumerate()
        .for_each(|(at, unit)| groups.entry(&unit.shapes).or_default().0.push(at));
    theirs
        .iter()
        .enumerate()
        .for_each(|(at, unit)| groups.entry(&unit.shapes).or_default().1.push(at));
    let values = |unit: &Unit, drafts: &[Draft]| -> Vec<String> {
        let sites = unit.steps.iter().flat_map(|&index| &drafts[index].sites);
        sites
            .filter(|site| !site.is_name())
            .map(|site| blurred(&site.text))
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
        let is_free = left
            .iter()
            .any(|&at| ours[at].stretch.is_some() || !first[ours[at].steps[0]].is_execution());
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

/// Makes one stretch of all that overlapped in either run, or came in another order.
fn mark_stretches(drafts: &mut [Draft], ours: &[Unit], theirs: &[Unit], order: &[usize]) {
    let together = |units: &[Unit], at: usize| {
        units[at].stretch.is_some()
            && units
                .get(at + 1)
                .is_some_and(|next| next.stretch == units[at].stretch)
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
        let first_step = |unit: &Unit| unit.steps.iter().copied().min().unwrap_or_default();
        let end = ours.get(run.end).map_or(drafts.len(), first_step);
        for draft in &mut drafts[first_step(&ours[run.start])..end] {
            draft.step.stretch = (run.len() > 1).then_some(number);
        }
    }
}

fn shape_error(
    ours: Option<&Unit>,
    theirs: Option<&Unit>,
    first: &[Draft],
    second: &[Draft],
) -> String {
    let same = ours.zip(theirs).map_or(0, |(a, b)| {
        a.shapes
            .iter()
            .zip(&b.shapes)
            .take_while(|(a, b)| a == b)
            .count()
    });
    let show = |unit: Option<&Unit>, drafts: &[Draft]| {
        let Some(&index) = unit.and_then(|unit| unit.steps.get(same)) else {
            return "nothing".to_owned();
        };
        let number = drafts[..=index]
            .iter()
            .filter(|draft| draft.is_execution())
            .count();
        let (draft, step) = (&drafts[index], &drafts[index].step);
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
        format!("step {number}: {}{notes}", draft.shown())
    };
    format!(
        "the two runs differ in shape, and not only in values\n  first run, {}\n  second run, {}\n\
         make the program send the same statements each time, for example by seeding its random numbers",
        show(ours, first),
        show(theirs, second)
    )
}
