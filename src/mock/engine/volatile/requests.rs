//! Deciding which parts of the requests are variables.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::align::{DiffSpan, spans};
use super::attribution::{Destination, SentRow};
use super::declared::{clocks, declared};
use super::rules::Rules;
use crate::mock::engine::editable::naming::Names;
use crate::mock::engine::editable::step::{EditableStep, RequestValue, ValueLocation};
use crate::mock::engine::fixture::{Fixture, Run, copy};
use crate::mock::engine::template::VariableId;
use crate::mock::engine::template::atoms::{atoms, generated};
use crate::mock::engine::template::{
    Kind, ValueFormat, Variable, is_unique, reference, separates_words,
};
use crate::mock::engine::text::spliced;
use crate::mock::engine::value::time::{SECOND, Timestamp};

/// Where a variable was first sent, and its values.
pub(super) struct Origin {
    pub variable: VariableId,
    pub value: String,
    /// Its value in the second run.
    pub other: String,
    pub sent: Destination,
}

/// The answer in which the server gave a value.
#[derive(Clone, Copy)]
struct Given {
    /// The any-order group of a read, which may have seen what a step that stands later wrote.
    racing_in: Option<usize>,
}

pub(super) struct Finder<'a> {
    rules: &'a Rules,
    names: &'a mut Names,
    /// From the start of the first run to now, if there are two.
    clock: Option<(Timestamp, Timestamp)>,
    now: Timestamp,
    given: HashMap<String, Given>,
    origins: Vec<Origin>,
    by_values: HashMap<(String, String), Vec<usize>>,
}

/// A spot with its values.
struct Found {
    span: DiffSpan,
    variable: Variable,
    value: String,
    other: String,
}

/// The advice to record twice, if a request has a value that looks generated and that no answer gave.
pub(super) fn hint(fixture: &Fixture, now: Timestamp) -> Option<String> {
    let mut given = HashSet::new();
    for (index, step) in fixture.executions().enumerate() {
        if step
            .request_texts()
            .flat_map(|text| generated(text, now))
            .any(|value| !given.contains(&value))
        {
            return Some(format!(
                "step {} sends a random UUID or the present time; if that changes from run to run, record with --twice, or #[ysql::test(twice)]",
                index + 1
            ));
        }
        given.extend(
            step.answer_texts()
                .into_iter()
                .flat_map(|(_, text)| generated(text, now)),
        );
    }
    None
}

/// One spelling for the values that mean the same.
fn meaning(kind: Kind, value: &str) -> String {
    match Timestamp::parse(value).filter(|_| kind.is_time()) {
        Some(moment) => format!("@{}", moment.instant()),
        None => value.into(),
    }
}

fn is_whole_field(line: &str, span: &DiffSpan) -> bool {
    copy::fields(line).contains(&span.range)
}

fn is_in_milliseconds(time: &str) -> bool {
    Timestamp::parse(time).is_some_and(|moment| moment.local % 1000 == 0)
}

impl<'a> Finder<'a> {
    pub(super) fn new(
        first: &Run,
        second: Option<&Run>,
        rules: &'a Rules,
        names: &'a mut Names,
    ) -> Self {
        let mut finder = Self {
            rules,
            names,
            clock: second.map(|second| (first.started, second.ended)),
            now: first.ended,
            given: HashMap::new(),
            origins: Vec::new(),
            by_values: HashMap::new(),
        };
        let definitions = first.fixture.types.definitions.values();
        definitions
            .flat_map(|ty| [ty.oid, ty.array_oid])
            .flatten()
            .for_each(|oid| finder.give_number(oid));
        finder
    }

    pub(super) fn find(
        mut self,
        editables: &mut [EditableStep],
        others: Option<&[Option<EditableStep>]>,
    ) -> Vec<Origin> {
        let other = |index: usize| others.and_then(|others| others[index].as_ref());
        // Housekeeping has no place in time. It gives OIDs first, and takes its variables last.
        let (work, unordered_entries): (Vec<usize>, Vec<usize>) =
            (0..editables.len()).partition(|&index| editables[index].is_execution());
        for editable in &*editables {
            let tables = editable
                .step
                .columns()
                .iter()
                .filter_map(|column| column.origin);
            tables.for_each(|(table, _)| self.give_number(table));
            let answers = editable
                .step
                .answer_texts()
                .into_iter()
                .filter(|_| !editable.is_execution());
            let numbers =
                answers.flat_map(|(_, text)| atoms(text).filter_map(|atom| atom.text.parse().ok()));
            numbers
                .filter(|oid| *oid >= 16_384)
                .for_each(|oid| self.give_number(oid));
        }
        for index in work.into_iter().chain(unordered_entries) {
            self.rewrite(index, &mut editables[index], other(index));
            self.note_answer(&editables[index], other(index));
        }
        self.origins
    }

