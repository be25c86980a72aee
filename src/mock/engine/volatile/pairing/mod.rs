//! Finding, for each step of the first run, the same step of the second, and marking what varied besides values.

mod error;
mod lists;
pub(super) mod repeats;
mod units;

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::Range;

use indexmap::IndexMap;
use units::{Unit, units};

use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::permutation::line_up_rows;
use crate::mock::engine::statement::Kind;

/// How many units of one shape are weighed as a partner.
const WINDOW: usize = 64;

#[derive(Default)]
pub(super) struct Pairs {
    /// The second run's steps, each at the index of its partner.
    pub others: Vec<Option<EditableStep>>,
    /// Whether one task wrote in another order, or another number of times.
    pub has_other_writes: bool,
}

pub(super) fn pair(first: &mut [EditableStep], second: Vec<EditableStep>) -> Result<Pairs, String> {
    let ((ours, our_unordered), (theirs, their_unordered)) =
        (units(first, &second), units(&second, first));
    let split = |units: Vec<Unit>, editables: &[EditableStep]| -> (Vec<Unit>, Vec<Unit>) {
        units
            .into_iter()
            .partition(|unit| editables[unit.steps[0]].step.latitude.repeats)
    };
    let ((our_repeats, ours), (their_repeats, theirs)) =
        (split(ours, first), split(theirs, &second));
    let found = partners(&ours, &theirs, false);
    let lone = found.iter().position(Option::is_none);
    if lone.is_some() || ours.len() != theirs.len() {
        let taken: HashSet<usize> = found.iter().flatten().copied().collect();
        let their_lone = (0..theirs.len()).find(|unit| !taken.contains(unit));
        let (ours, theirs) = (lone.map(|at| &ours[at]), their_lone.map(|at| &theirs[at]));
        return Err(error::shape_error(ours, theirs, first, &second));
    }
    let order: Vec<usize> = found.into_iter().flatten().collect();
    let fixed = ours.iter().zip(order.iter().map(|&at| &theirs[at]));
    let unordered = our_unordered
        .iter()
        .zip(partners(&our_unordered, &their_unordered, true));
    let unordered = unordered.filter_map(|(unit, at)| Some((unit, &their_unordered[at?])));
    // The other run may have fewer of these, so one may serve several.
    let repeating = our_repeats
        .iter()
        .zip(partners(&our_repeats, &their_repeats, true))
        .filter_map(|(unit, at)| {
            let at = at.or_else(|| partners(std::slice::from_ref(unit), &their_repeats, true)[0]);
            Some((unit, &their_repeats[at?]))
        });
    let mut others: Vec<Option<EditableStep>> = first.iter().map(|_| None).collect();
    for (unit, partner) in fixed.chain(unordered).chain(repeating) {
        let steps = unit.single_steps();
        let order: Vec<usize> = partners(&steps, &partner.single_steps(), false)
            .into_iter()
            .flatten()
            .collect();
        for (&index, &at) in unit.steps.iter().zip(&order) {
            let other = others[index].insert(second[partner.steps[at]].clone());
            lists::line_up(&mut first[index], other);
        }
        for stretch in stretches(&steps, &order, |_| false)
            .into_iter()
            .filter(|stretch| stretch.len() > 1)
        {
            if !mark_swaps(first, &unit.steps[stretch]) {
                return Err(error::shape_error(
                    Some(unit),
                    Some(partner),
                    first,
                    &second,
                ));
            }
        }
    }
    let is_permuted = mark_any_order_groups(first, &ours, &theirs, &order);
    let varies = |each: &EditableStep| each.step.latitude != Default::default();
    Ok(Pairs {
        others,
        has_other_writes: is_permuted || first.iter().any(varies),
    })
}

/// For each of `ours`, the index of its partner among `theirs`. `is_unordered` if their order tells nothing.
fn partners(ours: &[Unit], theirs: &[Unit], is_unordered: bool) -> Vec<Option<usize>> {
    let mut groups: IndexMap<_, (Vec<usize>, Vec<usize>)> = IndexMap::new();
    for (at, unit) in ours.iter().enumerate() {
        groups.entry(unit.shape()).or_default().0.push(at);
    }
    for (at, unit) in theirs.iter().enumerate() {
        groups.entry(unit.shape()).or_default().1.push(at);
    }
    let mut partners = vec![None; ours.len()];
    for (left, right) in groups.into_values() {
        // The same values at the same places are a better sign than the same values in any order.
        let mut equals = equal_by(&left, &right, [ours, theirs], |unit| &unit.values);
        if equals.contains(&None) {
            let orderless = equal_by(&left, &right, [ours, theirs], Unit::requests);
            equals = if orderless.contains(&None) {
                equals
            } else {
                orderless
            };
        }
        // Equal values are the same step, unless others in their place differ and so make them equal by chance.
        let is_free = is_unordered || left.iter().any(|&at| ours[at].any_order_group.is_some());
        if !is_free && left.len() == right.len() && equals.contains(&None) {
            let rows = |units: &[Unit], indexes: &[usize]| {
                Vec::from_iter(indexes.iter().map(|&at| units[at].values.concat()))
            };
            let order = line_up_rows(&rows(ours, &left), &rows(theirs, &right));
            equals = order.into_iter().map(|at| Some(right[at])).collect();
        }
        let taken: HashSet<usize> = equals.iter().flatten().copied().collect();
        let mut rest: VecDeque<usize> =
            right.into_iter().filter(|at| !taken.contains(at)).collect();
        for (at, equal) in left.into_iter().zip(equals) {
            partners[at] = equal.or_else(|| {
                let differing = |&index: &usize| {
                    let other = theirs[rest[index]].values.iter().flatten();
                    ours[at]
                        .values
                        .iter()
                        .flatten()
                        .zip(other)
                        .filter(|(a, b)| a != b)
                        .count()
                };
                let best =
                    (0..rest.len().min(if is_free { WINDOW } else { 1 })).min_by_key(differing)?;
                rest.remove(best)
            });
        }
    }
    partners
}

