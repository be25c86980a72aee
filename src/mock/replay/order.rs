//! Cutting a fixture's steps into transactions, and those into blocks that come in a fixed order.

use std::borrow::Borrow;
use std::ops::Range;

use crate::mock::fixture::Step;
use crate::mock::statement::Kind;

/// A transaction or a lone statement.
pub(crate) struct Unit {
    pub steps: Range<usize>,
    /// The steps that replay must use. A BEGIN is not among them, as an empty transaction is
    /// housekeeping; nor are final rollbacks, as closing the connection does the same.
    pub required: Range<usize>,
    pub is_transaction: bool,
}

/// Units that may come in any order among themselves.
pub(crate) struct Block {
    pub units: Vec<Unit>,
    /// Whether work overlapped in it.
    pub is_stretch: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Freedom {
    Reads,
    Indexes,
}

pub(crate) fn blocks(steps: &[impl Borrow<Step>], any_order: bool) -> Vec<Block> {
    let steps = &steps.iter().map(Borrow::borrow).collect::<Vec<&Step>>();
    let units = units(steps);
    if any_order {
        return vec![Block {
            units,
            is_stretch: true,
        }];
    }
    let mut stretches: Vec<Block> = Vec::new();
    let mut previous = None;
    for unit in units {
        let stretch = steps[unit.steps.start].stretch;
        match stretches.last_mut() {
            Some(block) if stretch.is_some() && stretch == previous => block.units.push(unit),
            _ => stretches.push(Block {
                units: vec![unit],
                is_stretch: stretch.is_some(),
            }),
        }
        previous = stretch;
    }
    let mut blocks: Vec<Block> = Vec::new();
    let mut previous = None;
    for block in stretches {
        let freedom = freedom(&block, steps);
        match blocks.last_mut() {
            Some(last) if freedom.is_some() && freedom == previous => {
                last.units.extend(block.units);
                last.is_stretch |= block.is_stretch;
            }
            _ => blocks.push(block),
        }
        previous = freedom;
    }
    blocks
}

fn freedom(block: &Block, steps: &[&Step]) -> Option<Freedom> {
    let work = || {
        let required = block
            .units
            .iter()
            .flat_map(|unit| &steps[unit.required.clone()]);
        required.filter(|step| step.statement.kind != Kind::Commit)
    };
    if work().all(|step| step.statement.only_reads()) {
        Some(Freedom::Reads)
    } else if work().all(|step| step.statement.kind == Kind::CreateIndex) {
        Some(Freedom::Indexes)
    } else {
        None
    }
}

/// The steps of each transaction and lone statement.
pub(crate) fn unit_ranges(steps: &[&Step]) -> impl Iterator<Item = Range<usize>> + use<> {
    units(steps).into_iter().map(|unit| unit.steps)
}

fn units(steps: &[&Step]) -> Vec<Unit> {
    let mut units = Vec::new();
    let mut start = 0;
    while let Some(first) = steps.get(start) {
        let unit = if first.statement.kind == Kind::Begin && first.succeeds() {
            transaction(steps, start)
        } else {
            let is_stray_end =
                matches!(first.statement.kind, Kind::Commit | Kind::Rollback) && first.succeeds();
            Unit {
                steps: start..start + 1,
                required: start..start + usize::from(!is_stray_end),
                is_transaction: false,
            }
        };
        start = unit.steps.end;
        units.push(unit);
    }
    units
}

fn transaction(steps: &[&Step], begin: usize) -> Unit {
    let leads_in = |step: &&&Step| step.statement.is_about_savepoint() && step.succeeds();
    let work = begin + 1 + steps[begin + 1..].iter().take_while(leads_in).count();
    let (mut end, mut required_end) = (work, work);
    let mut has_failed = false;
    for step in &steps[work..] {
        end += 1;
        let commits_nothing = step.statement.kind == Kind::Commit
            && step.succeeds()
            && (has_failed || end == work + 1);
        if !step.only_unwinds() && !commits_nothing {
            required_end = end;
        }
        if step.ends_transaction() {
            break;
        }
        has_failed = !step.succeeds() || (has_failed && !step.statement.runs_after_failure());
    }
    Unit {
        steps: begin..end,
        required: work..required_end,
        is_transaction: true,
    }
}
