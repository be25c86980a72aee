//! State that belongs to one connection: settings from `set_config`, advisory locks, temporary tables and `currval`.
//!
//! A fixture gives each piece a *label*, and holds no value for it. The step that made it lists the label
//! under `makes`, and each step that relied on it under `needs`:
//!
//! ```text
//! select set_config('app.tenant', $1::text, false)    makes: setting app.tenant #1
//! select * from documents                             needs: setting app.tenant #1
//! ```
//!
//! The part of a label before ` #` is its *slot*. A connection has one label in a slot, so `#2` replaces `#1`.
//! The recorder and replay both follow labels with [`Holdings`], so a step needs only what its connection will have.

use std::collections::BTreeMap;

use super::{Effect, Level, Uncommitted};
use crate::mock::engine::statement::{Kind, Setting, Statement};
use crate::mock::engine::value::Value;

pub(crate) const SETTING: &str = "setting ";
pub(crate) const LOCK: &str = "advisory lock ";
pub(crate) const TABLE: &str = "temporary table ";
pub(crate) const CURRVAL: &str = "currval ";
pub(crate) const LASTVAL: &str = "lastval";
/// Stands before a slot that must be empty.
pub(crate) const ABSENT: &str = "no ";
/// Follows a lock that another connection must hold.
pub(crate) const ELSEWHERE: &str = " elsewhere";

/// The labels of one step.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct StateLabels {
    pub makes: Vec<String>,
    pub needs: Vec<String>,
}

#[derive(Debug, Clone)]
struct Held {
    label: String,
    /// A lock that was taken twice must be released twice.
    count: usize,
    /// The queue of the step that made it, if another step of that queue could have been used instead.
    queue: Option<usize>,
}

/// Tells whether a step of a queue makes a label.
pub(crate) type QueueMakes<'a> = &'a dyn Fn(usize, &str) -> bool;

/// What one connection has, by slot.
#[derive(Debug, Default)]
pub(crate) struct Holdings {
    held: BTreeMap<String, Held>,
    /// What a rollback puts back. Locks and sequences ignore transactions.
    replaced: Uncommitted<(String, Option<Held>)>,
}

pub(crate) fn slot_of(label: &str) -> &str {
    label.rsplit_once(" #").map_or(label, |(slot, _)| slot)
}

impl Holdings {
    pub(crate) fn label_in(&self, slot: &str) -> Option<&str> {
        self.held.get(slot).map(|held| &*held.label)
    }

    pub(crate) fn slots<'a>(&'a self, prefix: &'a str) -> impl Iterator<Item = &'a str> {
        let slots = self.held.keys().map(String::as_str);
        slots.filter(move |slot| slot.starts_with(prefix))
    }

    /// The slot that has `label`, or has the label of a step that a concurrent task used in its place.
    pub(crate) fn find(&self, label: &str, queue_makes: QueueMakes<'_>) -> Option<String> {
        if self.label_in(slot_of(label)) == Some(label) {
            return Some(slot_of(label).into());
        }
        let stands_for = |held: &Held| held.queue.is_some_and(|queue| queue_makes(queue, label));
        let mut held = self.held.iter();
        held.find_map(|(slot, held)| stands_for(held).then(|| slot.clone()))
    }

    pub(crate) fn make(&mut self, label: &str, queue: Option<usize>, level: Level) {
        let slot = slot_of(label);
        let count = self.held.get(slot).map_or(0, |held| held.count) + 1;
        let held = Held {
            label: label.into(),
            count,
            queue,
        };
        self.put(slot, Some(held), level);
    }

    /// Follows what a statement that succeeded has ended. `needs` are the labels that it needed.
    pub(crate) fn follow_endings(
        &mut self,
        (statement, params): (&Statement, &[Value]),
        needs: &[String],
        queue_makes: QueueMakes<'_>,
        level: Level,
    ) {
        if self.held.is_empty() {
            return;
        }
        let has = |name: &str| statement.tokens().any(|token| token == name);
        let all = |prefix| self.slots(prefix).map(String::from).collect::<Vec<_>>();
        let ended = match &statement.kind {
            Kind::DiscardAll => all(""),
            Kind::ResetAll => {
                // RESET ALL leaves who we are.
                let mut slots = all(SETTING);
                slots.retain(|slot| {
                    !matches!(&slot[SETTING.len()..], "role" | "session_authorization")
                });
                slots
            }
            // From here on the context has the setting.
            Kind::Set(assignments) => (assignments.iter())
                .filter_map(|assignment| match &assignment.name {
                    Setting::Text(name) => Some(name),
                    Setting::Param(index) => match params.get(*index)? {
                        Value::Text(name) => Some(name),
                        _ => None,
                    },
                })
                .map(|name| format!("{SETTING}{}", name.to_lowercase()))
                .collect(),
            _ if statement.tokens().eq(["discard", "sequences"]) => {
                [all(CURRVAL), all(LASTVAL)].concat()
            }
            _ if statement.tokens().next() == Some("discard") && !has("plans") => all(TABLE),
            _ if has("pg_advisory_unlock_all") => all(LOCK),
            _ => Vec::new(),
        };
        for slot in ended {
            self.put(&slot, None, level);
        }
        if has("pg_advisory_unlock") || has("pg_advisory_unlock_shared") {
            for label in needs.iter().filter(|label| label.starts_with(LOCK)) {
                if let Some(slot) = self.find(label, queue_makes)
                    && let Some(mut held) = self.held.remove(&slot)
                    && held.count > 1
                {
                    held.count -= 1;
                    self.held.insert(slot, held);
                }
            }
        }
    }

    pub(crate) fn follow_effect(&mut self, effect: Effect) {
        let ended = self.replaced.follow(effect);
        if effect != Effect::Commit {
            for (slot, before) in ended.into_iter().rev() {
                self.replace(&slot, before);
            }
        }
    }

    fn put(&mut self, slot: &str, held: Option<Held>, level: Level) {
        let before = self.replace(slot, held);
        if slot.starts_with(SETTING) || slot.starts_with(TABLE) {
            self.replaced.push((slot.into(), before), level);
        }
    }

    fn replace(&mut self, slot: &str, held: Option<Held>) -> Option<Held> {
        match held {
            Some(held) => self.held.insert(slot.into(), held),
            None => self.held.remove(slot),
        }
    }
}
