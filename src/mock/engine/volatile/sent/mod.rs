//! Making variables of what the client sent.
//!
//! `infer` proposes candidates, from where the runs differ (`align`, `clock`) and from the rules (`declared`).
//! This module drops those that the server gave (`given`), and decides which are one variable.

pub(super) mod align;
pub(super) mod clock;
mod declared;
mod given;
pub(super) mod infer;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use given::Given;
use infer::{Candidate, Inference, Sending, widen};

use super::attribution::{Destination, SentRow};
use super::earlier::Inheritance;
use super::rules::Rules;
use super::{Origin, Runs, is_distinctive};
use crate::mock::engine::editable::naming::Names;
use crate::mock::engine::editable::step::{EditableStep, RequestValue, ValueLocation};
use crate::mock::engine::fixture::Run;
use crate::mock::engine::statement::columns::conflict_columns;
use crate::mock::engine::template::{Kind, Variable, VariableId, is_unique, reference};
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::text::scan::uuids;
use crate::mock::engine::text::spliced;

/// How many earlier variables with one value are weighed.
const WEIGHED: usize = 256;

struct Finder<'a> {
    names: &'a mut Names,
    given: Given,
    origins: Vec<Origin>,
    /// Indexes of `origins`, by [`key`].
    by_values: HashMap<(String, String), Vec<usize>>,
    sought: HashSet<VariableId>,
}

/// Puts variables into the requests of `steps`, and gives their origins. Those of `inherited` come first.
pub(super) fn replace(
    steps: &mut [EditableStep],
    runs: &Runs,
    rules: &Rules,
    inherited: &Inheritance,
    names: &mut Names,
) -> Vec<Origin> {
    let secrets = names.variables.clone();
    let given = Given::new(steps, &runs.first.fixture.types, &inherited.uuids);
    let uuids = uuids_with_hyphens(steps);
    let mut finder = Finder {
        names,
        given,
        origins: Vec::new(),
        by_values: HashMap::new(),
        sought: HashSet::new(),
    };
    for (handed, origin) in &inherited.variables {
        let variable = finder
            .names
            .declare(handed.inherited(), Some(&handed.name), "value");
        finder.add(Origin {
            variable,
            sent: origin.sent.inherited(),
            ..origin.clone()
        });
    }
    // Housekeeping is unordered. Its requests are rewritten last, once the steps have declared their variables.
    let (work, unordered): (Vec<usize>, Vec<usize>) =
        (0..steps.len()).partition(|&index| steps[index].is_execution());
    for index in work.into_iter().chain(unordered) {
        let (step, other) = (&steps[index], runs.other(index));
        let against = |later: Option<(&Run, &EditableStep)>| Inference {
            rules,
            variables: &secrets,
            constants: &runs.constants,
            uuids: &uuids,
            step,
            sendings: [(runs.first, step)]
                .into_iter()
                .chain(later)
                .map(Sending::of)
                .collect(),
        };
        let further = runs.further.iter().filter_map(|(run, others)| {
            let other = others.get(index)?.as_ref()?;
            Some((against(Some((run, other))), other))
        });
        let further: Vec<_> = further.collect();
        let texts = finder.rewrite(index, &against(runs.second.zip(other)), other, &further);
        for (sent, text) in steps[index].request_values.iter_mut().zip(texts) {
            sent.text = text;
        }
        finder
            .given
            .note(&steps[index], other, runs.first.clock.now);
    }
    finder.mark_keys();
    finder.origins
}

fn uuids_with_hyphens(steps: &[EditableStep]) -> HashSet<u128> {
    let texts = steps.iter().flat_map(|each| {
        let sent = each.request_values.iter().map(|value| &value.text);
        sent.chain(each.step.answer_texts().into_iter().map(|(_, text)| text))
    });
    let found = texts.flat_map(|text| uuids(text));
    found
        .filter_map(|(value, has_hyphens)| has_hyphens.then_some(value))
        .collect()
}

/// What two candidates must share to be one variable.
fn key(kind: Kind, value: &str, other: &str) -> (String, String) {
    // Concurrent tasks may be paired crosswise, so a value that is never equal by chance needs no second one.
    let is_enough = match kind.time_of(value) {
        Some(time) => time.precision() == 6,
        None => is_unique(value),
    };
    (value.into(), if is_enough { "" } else { other }.into())
}

