//! A fixture cut into what can be paired: units, and the entries that stand between steps.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use super::compare::signature;
use super::names::meanings;
use crate::mock::engine::fixture::order::blocks;
use crate::mock::engine::fixture::{Fixture, Role, Step};
use crate::mock::engine::statement::Kind;

pub(super) struct Layout<'a> {
    pub executions: Vec<SignedStep<'a>>,
    /// Housekeeping and descriptions.
    pub unordered_entries: Vec<SignedStep<'a>>,
    pub units: Vec<SignedUnit>,
    pub clear_starts: Option<&'a HashSet<usize>>,
}

pub(super) struct SignedStep<'a> {
    pub step: &'a Step,
    /// Equal for entries that may be the same; its invented name's meaning is part of it.
    pub signature: u64,
    /// How many executions come before it.
    pub after: usize,
}

/// A transaction or a lone statement.
pub(super) struct SignedUnit {
    pub steps: Range<usize>,
    /// Its steps, with adjacent `CREATE INDEX`es in an order that is no run's.
    pub sorted: Vec<usize>,
    pub signature: u64,
    /// Replay takes the units of one block in any order.
    pub block: usize,
    pub any_order_group: Option<usize>,
}

impl<'a> Layout<'a> {
    pub(super) fn of(fixture: &'a Fixture, any_order: bool) -> Self {
        let entries = entries(fixture);
        let (mut executions, mut unordered_entries) = (Vec::new(), Vec::new());
        for (step, meaning) in entries.iter().zip(meanings(&entries, &fixture.variables)) {
            let entry = SignedStep {
                step,
                signature: signature(step, &fixture.variables) ^ meaning,
                after: executions.len(),
            };
            match step.role {
                Role::Execution => executions.push(entry),
                _ => unordered_entries.push(entry),
            }
        }
        let steps: Vec<Step> = fixture.executions().cloned().collect();
        let mut units = Vec::new();
        for (block, members) in blocks(&steps, any_order).into_iter().enumerate() {
            for unit in members.units {
                let mut sorted: Vec<usize> = unit.steps.clone().collect();
                let are_indexes = |a: &usize, b: &usize| {
                    [*a, *b]
                        .iter()
                        .all(|at| steps[*at].statement.kind == Kind::CreateIndex)
                };
                sorted
                    .chunk_by_mut(are_indexes)
                    .for_each(|run| run.sort_by_key(|at| executions[*at].signature));
                let mut hasher = DefaultHasher::new();
                sorted
                    .iter()
                    .for_each(|at| executions[*at].signature.hash(&mut hasher));
                let any_order_group = steps[unit.steps.start].any_order_group;
                units.push(SignedUnit {
                    steps: unit.steps,
                    sorted,
                    signature: hasher.finish(),
                    block,
                    any_order_group,
                });
            }
        }
        Self {
            executions,
            unordered_entries,
            units,
            clear_starts: fixture.clear_starts.as_ref(),
        }
    }
}

pub(super) fn entries(fixture: &Fixture) -> Vec<&Step> {
    fixture.housekeeping.iter().chain(&fixture.steps).collect()
}
