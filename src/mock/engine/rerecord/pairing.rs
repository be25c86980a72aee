//! Finding, for each unit and step of the new run, its counterpart in the old fixture.

use std::collections::{HashMap, VecDeque};

use similar::{Algorithm, DiffOp, capture_diff_slices};

use super::compare::Comparison;
use super::layout::{Layout, SignedUnit};

/// How many old units of the same statements are tried for a new one.
const TRIED: usize = 2000;

pub(super) struct Pairing {
    /// For each new unit, the old one that is the same.
    pub units: Vec<Option<usize>>,
    /// For each new execution.
    pub steps: Vec<Counterpart>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Counterpart {
    Same(usize),
    Changed(usize),
    None,
}

impl Counterpart {
    /// The index of the old execution, changed or not.
    pub(super) fn index(self) -> Option<usize> {
        match self {
            Self::Same(at) | Self::Changed(at) => Some(at),
            Self::None => None,
        }
    }
}

impl Pairing {
    pub(super) fn find(old: &Layout, new: &Layout, comparison: &mut Comparison) -> Self {
        let mut pairing = Self {
            units: vec![None; new.units.len()],
            steps: vec![Counterpart::None; new.executions.len()],
        };
        pairing.pair_units(old, new, comparison);
        pairing.pair_remaining_steps(old, new, comparison);
        pairing
    }

    /// Whether the two recordings have the same units, in whatever order.
    pub(super) fn is_whole(&self, old: &Layout) -> bool {
        self.units.len() == old.units.len() && self.units.iter().all(Option::is_some)
    }

    fn pair_units(&mut self, old: &Layout, new: &Layout, comparison: &mut Comparison) {
        let expected = expected_units(old, new);
        let mut free: HashMap<u64, VecDeque<usize>> = HashMap::new();
        let mut is_expected = vec![false; old.units.len()];
        expected
            .iter()
            .flatten()
            .for_each(|at| is_expected[*at] = true);
        for (at, unit) in old
            .units
            .iter()
            .enumerate()
            .filter(|(at, _)| !is_expected[*at])
        {
            free.entry(unit.signature).or_default().push_back(at);
        }
        for (at, unit) in new.units.iter().enumerate() {
            let mut is_same = |other: &usize| {
                let mut pairs = old.units[*other].sorted.iter().zip(&unit.sorted);
                comparison.attempt(|comparison| {
                    pairs.all(|(left, right)| {
                        comparison
                            .same_step(old.executions[*left].step, new.executions[*right].step)
                    })
                })
            };
            let free = free.entry(unit.signature).or_default();
            self.units[at] = expected[at].filter(&mut is_same).or_else(|| {
                free.extend(expected[at]);
                free.remove(free.iter().take(TRIED).position(is_same)?)
            });
            let pairs = self.units[at]
                .iter()
                .flat_map(|other| old.units[*other].sorted.iter().zip(&unit.sorted));
            pairs.for_each(|(left, right)| self.steps[*right] = Counterpart::Same(*left));
        }
    }

    /// Pairs the steps of the units that found no equal, by a diff of their signatures.
    fn pair_remaining_steps(&mut self, old: &Layout, new: &Layout, comparison: &mut Comparison) {
        let mut is_taken = vec![false; old.units.len()];
        self.units
            .iter()
            .flatten()
            .for_each(|at| is_taken[*at] = true);
        let olds = old
            .units
            .iter()
            .zip(is_taken)
            .filter(|(_, is_taken)| !is_taken);
        let olds: Vec<usize> = olds.flat_map(|(unit, _)| unit.sorted.clone()).collect();
        let news = new
            .units
            .iter()
            .zip(&self.units)
            .filter(|(_, same)| same.is_none());
        let news: Vec<usize> = news.flat_map(|(unit, _)| unit.sorted.clone()).collect();
        let signatures = |layout: &Layout, steps: &[usize]| {
            steps
                .iter()
                .map(|at| layout.executions[*at].signature)
                .collect::<Vec<_>>()
        };
        let mut changed = Vec::new();
        for edit in capture_diff_slices(
            Algorithm::Myers,
            &signatures(old, &olds),
            &signatures(new, &news),
        ) {
            for (&left, &right) in olds[edit.old_range()].iter().zip(&news[edit.new_range()]) {
                let is_same = matches!(edit, DiffOp::Equal { .. })
                    && comparison.same_step(old.executions[left].step, new.executions[right].step);
                self.steps[right] = if is_same {
                    Counterpart::Same(left)
                } else {
                    Counterpart::Changed(left)
                };
                changed.extend((!is_same).then_some((left, right)));
            }
        }
        for (left, right) in changed {
            comparison.learn(
                old.executions[left].step,
                new.executions[right].step,
                |_, _, _| {},
            );
        }
    }
}

/// Where statements were added or removed, a diff tells which of several equal units is which.
fn expected_units(old: &Layout, new: &Layout) -> Vec<Option<usize>> {
    let signatures = |layout: &Layout| {
        layout
            .units
            .iter()
            .map(|unit| unit.signature)
            .collect::<Vec<_>>()
    };
    let sorted = |mut signatures: Vec<u64>| {
        signatures.sort_unstable();
        signatures
    };
    let mut expected = vec![None; new.units.len()];
    if sorted(signatures(old)) == sorted(signatures(new)) {
        return expected;
    }
    let is_ordered = |unit: &SignedUnit| unit.any_order_group.is_none();
    for edit in capture_diff_slices(Algorithm::Myers, &signatures(old), &signatures(new)) {
        for (left, right) in edit
            .old_range()
            .zip(edit.new_range())
            .filter(|_| matches!(edit, DiffOp::Equal { .. }))
        {
            expected[right] =
                (is_ordered(&old.units[left]) && is_ordered(&new.units[right])).then_some(left);
        }
    }
    expected
}
