//! Finding the values of the client's variables in the answers, in whatever spelling they come back.
//!
//! A long value is traced wherever it stands. A short one also occurs by chance, so it is traced only where
//! the second run shows its other value, or where both the column and the row are those that it was sent to.

mod texts;
pub(super) mod times;

use std::cell;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

use texts::TextIndex;
use times::TimeIndex;

use super::attribution::{EqualRows, Output, Sighting};
use super::leaves::Dialect;
use super::{Origin, Runs};
use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::fixture::{Cell, Column, CopyData};
use crate::mock::engine::statement::columns::unquoted;
use crate::mock::engine::template::{ValueFormat, Variables, reference};
use crate::mock::engine::text::spliced;
use crate::mock::engine::value::Value;
use crate::mock::engine::value::time::Timestamp;

/// How many variables of one value are weighed.
const WEIGHED: usize = 256;

struct Echoes<'a> {
    origins: &'a [Origin],
    variables: &'a Variables,
    /// The any-order group of each step. Housekeeping has `None`, as it may come at any time.
    groups: Vec<Option<Option<usize>>>,
    /// For each step, when it was sent and answered.
    spans: Vec<Option<(Timestamp, Timestamp)>>,
    now: Timestamp,
}

/// One text of an answer, and where it stands.
struct Shown<'a> {
    text: &'a str,
    /// The text at its place in the second run.
    other: Option<&'a str>,
    column: Option<&'a Column>,
    dialect: Option<Dialect>,
    /// Whether the statement reads no table, so that it can only show what it was sent or has computed.
    is_computed: bool,
    sighting: Sighting<'a>,
    /// Set if it shows one of several equal values, and nothing tells which.
    has_guess: &'a cell::Cell<bool>,
}

/// One way in which a variable could give a part of an answer.
#[derive(Clone, Copy)]
struct Spelling {
    format: ValueFormat,
    /// Whether the second run shows the variable's other value there.
    is_confirmed: bool,
}

/// A part of an answer, and the reference that replaces it.
type Echo = (Range<usize>, String);

/// Puts the variables into the answers. Gives the first step in which the choice among equal ones is a guess.
pub(super) fn replace(
    steps: &mut [EditableStep],
    runs: &Runs,
    origins: &[Origin],
    variables: &Variables,
) -> Option<usize> {
    if origins.is_empty() {
        return None;
    }
    let groups = steps
        .iter()
        .map(|each| each.is_execution().then_some(each.step.any_order_group));
    let echoes = Echoes {
        origins,
        variables,
        groups: groups.collect(),
        spans: steps
            .iter()
            .map(|each| each.step.timing.recorded_span)
            .collect(),
        now: runs.first.clock.now,
    };
    let (times, texts) = (TimeIndex::new(&echoes), TextIndex::new(&echoes));
    let mut guessed = None;
    for (index, editable) in steps.iter_mut().enumerate() {
        let has_guess = cell::Cell::new(false);
        let templates =
            echoes.for_each_text(index, editable, runs.other(index), &has_guess, |shown| {
                let mut found = [times.find(&echoes, shown), texts.find(&echoes, shown)].concat();
                for secret in variables.references(shown.text) {
                    found.retain(|(range, _)| {
                        range.end <= secret.range.start || secret.range.end <= range.start
                    });
                }
                found.sort_by_key(|(range, _)| (range.start, std::cmp::Reverse(range.end)));
                spliced(shown.text, found)
            });
        guessed = guessed.or(has_guess.get().then_some(index));
        for ((_, text), template) in editable.step.answer_texts_mut().into_iter().zip(templates) {
            *text = template;
        }
    }
    guessed
}