impl Finder<'_> {
    /// The new text of each value of the step.
    fn rewrite(
        &mut self,
        index: usize,
        inference: &Inference,
        other: Option<&EditableStep>,
        further: &[(Inference, &EditableStep)],
    ) -> Vec<String> {
        let step = inference.step;
        let conflict = conflict_columns(&step.step.statement.tokens().collect::<Vec<_>>());
        // A conflict depends on a key, and these do not say on which.
        let has_unknown_key = step.step.sqlstate() == Some("23505")
            || (conflict.is_empty()
                && step
                    .step
                    .statement
                    .tokens()
                    .any(|token| token == "conflict"));
        let mut rows: HashMap<usize, Arc<SentRow>> = HashMap::new();
        let mut texts = Vec::new();
        for (at, sent) in step.request_values.iter().enumerate() {
            let other = other
                .and_then(|other| other.request_values.get(at))
                .unwrap_or(sent);
            let mut references = Vec::new();
            let mut candidates = inference.candidates(sent, &other.text);
            for (inference, other) in further {
                let other = other.request_values.get(at).unwrap_or(sent);
                widen(&mut candidates, inference.candidates(sent, &other.text));
            }
            for found in candidates {
                let row = rows
                    .entry(sent.usage.row)
                    .or_insert_with(|| Arc::new(SentRow::around(step, at)));
                let destination = Destination::new(
                    index,
                    step,
                    sent,
                    found.range.start,
                    found.field,
                    row.clone(),
                );
                let is_sought = sent.usage.is_sought
                    || destination
                        .column
                        .as_ref()
                        .is_some_and(|column| conflict.contains(column))
                    || (has_unknown_key && !found.variable.kind.is_time());
                let Some(id) = self.variable_for(&found, step, sent, destination, is_sought) else {
                    continue;
                };
                let variables = &mut self.names.variables;
                if sent.is_number() && !matches!(variables[id].kind, Kind::Number | Kind::Time(_)) {
                    variables[id] = Variable::new(Kind::Number);
                }
                references.push((found.range, reference(variables.name(id), &found.format)));
            }
            texts.push(spliced(&sent.text, references));
        }
        texts
    }

    fn variable_for(
        &mut self,
        found: &Candidate,
        step: &EditableStep,
        sent: &RequestValue,
        destination: Destination,
        is_sought: bool,
    ) -> Option<VariableId> {
        let Some(equal) = self
            .by_values
            .get(&key(found.variable.kind, &found.value, &found.other))
        else {
            return (!self.given.explains(found, step, is_sought))
                .then(|| self.declare(found, destination));
        };
        let equal = equal
            .iter()
            .rev()
            .take(WEIGHED)
            .map(|&at| &self.origins[at]);
        // A later read that compares with the very same microsecond finds its rows by it.
        let is_cursor = |origin: &Origin| {
            let time = found.variable.kind.time_of(&found.value);
            time.is_some_and(|time| time.precision() == 6)
                && origin.sent.step < destination.step
                && step.step.statement.only_reads()
        };
        let same = equal.filter(|origin| {
            is_same_variable(
                found,
                sent,
                &destination,
                is_sought || is_cursor(origin),
                origin,
            )
        });
        let Some(origin) =
            same.min_by_key(|origin| std::cmp::Reverse(destination.likeness(&origin.sent)))
        else {
            return Some(self.declare(found, destination));
        };
        self.sought.extend(is_sought.then_some(origin.variable));
        Some(origin.variable)
    }

    fn declare(&mut self, found: &Candidate, sent: Destination) -> VariableId {
        let fallback = match found.variable.kind {
            Kind::Uuid => "uuid",
            Kind::Time(Notation::Date) => "date",
            Kind::Time(_) => "time",
            Kind::Token(_) => "token",
            _ => "value",
        };
        let variable = self
            .names
            .declare(found.variable.clone(), sent.name(), fallback);
        self.add(Origin {
            variable,
            value: found.value.clone(),
            other: found.other.clone(),
            sent,
        });
        variable
    }

    fn add(&mut self, origin: Origin) {
        let key = key(
            self.names.variables[origin.variable].kind,
            &origin.value,
            &origin.other,
        );
        self.by_values
            .entry(key)
            .or_default()
            .push(self.origins.len());
        self.origins.push(origin);
    }

    /// Marks the long tokens that no other variable equalled, in the columns by which rows are found.
    fn mark_keys(&mut self) {
        let sought = self
            .origins
            .iter()
            .filter(|origin| self.sought.contains(&origin.variable));
        let key_columns: HashSet<_> = sought
            .filter_map(|origin| origin.sent.table_column())
            .collect();
        for origins in self.by_values.values() {
            let [only] = origins[..] else { continue };
            let Origin {
                variable: id,
                value,
                sent,
                ..
            } = &self.origins[only];
            let is_key = self.sought.contains(id)
                || sent
                    .table_column()
                    .is_some_and(|column| key_columns.contains(&column));
            let variable = &mut self.names.variables[*id];
            variable.unique |= matches!(variable.kind, Kind::Token(_))
                && value.len() >= align::LONG_TOKEN
                && is_key;
        }
    }
}

/// Equal values may be equal by chance, so they are one variable only where the answers depend on it.
fn is_same_variable(
    found: &Candidate,
    sent: &RequestValue,
    destination: &Destination,
    is_sought: bool,
    origin: &Origin,
) -> bool {
    let kind = found.variable.kind;
    let is_distinctive = is_distinctive(kind, &found.value);
    let names_object = sent.is_name()
        || matches!(
            sent.location,
            ValueLocation::Database | ValueLocation::Setting(_)
        );
    match kind {
        Kind::Uuid => true,
        _ if names_object => true,
        // A bulk insert would otherwise have a variable for each row.
        Kind::Time(_)
            if found.variable.recorded.is_some() && origin.sent.step == destination.step =>
        {
            true
        }
        Kind::Time(_) => is_sought,
        _ if is_sought => is_distinctive || found.value != found.other,
        // In another column it may be a foreign key.
        _ => is_distinctive && !destination.is_in_column_of(&origin.sent),
    }
}