    fn give_number(&mut self, oid: u32) {
        self.given
            .insert(oid.to_string(), Given { racing_in: None });
    }

    fn rewrite(&mut self, index: usize, editable: &mut EditableStep, other: Option<&EditableStep>) {
        let mut rows: HashMap<usize, Arc<SentRow>> = HashMap::new();
        let mut changes = Vec::new();
        for (at, request_value) in editable.request_values.iter().enumerate() {
            let other = other
                .and_then(|other| other.request_values.get(at))
                .map_or(&request_value.text, |other| &other.text);
            let mut references = Vec::new();
            for mut found in self.found_in(editable, request_value, other) {
                let offset = found.span.range.start;
                let column = request_value
                    .name
                    .clone()
                    .or_else(|| editable.column_at(request_value, offset));
                let around = || Arc::new(SentRow::around(editable, at));
                // Equal timestamps may be separate clock reads, so each gets its own variable. The row tells them apart later.
                let row = match found.variable.kind.is_time() {
                    true => rows
                        .entry(request_value.usage.row)
                        .or_insert_with(around)
                        .clone(),
                    false => Arc::default(),
                };
                let sent = Destination::new(index, request_value, offset, column, row);
                let variable = self.known(&found, request_value, &sent).or_else(|| {
                    let is_generated = self.is_generated(&mut found, editable, request_value);
                    is_generated.then(|| self.declare(&found, sent))
                });
                if let Some(variable) = variable {
                    if request_value.is_number() {
                        self.names.variables[variable].kind = Kind::Number;
                    }
                    references.push((
                        found.span.range,
                        reference(self.names.variables.name(variable), &found.span.spelling),
                    ));
                }
            }
            changes.push(references);
        }
        for (request_value, references) in editable.request_values.iter_mut().zip(changes) {
            request_value.text = spliced(&request_value.text, references);
        }
    }

    /// The spots of a site, in order: what differs, what the rules name, and clocks that happen to be equal.
    fn found_in(
        &self,
        editable: &EditableStep,
        request_value: &RequestValue,
        other: &str,
    ) -> Vec<Found> {
        let text = &request_value.text;
        let mut all: Vec<(DiffSpan, Option<u32>, bool)> = spans(text, other, self.now)
            .into_iter()
            .map(|span| (span, None, true))
            .collect();
        if !request_value.is_name() || !self.rules.patterns.is_empty() {
            all.extend(
                declared(self.rules, editable, request_value)
                    .into_iter()
                    .map(|span| (span, None, false)),
            );
            all.extend(clocks(self.clock, text).map(|(span, unit)| (span, Some(unit), false)));
        }
        all.sort_by_key(|(span, _, differs)| (span.range.start, !differs));
        let mut end = 0;
        all.retain(|(span, ..)| {
            span.range.start >= end && {
                end = span.range.end;
                true
            }
        });
        let read = |(mut span, unit, differs): (DiffSpan, Option<u32>, bool)| {
            if request_value.is_number() {
                (span.range, span.other, span.kind) = (0..text.len(), 0..other.len(), Kind::Number);
            }
            let are_numbers = || {
                [&text[span.range.clone()], &other[span.other.clone()]]
                    .iter()
                    .all(|text| ValueFormat::default().read(Kind::Number, text).is_some())
            };
            if differs
                && request_value.location == ValueLocation::CopyLine
                && span.kind != Kind::Uuid
                && is_whole_field(text, &span)
                && are_numbers()
            {
                span.kind = Kind::Number;
            }
            let value = span.spelling.read(span.kind, &text[span.range.clone()])?;
            let other = differs
                .then(|| span.spelling.read(span.kind, &other[span.other.clone()]))
                .flatten();
            let mut variable = Variable::new(span.kind);
            (variable.recorded, variable.or_clock_s) = (unit.map(|_| value.clone()), unit);
            let is_secret = self.names.variables.are_in(&value);
            (!is_secret).then(|| Found {
                span,
                variable,
                other: other.unwrap_or(value.clone()),
                value,
            })
        };
        all.into_iter()
            .filter_map(read)
            .take(if request_value.is_number() {
                1
            } else {
                usize::MAX
            })
            .collect()
    }