impl Echoes<'_> {
    fn for_each_text(
        &self,
        index: usize,
        editable: &EditableStep,
        other: Option<&EditableStep>,
        has_guess: &cell::Cell<bool>,
        rewrite: impl Fn(&Shown) -> String,
    ) -> Vec<String> {
        let (step, texts) = (&editable.step, editable.step.answer_texts());
        if texts.is_empty() {
            return Vec::new();
        }
        let others = other
            .map(|other| other.step.answer_texts())
            .filter(|others| others.len() == texts.len());
        let (outputs, no_output) = (Output::all(editable), Output::default());
        let names: HashSet<String> = step.statement.tokens().map(unquoted).collect();
        let sought = editable
            .request_values
            .iter()
            .filter(|sent| sent.usage.is_sought && !sent.is_name());
        let sought: Vec<String> = sought.map(|sent| self.recorded(&sent.text)).collect();
        let lines = step
            .copy
            .iter()
            .filter(|copy| matches!(copy.data, CopyData::Lines(_)) && step.copy_in().is_none());
        let line_count = lines.map(|copy| copy.data.texts().len()).sum::<usize>();
        let is_computed = step
            .statement
            .tables()
            .all(|table| table == "generate_series");
        let other_at = |at: usize| others.as_ref().map(|others| others[at].1.as_str());
        // Rows that the second run tells apart are not equal.
        let key = |at: usize| {
            (
                texts[at].0.map(|(_, column)| column),
                texts[at].1,
                other_at(at),
            )
        };
        let (mut counts, mut equal_above) = (HashMap::<_, usize>::new(), Vec::new());
        for at in 0..texts.len() {
            let count = counts.entry(key(at)).or_default();
            equal_above.push(*count);
            *count += 1;
        }
        let is_descending = names.contains("desc");
        let template = |(at, (cell, text)): (usize, &(Cell, &String))| {
            let column = cell.map(|(_, column)| column);
            let row: &[Value] = cell.map_or(&[], |(row, _)| &step.answer.rows[row]);
            let (count, above) = (counts[&key(at)], equal_above[at]);
            rewrite(&Shown {
                text,
                other: other_at(at),
                column: column.map(|column| &step.columns()[column]),
                // The lines of a COPY are the last texts of its answer.
                dialect: (at + line_count >= texts.len()).then(|| Dialect::of(&step.statement)),
                is_computed,
                sighting: Sighting {
                    step: index,
                    names: &names,
                    sought: &sought,
                    output: column.map_or(&no_output, |column| &outputs[column]),
                    row,
                    before: "",
                    among: EqualRows {
                        count,
                        newer: if is_descending {
                            above
                        } else {
                            count - 1 - above
                        },
                    },
                },
                has_guess,
            })
        };
        texts.iter().enumerate().map(template).collect()
    }

    /// A text of a request as the first run sent it.
    fn recorded(&self, template: &str) -> String {
        self.variables.replace(template, |found| {
            let origin = self
                .origins
                .binary_search_by_key(&found.variable, |origin| origin.variable);
            origin.map_or(String::new(), |at| {
                found
                    .spelling()
                    .write(self.variables[found.variable].kind, &self.origins[at].value)
            })
        })
    }

    /// Concurrent tasks may be paired crosswise, so the second run can show another task's value.
    fn may_be_crossed(&self, shown: &Shown, origin: &Origin) -> bool {
        [shown.sighting.step, origin.sent.step]
            .into_iter()
            .any(|step| self.groups[step].flatten().is_some())
    }

    /// The likeliest of `candidates`, which are indexes of origins, among those for which `spell` has a spelling.
    fn choose(
        &self,
        shown: &Shown,
        range: Range<usize>,
        candidates: &[usize],
        spell: impl Fn(&Origin, &Sighting) -> Option<Spelling>,
    ) -> Option<Echo> {
        let sighting = Sighting {
            before: &shown.text[..range.start],
            ..shown.sighting
        };
        let group = self.groups[sighting.step];
        // A step that stands later in the group may have won a race, but not if it was sent after this answer.
        let has_raced = |step: usize| {
            let spans = self.spans[step].zip(self.spans[sighting.step]);
            group == self.groups[step]
                && spans.is_none_or(|((sent, _), (_, answered))| sent.local <= answered.local)
        };
        let was_sent = |origin: &&Origin| {
            origin.sent.step <= sighting.step
                || group.is_none_or(|own| own.is_some() && has_raced(origin.sent.step))
        };
        let origins = candidates
            .iter()
            .rev()
            .map(|&at| &self.origins[at])
            .filter(was_sent)
            .take(WEIGHED);
        let mut fitting: Vec<(&Origin, Spelling)> = origins
            .filter_map(|origin| Some((origin, spell(origin, &sighting)?)))
            .collect();
        let may_be_crossed = fitting
            .iter()
            .any(|(origin, _)| self.may_be_crossed(shown, origin));
        if !may_be_crossed && fitting.iter().any(|(_, spelling)| spelling.is_confirmed) {
            fitting.retain(|(_, spelling)| spelling.is_confirmed);
        }
        // A neighbouring reading may give this one when it is rounded.
        let is_exact = |(_, spelling): &(&Origin, Spelling)| {
            spelling.format.round.or(spelling.format.cut).is_none()
        };
        if fitting
            .iter()
            .any(|each| is_exact(each) && each.1.is_confirmed)
        {
            fitting.retain(is_exact);
        }
        let destinations: Vec<_> = fitting
            .iter()
            .map(|(origin, spelling)| (&origin.sent, spelling.is_confirmed))
            .collect();
        let choice = sighting.choose(&destinations)?;
        let (origin, spelling) = fitting[choice.index];
        // Two readings of the day or the hour are hardly ever apart.
        if choice.is_guess && self.variables[origin.variable].recorded.is_none() {
            shown.has_guess.set(true);
        }
        Some((
            range,
            reference(self.variables.name(origin.variable), &spelling.format),
        ))
    }
}
