//! The order of the merged fixture: the old order, as far as the new run would replay against it.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::layout::{Layout, SignedUnit};
use super::pairing::Pairing;
use crate::mock::engine::fixture::Answer;

struct Orders<'a> {
    old: &'a Layout<'a>,
    new: &'a Layout<'a>,
    pairing: &'a Pairing,
}

/// A unit of the new run at its place in the merged fixture.
pub(super) struct ArrangedUnit {
    /// Its index among the new units.
    pub unit: usize,
    pub any_order_group: Option<usize>,
}

/// The new run's units in the order of the merged fixture.
pub(super) fn arrange(old: &Layout, new: &Layout, pairing: &Pairing) -> Vec<ArrangedUnit> {
    let orders = Orders { old, new, pairing };
    let mut order: Vec<usize> = (0..new.units.len()).collect();
    let groups =
        order.chunk_by(|a, b| new.units[*a].any_order_group == new.units[*b].any_order_group);
    let is_needed = |units: &&[usize]| {
        new.units[units[0]].any_order_group.is_some() && !orders.old_admits(units)
    };
    let needed: Vec<Vec<usize>> = groups.filter(is_needed).map(Vec::from).collect();

    let old_block = |unit: &usize| pairing.units[*unit].map(|at| old.units[at].block);
    for run in order.chunk_by_mut(|a, b| old_block(a).is_some() && old_block(a) == old_block(b)) {
        orders.sort_as_before(run);
    }

    // Whether the unit at each position shares an any-order group with the next.
    let old_group =
        |unit: &usize| pairing.units[*unit].and_then(|at| old.units[at].any_order_group);
    let mut joins: Vec<bool> = order
        .windows(2)
        .map(|two| old_group(&two[0]).is_some() && old_group(&two[0]) == old_group(&two[1]))
        .collect();
    let positions: HashMap<usize, usize> = order.iter().copied().zip(0..).collect();
    for units in needed {
        let positions = || units.iter().map(|unit| positions[unit]);
        joins[positions().min().unwrap_or(0)..positions().max().unwrap_or(0)].fill(true);
    }

    let mut joins = joins.into_iter();
    let mut arranged = Vec::new();
    for (number, run) in order
        .chunk_by_mut(|_, _| joins.next() == Some(true))
        .enumerate()
    {
        orders.sort_as_before(run);
        arranged.extend(run.iter().map(|&unit| ArrangedUnit {
            unit,
            any_order_group: (run.len() > 1).then_some(number),
        }));
    }
    // Adjacent reads and indexes may swap, also where one of them is new.
    let is_free = |left: &ArrangedUnit, right: &ArrangedUnit| {
        let [a, b] = [left, right].map(|each| &new.units[each.unit]);
        left.any_order_group.or(right.any_order_group).is_none()
            && a.block == b.block
            && a.any_order_group.or(b.any_order_group).is_none()
    };
    for run in arranged.chunk_by_mut(is_free) {
        let mut units: Vec<usize> = run.iter().map(|each| each.unit).collect();
        orders.sort_as_before(&mut units);
        run.iter_mut()
            .zip(units)
            .for_each(|(place, unit)| place.unit = unit);
    }
    arranged
}

impl Orders<'_> {
    /// Whether the old fixture reliably replays `units`, which overlapped in the new run.
    fn old_admits(&self, units: &[usize]) -> bool {
        let olds: Option<Vec<_>> = units
            .iter()
            .map(|unit| Some(&self.old.units[self.pairing.units[*unit]?]))
            .collect();
        let Some(olds) = olds else { return false };
        let blocks: Vec<_> = olds.chunk_by(|a, b| a.block == b.block).collect();
        let is_any_order =
            |block: &[&SignedUnit]| block.iter().any(|unit| unit.any_order_group.is_some());
        let Some(clear_starts) = self.new.clear_starts else {
            return blocks.len() == 1;
        };
        let mut passed = 0;
        let is_kept_apart = |two: &[&[&SignedUnit]]| {
            passed += two[0].len();
            // Next to an any-order group, replay holds back a request that comes early. That cannot help
            // if a transaction before it waits for it.
            let is_held_back = (is_any_order(two[0]) || is_any_order(two[1]))
                && two[0].iter().all(|unit| unit.steps.len() == 1);
            let is_clear = clear_starts.contains(&self.new.units[units[passed]].steps.start);
            two[0][0].block < two[1][0].block && (is_clear || is_held_back)
        };
        // With no old any-order group, the program has only now become concurrent.
        blocks.len() == 1
            || (blocks.iter().any(|block| is_any_order(block))
                && blocks.windows(2).all(is_kept_apart))
    }

    /// Sorts units that may come in any order into their old one. A new unit stays behind its neighbour.
    fn sort_as_before(&self, units: &mut [usize]) {
        let mut place = 0;
        let mut placed = |unit: &usize| {
            let old = |step: usize| self.pairing.steps[step].index();
            place = self.new.units[*unit]
                .steps
                .clone()
                .filter_map(old)
                .max()
                .unwrap_or(place);
            (place, *unit)
        };
        let mut sorted: Vec<(usize, usize)> = units.iter().map(&mut placed).collect();
        sorted.sort_by_key(|(place, _)| *place);
        let sorted: Vec<usize> = sorted.into_iter().map(|(_, unit)| unit).collect();
        // With nothing else changed, the old order of answers is just another outcome of the same race.
        let is_race = self.pairing.is_whole(self.old)
            && units.iter().all(|unit| {
                self.pairing.units[*unit]
                    .is_some_and(|at| self.old.units[at].any_order_group.is_some())
            });
        if is_race || self.answers(units) == self.answers(&sorted) {
            units.copy_from_slice(&sorted);
        }
    }

    /// Equal requests get their answers in the order of the fixture, so that order must stay.
    fn answers(&self, units: &[usize]) -> HashMap<u64, Vec<&Answer>> {
        let mut answers: HashMap<u64, Vec<&Answer>> = HashMap::new();
        for unit in units {
            let mut asked = DefaultHasher::new();
            for entry in &self.new.executions[self.new.units[*unit].steps.clone()] {
                entry
                    .step
                    .request_texts()
                    .for_each(|text| text.hash(&mut asked));
                answers
                    .entry(asked.finish())
                    .or_default()
                    .push(&entry.step.answer);
            }
        }
        answers
    }
}
