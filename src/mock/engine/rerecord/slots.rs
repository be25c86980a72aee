//! The entries of the merged fixture in their order, each with its old and its new step.
//!
//! A *place* is a gap between the merged executions: place 0 is before the first, and place `n` is
//! after the `n`th. Housekeeping and descriptions, the *unordered entries*, each stand at a place.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::compare::Comparison;
use super::layout::{Layout, SignedStep};
use super::order::{ArrangedUnit, arrange};
use super::pairing::{Counterpart, Pairing};
use crate::mock::engine::fixture::Step;
use crate::mock::engine::statement::{Kind, SwapGroup};

/// An entry of the merged fixture, and where it comes from.
#[derive(Clone, Copy)]
pub(super) struct Slot<'a> {
    pub old: Option<&'a Step>,
    pub new: Option<&'a SignedStep<'a>>,
    /// Whether the old step can be written as it is.
    pub is_same: bool,
    /// Its any-order group in the merged fixture.
    pub any_order_group: Option<usize>,
}

pub(super) struct Slots<'a> {
    pub slots: Vec<Slot<'a>>,
    /// How many come before the first execution. They are the fixture's `housekeeping`.
    pub at_start: usize,
}

/// The merged executions, and the places among them.
struct Executions<'a> {
    slots: Vec<Slot<'a>>,
    /// The place for an entry that followed so many executions in the old fixture.
    old_places: HashMap<usize, usize>,
    /// The same for the new run.
    new_places: HashMap<usize, usize>,
}

/// An unordered entry at its place.
struct PlacedEntry<'a> {
    place: usize,
    /// Its index among the old unordered entries, if it has a counterpart there.
    old_index: Option<usize>,
    slot: Slot<'a>,
}

impl<'a> Slots<'a> {
    pub(super) fn of(
        old: &Layout<'a>,
        new: &'a Layout<'a>,
        pairing: &Pairing,
        comparison: &mut Comparison,
    ) -> Self {
        let executions = order_executions(old, new, pairing);
        let is_whole = pairing.is_whole(old);
        let mut entries = place_new_entries(old, new, &executions, is_whole, comparison);
        // Any change may have made the old answers wrong.
        let has_changed_answer = entries
            .iter()
            .any(|entry| entry.old_index.is_some() && !entry.slot.is_same);
        if is_whole && !has_changed_answer {
            keep_unused_entries(old, &executions, &mut entries);
        }
        interleave(&executions.slots, entries)
    }
}

/// Puts the new run's executions into the old order, as far as replay allows that.
fn order_executions<'a>(
    old: &Layout<'a>,
    new: &'a Layout<'a>,
    pairing: &Pairing,
) -> Executions<'a> {
    let mut slots = Vec::new();
    let mut old_places = HashMap::from([(0, 0)]);
    let mut new_places = HashMap::from([(0, 0)]);
    for ArrangedUnit {
        unit,
        any_order_group,
    } in arrange(old, new, pairing)
    {
        for run in &new.units[unit].swap_runs {
            let run_place = slots.len();
            for at in in_old_order(run.clone(), old, new, pairing) {
                let entry = &new.executions[at];
                let before = pairing.steps[at].index();
                slots.push(Slot {
                    old: before.map(|at| old.executions[at].step),
                    new: Some(entry),
                    is_same: matches!(pairing.steps[at], Counterpart::Same(_)),
                    any_order_group,
                });
                old_places.extend(before.map(|at| (at + 1, slots.len())));
                // After steps that swap, what counts is how many of them have run, and not which.
                let place = match entry.step.statement.swap_group() {
                    // Indexes also swap across units.
                    Some(SwapGroup::Indexes) if any_order_group.is_none() => at + 1,
                    Some(SwapGroup::Comments) => run_place + (at - run.start) + 1,
                    _ => slots.len(),
                };
                new_places.insert(at + 1, place);
            }
        }
    }
    Executions {
        slots,
        old_places,
        new_places,
    }
}

/// The steps of a swap run of the new recording, in the order of their old counterparts. New steps come last.
fn in_old_order(run: Range<usize>, old: &Layout, new: &Layout, pairing: &Pairing) -> Vec<usize> {
    let old_index = |at: &usize| pairing.steps[*at].index();
    let group = new.executions[run.start].step.statement.swap_group();
    let mut steps: Vec<usize> = run.collect();
    // Replay does not let comments swap across a look-up, which may have read them.
    if group == Some(SwapGroup::Comments) {
        let old_steps: Vec<usize> = steps.iter().filter_map(old_index).collect();
        if has_entry_among(new, &steps) || has_entry_among(old, &old_steps) {
            return steps;
        }
    }
    steps.sort_by_key(|at| old_index(at).unwrap_or(usize::MAX));
    steps
}

