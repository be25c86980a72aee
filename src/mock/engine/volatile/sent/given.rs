//! What the server has answered so far. A client that sends such a value hands it back, and has not made it.

use std::collections::{HashMap, HashSet};

use super::align::differences;
use super::infer::Candidate;
use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::fixture::Types;
use crate::mock::engine::template::separates_words;
use crate::mock::engine::text::scan::{Scanned, print_uuid, scan};
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::volatile::is_distinctive;

/// Lower OIDs are built in.
const FIRST_OID: u32 = 16_384;

#[derive(Default)]
pub(super) struct Given {
    values: HashMap<String, Answer>,
    /// Times, also as a client with milliseconds keeps them.
    instants: HashMap<i64, Answer>,
    /// What stood at one place in the first run and in the second.
    pairs: HashSet<(String, String)>,
    oids: HashSet<String>,
}

#[derive(Clone, Copy)]
struct Answer {
    /// The any-order group of a read, which may have seen what a step that stands later wrote.
    racing_in: Option<usize>,
}

impl Given {
    /// Housekeeping is unordered, so the OIDs in it count as given from the start, like the `uuids` of the set-ups.
    pub(super) fn new(steps: &[EditableStep], types: &Types, uuids: &[&String]) -> Self {
        let of_types = types
            .definitions
            .values()
            .flat_map(|ty| [ty.oid, ty.array_oid])
            .flatten();
        let columns = steps.iter().flat_map(|each| each.step.columns());
        let of_tables = columns.filter_map(|column| Some(column.origin?.0));
        let answers = steps
            .iter()
            .filter(|each| !each.is_execution())
            .flat_map(|each| each.step.answer_texts());
        let numbers = answers
            .flat_map(|(_, text)| text.split(|c: char| !c.is_alphanumeric()))
            .filter_map(|word| word.parse().ok());
        let oids = of_types
            .chain(of_tables)
            .chain(numbers.filter(|oid| *oid >= FIRST_OID));
        Self {
            oids: oids.map(|oid| oid.to_string()).collect(),
            values: uuids
                .iter()
                .map(|&uuid| (uuid.clone(), Answer { racing_in: None }))
                .collect(),
            ..Self::default()
        }
    }

    pub(super) fn note(
        &mut self,
        editable: &EditableStep,
        other: Option<&EditableStep>,
        near: Timestamp,
    ) {
        let step = &editable.step;
        let answer = Answer {
            racing_in: step.any_order_group.filter(|_| step.statement.only_reads()),
        };
        let others = other
            .map(|other| other.step.answer_texts())
            .unwrap_or_default();
        for (at, (_, text)) in step.answer_texts().into_iter().enumerate() {
            let mut values = Vec::new();
            for span in scan(text, near) {
                if let Scanned::Uuid { value, .. } = span.value {
                    values.push(print_uuid(value));
                }
                for time in span
                    .time()
                    .into_iter()
                    .flat_map(|(time, _)| [time, time.truncated(3), time.rounded(3)])
                {
                    self.instants.entry(time.instant()).or_insert(answer);
                }
            }
            // What both runs gave alike cannot explain a difference between them.
            let other = others.get(at).map(|(_, other)| *other);
            if other != Some(text) {
                values.extend(
                    text.split(separates_words)
                        .chain([&**text])
                        .map(String::from),
                );
            }
            if let Some(other) = other.filter(|other| *other != text) {
                let words = text
                    .split(separates_words)
                    .zip(other.split(separates_words));
                let parts = differences(text, other, near)
                    .into_iter()
                    .flatten()
                    .map(|each| (&text[each.first], &other[each.second]));
                for (ours, theirs) in words.chain(parts).chain([(&**text, &**other)]) {
                    values.push(ours.into());
                    self.pairs.insert((ours.into(), theirs.into()));
                }
            }
            for value in values {
                self.values.entry(value).or_insert(answer);
            }
        }
    }

    /// Whether `step` hands back what it sends as `found`. `is_sought` if it searches by that value.
    pub(super) fn explains(&self, found: &Candidate, step: &EditableStep, is_sought: bool) -> bool {
        let (kind, group) = (found.variable.kind, step.step.any_order_group);
        let answer = match kind.time_of(&found.value) {
            // The client's own clock may show the same as the server's, unless the time is very exact.
            Some(time) if time.precision() == 6 || (time.precision() == 3 && is_sought) => {
                self.instants.get(&time.instant())
            }
            Some(_) => None,
            None if self.oids.contains(&found.value) => return true,
            // A short value occurs by chance, so the second run must agree. In a group it may be another task's.
            None => self.values.get(&found.value).filter(|_| {
                is_distinctive(kind, &found.value)
                    || (found.value != found.other
                        && (group.is_some()
                            || self
                                .pairs
                                .contains(&(found.value.clone(), found.other.clone()))))
            }),
        };
        let is_stored = !is_sought && !step.step.statement.only_reads();
        answer.is_some_and(|answer| !(is_stored && group.is_some() && answer.racing_in == group))
    }
}