/// For each of `left`, the first unused one of `right` that has the same key.
fn equal_by<'a, K: std::hash::Hash + Eq>(
    left: &[usize],
    right: &[usize],
    [ours, theirs]: [&'a [Unit]; 2],
    key: impl Fn(&'a Unit) -> K,
) -> Vec<Option<usize>> {
    let mut waiting: HashMap<K, VecDeque<usize>> = HashMap::new();
    for &at in right {
        waiting.entry(key(&theirs[at])).or_default().push_back(at);
    }
    left.iter()
        .map(|&at| waiting.get_mut(&key(&ours[at]))?.pop_front())
        .collect()
}

/// Cuts `units` wherever both runs had done the same ones. `overlaps` tells whether one belongs with the next anyway.
fn stretches(
    units: &[Unit],
    order: &[usize],
    overlaps: impl Fn(usize) -> bool,
) -> Vec<Range<usize>> {
    // One item of a set may have the same place in both runs, so a loop that was permuted anywhere is so as a whole.
    let mut joins_next = vec![false; units.len()];
    let mut start = 0;
    for alike in units.chunk_by(|left, right| left.shapes == right.shapes) {
        let range = start..start + alike.len();
        if !order[range.clone()].is_sorted() && !range.clone().any(&overlaps) {
            joins_next[range.start..range.end - 1].fill(true);
        }
        start = range.end;
    }
    let (mut stretches, mut start, mut furthest) = (Vec::new(), 0, 0);
    for (at, &partner) in order.iter().enumerate() {
        furthest = furthest.max(partner);
        if furthest == at && !overlaps(at) && !joins_next[at] {
            stretches.push(start..at + 1);
            start = at + 1;
        }
    }
    stretches
}

/// Lets these steps of one transaction swap. `false` if they cannot, as with a savepoint among them.
fn mark_swaps(editables: &mut [EditableStep], steps: &[usize]) -> bool {
    let statement = |index: usize| &editables[index].step.statement;
    if steps
        .windows(2)
        .all(|two| statement(two[0]).swaps_with(statement(two[1])))
    {
        return true;
    }
    steps.iter().all(|&index| {
        let step = &mut editables[index].step;
        step.latitude.swaps = true;
        step.succeeds()
            && matches!(
                step.statement.kind,
                Kind::Read | Kind::Write | Kind::Schema | Kind::CreateIndex
            )
    })
}

/// Makes one any-order group of all that overlapped in either run, or came in another order.
/// Tells whether writes came in another order with no overlap.
fn mark_any_order_groups(
    editables: &mut [EditableStep],
    ours: &[Unit],
    theirs: &[Unit],
    order: &[usize],
) -> bool {
    let together = |units: &[Unit], at: usize| {
        units[at].any_order_group.is_some()
            && units
                .get(at + 1)
                .is_some_and(|next| next.any_order_group == units[at].any_order_group)
    };
    let overlaps = |at: usize| together(ours, at) || together(theirs, at);
    let mut is_permuted = false;
    editables
        .iter_mut()
        .for_each(|each| each.step.any_order_group = None);
    for (number, run) in stretches(ours, order, overlaps)
        .into_iter()
        .enumerate()
        .filter(|(_, run)| run.len() > 1)
    {
        let end = ours
            .get(run.end)
            .map_or(editables.len(), |next| next.steps[0]);
        let steps = &mut editables[ours[run.start].steps[0]..end];
        let has_transaction = ours[run.clone()].iter().any(|unit| unit.steps.len() > 1);
        let is_loop = !run.clone().any(overlaps);
        for EditableStep { step, .. } in steps {
            step.any_order_group = Some(number);
            step.latitude.swaps |= is_loop && !has_transaction && step.statement.may_run_code();
            is_permuted |= is_loop && step.statement.may_run_code();
        }
    }
    is_permuted
}
