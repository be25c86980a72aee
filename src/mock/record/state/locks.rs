//! Advisory locks of the session.

use std::collections::HashMap;

use super::{Execution, Numbers, arguments, number_in_advance};
use crate::mock::engine::fixture::Step;
use crate::mock::engine::session::holdings::{ELSEWHERE, LOCK};
use crate::mock::engine::statement::Call;
use crate::mock::record::log::Observed;

pub(super) struct Locks {
    numbers: Numbers,
    /// For each label, whether the latest step that took the lock was in an any-order group.
    taken_concurrently: HashMap<String, bool>,
    /// The label of the latest lock that each connection took.
    latest: HashMap<usize, String>,
}

fn calls(step: &Step) -> Vec<Call<'_>> {
    step.statement.calls(|name| {
        matches!(
            name.strip_suffix("_shared").unwrap_or(name),
            "pg_advisory_lock"
                | "pg_try_advisory_lock"
                | "pg_try_advisory_xact_lock"
                | "pg_advisory_unlock"
        )
    })
}

fn key(call: &Call<'_>, step: &Step) -> String {
    let parts = call.arguments.iter();
    let parts: Vec<String> = parts.map(|each| arguments::spelled(each, step)).collect();
    parts.join(",")
}

impl Locks {
    pub(super) fn new(observed: &[Observed], groups: &[Option<usize>]) -> Self {
        let keys = |step: &Step| {
            let calls = calls(step).into_iter();
            calls.map(|call| (LOCK.into(), key(&call, step))).collect()
        };
        Self {
            numbers: number_in_advance(observed, groups, keys),
            taken_concurrently: HashMap::new(),
            latest: HashMap::new(),
        }
    }

    pub(super) fn visit(&mut self, execution: &mut Execution<'_>) {
        let (step, connection) = (execution.step, execution.observed.connection);
        let is_concurrent = execution.any_order_group.is_some();
        for call in calls(step).iter().filter(|_| step.succeeds()) {
            let label = format!("{LOCK}{}", self.numbers.of(LOCK, &key(call, step)));
            let (result, is_held) = (arguments::result(call, step), execution.holds(&label));
            if call.name.contains("unlock") {
                match (result, self.latest.get(&connection)) {
                    (Some(false), _) => {}
                    // The key is spelled otherwise than where the lock was taken.
                    (Some(true), Some(latest)) if !is_held => execution.need(latest),
                    _ => execution.need(&label),
                }
            } else if result == Some(false) {
                let was_taken_in_turn = self.taken_concurrently.get(&label) == Some(&false);
                if was_taken_in_turn && !is_concurrent && execution.is_held_elsewhere(&label) {
                    execution.labels.needs.push(format!("{label}{ELSEWHERE}"));
                }
            } else if !call.name.contains("xact") && !step.answer.rows.is_empty() {
                // Only the holder can take an exclusive lock again.
                if is_held && !is_concurrent && !call.name.ends_with("_shared") {
                    execution.need(&label);
                }
                self.taken_concurrently.insert(label.clone(), is_concurrent);
                self.latest.insert(connection, label.clone());
                execution.labels.makes.push(label);
            }
        }
    }
}