/// Whether an unordered entry stands between the earliest and the latest of these executions.
fn has_entry_among(layout: &Layout, steps: &[usize]) -> bool {
    let (Some(&first), Some(&last)) = (steps.iter().min(), steps.iter().max()) else {
        return false;
    };
    let mut entries = layout.unordered_entries.iter();
    entries.any(|entry| first < entry.after && entry.after <= last)
}

/// Places the new run's unordered entries, and pairs each with an old one at the same place.
fn place_new_entries<'a>(
    old: &Layout<'a>,
    new: &'a Layout<'a>,
    executions: &Executions,
    is_whole: bool,
    comparison: &mut Comparison,
) -> Vec<PlacedEntry<'a>> {
    let old_step = |at: usize| old.unordered_entries[at].step;
    // The old entries, by place and signature.
    let mut candidates: HashMap<(usize, u64), Vec<usize>> = HashMap::new();
    for (at, entry) in old.unordered_entries.iter().enumerate() {
        if let Some(&place) = executions.old_places.get(&entry.after) {
            candidates
                .entry((place, entry.signature))
                .or_default()
                .push(at);
        }
    }
    let mut placed = Vec::new();
    let mut used = HashSet::new();
    for entry in &new.unordered_entries {
        let step = entry.step;
        let place = executions.new_places[&entry.after];
        let candidates = candidates
            .get(&(place, entry.signature))
            .map_or(&[][..], Vec::as_slice);
        let unused = || candidates.iter().copied().filter(|at| !used.contains(at));
        let same = unused().find(|at| comparison.same_step(old_step(*at), step));
        let old_index = same.or_else(|| {
            unused().find(|at| comparison.attempt(|this| this.same_request(old_step(*at), step)))
        });
        if let Some(at) = old_index.filter(|_| same.is_none()) {
            comparison.learn(old_step(at), step, |_, _, _| {});
        }
        // Another connection prepared the same statement under another name. One entry serves both.
        if old_index.is_none()
            && step.statement.kind == Kind::Prepare
            && candidates
                .iter()
                .any(|at| comparison.same_step(old_step(*at), step))
            && is_whole
        {
            continue;
        }
        used.extend(old_index);
        let slot = Slot {
            old: old_index.map(old_step),
            new: Some(entry),
            is_same: same.is_some(),
            any_order_group: None,
        };
        placed.push(PlacedEntry {
            place,
            old_index,
            slot,
        });
    }
    placed
}

/// Adds the old unordered entries that this run did not need, since the next run may.
///
/// Logins are not kept: if this run got no refusal or notice, the old one no longer holds.
fn keep_unused_entries<'a>(
    old: &Layout<'a>,
    executions: &Executions,
    placed: &mut Vec<PlacedEntry<'a>>,
) {
    let used: HashSet<usize> = placed.iter().filter_map(|entry| entry.old_index).collect();
    for (at, entry) in old.unordered_entries.iter().enumerate() {
        if !used.contains(&at)
            && !entry.step.is_login()
            && let Some(&place) = executions.old_places.get(&entry.after)
        {
            let slot = Slot {
                old: Some(entry.step),
                new: None,
                is_same: true,
                any_order_group: None,
            };
            placed.push(PlacedEntry {
                place,
                old_index: Some(at),
                slot,
            });
        }
    }
}

/// Puts each unordered entry between the executions. At one place, old entries come first, in their old order.
fn interleave<'a>(executions: &[Slot<'a>], mut entries: Vec<PlacedEntry<'a>>) -> Slots<'a> {
    entries.sort_by_key(|entry| (entry.place, entry.old_index.unwrap_or(usize::MAX)));
    let at_start = entries.partition_point(|entry| entry.place == 0);
    let mut entries = entries.into_iter().peekable();
    let mut slots: Vec<Slot> = Vec::new();
    for place in 0..=executions.len() {
        let any_order_group = slots.last().and_then(|slot| slot.any_order_group);
        while let Some(entry) = entries.next_if(|entry| entry.place == place) {
            slots.push(Slot {
                any_order_group,
                ..entry.slot
            });
        }
        slots.extend(executions.get(place));
    }
    Slots { slots, at_start }
}
