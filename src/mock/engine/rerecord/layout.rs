//! A fixture prepared for pairing: its steps and units, each with a signature.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use super::compare::signature;
use super::names::meanings;
use crate::mock::engine::fixture::order::{blocks, swap_runs};
use crate::mock::engine::fixture::{Fixture, Role, Step};

pub(super) struct Layout<'a> {
    pub executions: Vec<SignedStep<'a>>,
    /// Housekeeping and descriptions.
    pub unordered_entries: Vec<SignedStep<'a>>,
    pub units: Vec<SignedUnit>,
    /// See [`Fixture::clear_starts`].
    pub clear_starts: Option<&'a HashSet<usize>>,
}

pub(super) struct SignedStep<'a> {
    pub step: &'a Step,
    /// Its index in [`entries`].
    pub index: usize,
    /// A hash of the request without the values that may differ between runs. For a savepoint, cursor
    /// or prepared statement it covers what the name refers to, and not the name.
    pub signature: u64,
    /// How many executions come before it.
    pub after: usize,
}

/// A transaction or a lone statement, with a signature made of those of its steps.
pub(super) struct SignedUnit {
    pub steps: Range<usize>,
    /// `steps`, cut into the ranges within which steps may swap.
    pub swap_runs: Vec<Range<usize>>,
    /// Step indexes, with each swap run sorted by signature, so that both recordings list them alike.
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
                index: executions.len() + unordered_entries.len(),
                signature: signature(step, &fixture.variables) ^ meaning,
                after: executions.len(),
            };
            match step.role {
                Role::Execution => executions.push(entry),
                _ => unordered_entries.push(entry),
            }
        }
        let steps: Vec<&Step> = fixture.executions().collect();
        let mut units = Vec::new();
        for (block, members) in blocks(&steps, any_order).into_iter().enumerate() {
            for unit in members.units {
                let swap_runs = swap_runs(&steps, unit.steps.clone());
                let mut sorted = Vec::with_capacity(unit.steps.len());
                for run in &swap_runs {
                    let from = sorted.len();
                    sorted.extend(run.clone());
                    sorted[from..].sort_by_key(|at: &usize| executions[*at].signature);
                }
                let mut hasher = DefaultHasher::new();
                sorted
                    .iter()
                    .for_each(|at| executions[*at].signature.hash(&mut hasher));
                let any_order_group = steps[unit.steps.start].any_order_group;
                units.push(SignedUnit {
                    steps: unit.steps,
                    swap_runs,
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

/// Every entry of the fixture, in the order of the file.
pub(super) fn entries(fixture: &Fixture) -> Vec<&Step> {
    fixture.housekeeping.iter().chain(&fixture.steps).collect()
}