    fn key(found: &Found) -> (String, String) {
        let kind = found.variable.kind;
        // Concurrent tasks may be paired crosswise, so a unique value needs no second one.
        let is_enough = if kind.is_time() {
            !is_in_milliseconds(&found.value)
        } else {
            is_unique(&found.value)
        };
        let other = if is_enough {
            String::new()
        } else {
            meaning(kind, &found.other)
        };
        // Two spellings of one time are two variables, since a text column tells them apart.
        (found.value.clone(), other)
    }

    /// The variable that has these values already. Two readings of a clock may be equal by chance, so a time
    /// is an earlier one only if it is searched for, or is too exact to be read again after a round trip.
    fn known(
        &self,
        found: &Found,
        request_value: &RequestValue,
        sent: &Destination,
    ) -> Option<VariableId> {
        let candidates = self
            .by_values
            .get(&Self::key(found))?
            .iter()
            .rev()
            .take(256);
        let candidates = candidates.map(|&at| &self.origins[at]).filter(|origin| {
            !found.variable.kind.is_time()
                || request_value.usage.is_sought
                || (origin.sent.editable != sent.editable && !is_in_milliseconds(&found.value))
        });
        let best = candidates.min_by_key(|origin| Reverse(sent.likeness(&origin.sent)));
        best.map(|origin| origin.variable)
    }

    /// Whether the client made the value, and does not only hand it back.
    fn is_generated(
        &self,
        found: &mut Found,
        editable: &EditableStep,
        request_value: &RequestValue,
    ) -> bool {
        let kind = found.variable.kind;
        let Some(given) = self.given.get(&meaning(kind, &found.value)) else {
            return true;
        };
        if let Some((since, until)) = self
            .clock
            .filter(|_| kind.is_time() && is_in_milliseconds(&found.value))
            && Timestamp::parse(&found.value)
                .is_some_and(|moment| moment.is_clock(SECOND, since, until))
        {
            // The client's own clock may have shown the same as the server's.
            found.variable.recorded = Some(found.value.clone());
            found.variable.or_clock_s.get_or_insert(1);
            return true;
        }
        let is_stored = !request_value.usage.is_sought && !editable.step.statement.only_reads();
        is_stored && given.racing_in.is_some() && given.racing_in == editable.step.any_order_group
    }

    fn declare(&mut self, found: &Found, sent: Destination) -> VariableId {
        let fallback = match found.variable.kind {
            Kind::Uuid => "uuid",
            Kind::Timestamp | Kind::Timestamptz => "time",
            Kind::Date => "date",
            _ => "value",
        };
        let variable = self
            .names
            .declare(found.variable.clone(), sent.column.as_deref(), fallback);
        self.by_values
            .entry(Self::key(found))
            .or_default()
            .push(self.origins.len());
        let (value, other) = (found.value.clone(), found.other.clone());
        self.origins.push(Origin {
            variable,
            value,
            other,
            sent,
        });
        variable
    }

    /// Notes what the server gave, which a client can then hand back. What both runs gave alike cannot explain a difference.
    fn note_answer(&mut self, editable: &EditableStep, other: Option<&EditableStep>) {
        let step = &editable.step;
        let given = Given {
            racing_in: step.any_order_group.filter(|_| step.statement.only_reads()),
        };
        let others = other
            .map(|other| other.step.answer_texts())
            .unwrap_or_default();
        for (at, (_, text)) in step.answer_texts().into_iter().enumerate() {
            let mut keys = Vec::new();
            for (kind, value) in atoms(text).filter_map(|atom| atom.typed()) {
                keys.push(meaning(kind, &value));
                if let Some(moment) = Timestamp::parse(&value) {
                    // JavaScript keeps milliseconds.
                    keys.push(format!(
                        "@{}",
                        moment.instant() - moment.instant().rem_euclid(1000)
                    ));
                }
            }
            let other = others.get(at).map(|(_, other)| *other);
            if other != Some(text) {
                keys.push(text.clone());
                keys.extend(text.split(separates_words).map(String::from));
                keys.extend(
                    other
                        .into_iter()
                        .flat_map(|other| spans(text, other, self.now))
                        .map(|span| text[span.range].into()),
                );
            }
            for key in keys {
                self.given.entry(key).or_insert(given);
            }
        }
    }
}
