//! Finding the variables' values in the answers, in whatever spelling they come back.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};
use std::ops::Range;

use aho_corasick::AhoCorasick;
use tokio_postgres::types::{Kind as TypeKind, Type};

use super::align::spans;
use super::attribution::{Output, Sighting};
use super::requests::Origin;
use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::fixture::Column;
use crate::mock::engine::statement::columns::unquoted;
use crate::mock::engine::template::atoms::{Atom, Sort, atoms, blurred};
use crate::mock::engine::template::{Bindings, Kind, Style, ValueFormat, Variables, reference};
use crate::mock::engine::text::{searcher, spliced};
use crate::mock::engine::value::Value;
use crate::mock::engine::value::time::{DAY, SECOND, Timestamp};

/// A shorter value occurs by chance, so it counts only where the second run or the column confirms it.
const SEARCHED_FROM: usize = 10;
/// How many variables of one value are weighed.
const WEIGHED: usize = 256;

struct Echoes<'a> {
    origins: &'a [Origin],
    variables: &'a Variables,
    /// The any-order group of each draft; `None` inside for housekeeping, which has no place in time.
    groups: Vec<Option<Option<usize>>>,
    by_value: HashMap<&'a str, Vec<usize>>,
    /// Times by their instant and by their wall clock, exact and rounded, and by their day.
    by_time: HashMap<i64, Vec<usize>>,
    /// Times by how far apart the two runs had them.
    by_distance: HashMap<i64, Vec<usize>>,
    now: Timestamp,
    searcher: Option<AhoCorasick>,
    searched: Vec<(&'a str, ValueFormat)>,
}

/// One text of an answer.
struct Text<'a> {
    text: &'a str,
    other: Option<&'a str>,
    editable: usize,
    column: Option<&'a Column>,
    output: &'a Output,
    names: &'a HashSet<String>,
    row: &'a [Value],
    /// Set if it shows one of several equal times, and nothing tells which.
    has_guess: &'a Cell<bool>,
}

/// Gives a warning if an answer still differs between the runs in a way that a variable may cause,
/// and one if the variable in an answer is a guess.
pub(super) fn replace(
    editables: &mut [EditableStep],
    others: Option<&[Option<EditableStep>]>,
    origins: &[Origin],
    variables: &Variables,
    now: Timestamp,
) -> Vec<String> {
    let echoes = Echoes::new(editables, origins, variables, now);
    let mut second = Bindings::default();
    second.bind(
        origins
            .iter()
            .map(|origin| (origin.variable, origin.other.clone()))
            .collect(),
    );
    let (mut number, mut unexplained, mut guessed) = (0, None, None);
    for (index, editable) in editables
        .iter_mut()
        .enumerate()
        .filter(|_| !origins.is_empty())
    {
        number += usize::from(editable.is_execution());
        let other = others
            .and_then(|others| others[index].as_ref())
            .map(|other| other.step.answer_texts());
        let (step, texts) = (&editable.step, editable.step.answer_texts());
        let is_comparable =
            editable.is_execution() && step.any_order_group.is_none() && other.is_some();
        let mut differs = other
            .as_ref()
            .is_some_and(|other| other.len() != texts.len());
        let other = other.filter(|_| !differs).unwrap_or_default();
        let mut rewritten = Vec::new();
        let (outputs, no_output) = (Output::all(editable), Output::default());
        let names = step.statement.tokens().map(unquoted).collect();
        let has_guess = Cell::new(false);
        for (at, (cell, text)) in texts.into_iter().enumerate() {
            let text = Text {
                text,
                other: other.get(at).map(|(_, other)| other.as_str()),
                editable: index,
                column: cell.map(|(_, column)| &step.columns()[column]),
                output: cell.map_or(&no_output, |(_, column)| &outputs[column]),
                names: &names,
                has_guess: &has_guess,
                row: cell.map_or(&[], |(row, _)| &step.answer.rows[row]),
            };
            let template = echoes.rewritten(&text);
            differs |= text
                .other
                .is_some_and(|other| !echoes.explains(&text, &template, other, &second));
            rewritten.push(template);
        }
        unexplained =
            unexplained.or((differs && is_comparable).then(|| (number, editable.shown())));
        guessed = guessed.or(has_guess.get().then(|| (number, editable.shown())));
        editable
            .step
            .answer_texts_mut()
            .into_iter()
            .zip(rewritten)
            .for_each(|((_, text), new)| *text = new);
    }
    let unexplained = unexplained.map(|(number, sql)| {
        format!("step {number} was answered differently in the two runs; if that follows from a volatile value (a hash of it, or an order by it), replay gives a stale answer: {sql}")
    });
    let guessed = guessed.map(|(number, sql)| {
        format!("step {number} gives back one of several times that were sent equal, and nothing tells which; if they can differ, replay may give the wrong one, so list the columns in the INSERT and select the row's key: {sql}")
    });
    unexplained.into_iter().chain(guessed).collect()
}

impl<'a> Echoes<'a> {
    fn new(
        editables: &[EditableStep],
        origins: &'a [Origin],
        variables: &'a Variables,
        now: Timestamp,
    ) -> Self {
        let mut echoes = Self {
            origins,
            variables,
            groups: editables
                .iter()
                .map(|editable| {
                    editable
                        .is_execution()
                        .then_some(editable.step.any_order_group)
                })
                .collect(),
            by_value: HashMap::new(),
            by_time: HashMap::new(),
            by_distance: HashMap::new(),
            now,
            searcher: None,
            searched: Vec::new(),
        };
        for (at, origin) in origins.iter().enumerate() {
            let kind = variables[origin.variable].kind;
            echoes.by_value.entry(&origin.value).or_default().push(at);
            if let Some(moment) =
                Timestamp::parse(&origin.value).filter(|_| kind.is_time() || kind == Kind::Date)
            {
                let rounded = (0..=6).map(|digits| moment.rounded(digits));
                let mut keys: Vec<i64> = rounded
                    .flat_map(|moment| [moment.local, moment.instant()])
                    .collect();
                keys.extend(
                    [moment.local, moment.instant()].map(|time| time - time.rem_euclid(DAY)),
                );
                keys.sort_unstable();
                keys.dedup();
                keys.into_iter()
                    .for_each(|key| echoes.by_time.entry(key).or_default().push(at));
                let distance =
                    Timestamp::parse(&origin.other).map(|other| other.instant() - moment.instant());
                if let Some(distance) = distance.filter(|distance| *distance != 0) {
                    echoes.by_distance.entry(distance).or_default().push(at);
                }
            } else if origin.value.len() >= SEARCHED_FROM {
                // A UUID as it is spelled is found as an atom; here, as the text of a bytea.
                let styles = [Style::AsSent, Style::Json, Style::Hex]
                    .into_iter()
                    .filter(|_| kind != Kind::Uuid);
                echoes
                    .searched
                    .extend(styles.map(|style| (&*origin.value, style.into())));
            }
        }
        let spelled = echoes
            .searched
            .iter()
            .map(|(value, spelling)| spelling.write(Kind::Text, value));
        echoes.searcher = searcher(spelled).ok();
        echoes
    }

    fn explains(&self, text: &Text, template: &str, other: &str, second: &Bindings) -> bool {
        let is_servers_own = text.column.is_some_and(|column| column.ty == Type::OID);
        if is_servers_own || template == other || other.contains("${") {
            return true;
        }
        let filled = second
            .fill(self.variables, template, &Default::default())
            .unwrap_or_default();
        // Clocks and UUIDs that the server makes differ for no reason of the client's.
        filled == other
            || (blurred(&filled) == blurred(other)
                && hashes(&filled) == hashes(other)
                && !self.has_unique_variable(template))
    }

    fn has_unique_variable(&self, template: &str) -> bool {
        let whole = self
            .variables
            .references(template)
            .find(|found| found.range.len() == template.len());
        whole.is_some_and(|found| self.variables[found.variable].kind == Kind::Uuid)
    }

    fn rewritten(&self, text: &Text) -> String {
        let mut found: Vec<(Range<usize>, String)> = Vec::new();
        let other_atoms: Vec<Atom> = text
            .other
            .into_iter()
            .flat_map(atoms)
            .filter(|atom| matches!(atom.sort, Sort::Typed(..)))
            .collect();
        let typed = atoms(text.text).filter(|atom| matches!(atom.sort, Sort::Typed(..)));
        for (at, atom) in typed.enumerate() {
            found.extend(
                self.typed(text, &atom, other_atoms.get(at))
                    .map(|reference| (atom.range(), reference)),
            );
        }
        for hit in self
            .searcher
            .iter()
            .flat_map(|searcher| searcher.find_iter(text.text))
        {
            let (value, spelling) = self.searched[hit.pattern()];
            let is_inside_number = text.text[hit.end()..].starts_with(|c: char| c.is_ascii_digit())
                && value.parse::<f64>().is_ok();
            let best = self.best(text, hit.start(), self.by_value.get(value), |_| {
                Some((spelling, false))
            });
            found.extend(
                best.filter(|_| !is_inside_number)
                    .map(|reference| (hit.range(), reference)),
            );
        }
        let differing = text.other.into_iter().flat_map(|other| {
            spans(text.text, other, self.now)
                .into_iter()
                .map(move |span| (span.range, Some(&other[span.other])))
        });
        let whole = (0..text.text.len(), text.other);
        for (range, other) in differing.chain([whole]) {
            let is_whole = range.len() == text.text.len();
            let best = self.best(
                text,
                range.start,
                self.by_value.get(&text.text[range.clone()]),
                |origin| {
                    let is_confirmed = other == Some(&origin.other) && origin.other != origin.value;
                    let is_its_column = is_whole
                        && text.column.is_some_and(|column| {
                            Some(&column.name) == origin.sent.column.as_ref()
                        });
                    let is_time = self.variables[origin.variable].kind.is_time();
                    ((is_confirmed || is_its_column) && !is_time)
                        .then_some((ValueFormat::default(), is_confirmed))
                },
            );
            found.extend(best.map(|reference| (range, reference)));
        }
        let references: Vec<_> = self
            .variables
            .references(text.text)
            .map(|secret| secret.range)
            .collect();
        found.retain(|(range, _)| {
            references
                .iter()
                .all(|secret| range.end <= secret.start || secret.end <= range.start)
        });
        found.sort_by_key(|(range, _)| (range.start, usize::MAX - range.end));
        spliced(text.text, found)
    }

    fn typed(&self, text: &Text, atom: &Atom, other: Option<&Atom>) -> Option<String> {
        let ((kind, value), Sort::Typed(_, spelling)) = (atom.typed()?, atom.sort) else {
            return None;
        };
        let Some(moment) = Timestamp::parse(&value).filter(|_| kind != Kind::Uuid) else {
            let is_uuid = |origin: &Origin| self.variables[origin.variable].kind == Kind::Uuid;
            return self.best(
                text,
                atom.range().start,
                self.by_value.get(&*value),
                |origin| is_uuid(origin).then_some((spelling, true)),
            );
        };
        let fit = |origin: &Origin, plus_s: i64| {
            let kind = self.variables[origin.variable].kind;
            let spells = |spelling: &ValueFormat| spelling.write(kind, &origin.value) == atom.text;
            // Another task's time may look like this one rounded, so a column's own precision decides.
            let is_credible = |digits| {
                let is_other_precision = text.column.is_some_and(|column| {
                    matches!(column.ty, Type::TIMESTAMP | Type::TIMESTAMPTZ)
                        && u32::try_from(column.modifier) != Ok(digits)
                });
                !(is_other_precision && plus_s == 0 && self.may_be_crossed(text, origin))
            };
            let confirms = |spelling: &ValueFormat| {
                spelling.round.is_none_or(is_credible)
                    && other.is_some_and(|other| spelling.write(kind, &origin.other) == other.text)
            };
            let fitting = spellings(atom, moment, text.column, plus_s).filter(spells);
            fitting
                .map(|spelling| (spelling, confirms(&spelling)))
                .min_by_key(|(_, is_confirmed)| !is_confirmed)
        };
        // Today's date in an answer is some time's date only by its column.
        let is_plausible = |origin: &Origin| {
            kind != Kind::Date
                || self.variables[origin.variable].kind == Kind::Date
                || origin.sent.editable == text.editable
                || text
                    .column
                    .is_some_and(|column| Some(&column.name) == origin.sent.column.as_ref())
        };
        let mut keys = [moment.instant(), moment.local].into_iter();
        let direct = keys.find_map(|key| {
            self.best(text, atom.range().start, self.by_time.get(&key), |origin| {
                fit(origin, 0).filter(|_| is_plausible(origin))
            })
        });
        direct.or_else(|| {
            let distance = Timestamp::parse(&other?.typed()?.1)?.instant() - moment.instant();
            self.best(
                text,
                atom.range().start,
                self.by_distance.get(&distance),
                |origin| {
                    let plus = moment.instant() - Timestamp::parse(&origin.value)?.instant();
                    let plus_s = i32::try_from(plus / SECOND).ok()?;
                    fit(origin, plus_s.into()).filter(|(_, is_confirmed)| *is_confirmed)
                },
            )
        })
    }

    /// Concurrent tasks may be paired crosswise, so the second run can show another task's time.
    fn may_be_crossed(&self, text: &Text, origin: &Origin) -> bool {
        let is_concurrent = |editable: usize| self.groups[editable].flatten().is_some();
        (is_concurrent(text.editable) || is_concurrent(origin.sent.editable))
            && self.variables[origin.variable].kind.is_time()
    }

    /// A reference to the likeliest of `candidates` for which `fit` has a spelling, and tells whether the second run agrees.
    fn best(
        &self,
        text: &Text,
        offset: usize,
        candidates: Option<&Vec<usize>>,
        fit: impl Fn(&Origin) -> Option<(ValueFormat, bool)>,
    ) -> Option<String> {
        let any_order_group = self.groups[text.editable];
        let was_sent = |origin: &&Origin| {
            origin.sent.editable <= text.editable
                || any_order_group.is_none_or(|own| {
                    own.is_some() && any_order_group == self.groups[origin.sent.editable]
                })
        };
        let origins = candidates?
            .iter()
            .rev()
            .map(|&at| &self.origins[at])
            .filter(was_sent)
            .take(WEIGHED);
        let mut fitting = Vec::from_iter(origins.filter_map(|origin| Some((origin, fit(origin)?))));
        let may_be_crossed = fitting
            .iter()
            .any(|(origin, _)| self.may_be_crossed(text, origin));
        if !may_be_crossed && fitting.iter().any(|(_, (_, is_confirmed))| *is_confirmed) {
            fitting.retain(|(_, (_, is_confirmed))| *is_confirmed);
        }
        let sighting = Sighting {
            editable: text.editable,
            names: text.names,
            output: text.output,
            row: text.row,
            before: &text.text[..offset],
        };
        let sent = fitting.iter().map(|(origin, fit)| (&origin.sent, fit.1));
        let choice = sighting.choose(&Vec::from_iter(sent))?;
        let (origin, (spelling, _)) = fitting[choice.index];
        let variable = &self.variables[origin.variable];
        // Readings of the hour or the minute are hardly ever apart.
        if choice.is_guess
            && variable.kind.is_time()
            && variable.or_clock_s.is_none_or(|unit| unit == 1)
        {
            text.has_guess.set(true);
        }
        Some(reference(self.variables.name(origin.variable), &spelling))
    }
}

/// The spellings that could give `atom`, the likeliest first.
fn spellings(
    atom: &Atom,
    moment: Timestamp,
    column: Option<&Column>,
    plus_s: i64,
) -> impl Iterator<Item = ValueFormat> {
    let style = match atom.sort {
        Sort::Typed(Kind::Date, _) => Style::Date,
        Sort::Typed(_, spelling) if spelling.style == Style::Hex => Style::Hex,
        _ if atom.text.contains('T') => Style::Json,
        _ => Style::Pg,
    };
    let is_printed_by_server = column.is_some_and(|column| {
        let ty = match column.ty.kind() {
            TypeKind::Array(inner) | TypeKind::Range(inner) | TypeKind::Domain(inner) => inner,
            _ => &column.ty,
        };
        matches!(*ty, Type::TIMESTAMP | Type::TIMESTAMPTZ)
    });
    let as_sent = (!is_printed_by_server && plus_s == 0).then(ValueFormat::default);
    let zones = match moment.offset {
        Some(offset) => vec![(Some(offset), false)],
        None => vec![(None, false), (None, true), (Some(0), true)],
    };
    let rounds = [None].into_iter().chain((0..6).rev().map(Some));
    let printed = rounds.flat_map(move |round| {
        let spelling = move |(at, local)| ValueFormat {
            style,
            plus_s,
            at,
            round,
            local,
            upper: false,
        };
        zones.clone().into_iter().map(spelling)
    });
    as_sent.into_iter().chain(printed)
}

/// The runs of 32 hex digits. The server prints its own UUIDs with hyphens.
fn hashes(text: &str) -> Vec<&str> {
    let is_hash = |atom: &Atom| matches!(atom.sort, Sort::Typed(Kind::Uuid, spelling) if spelling.style == Style::Hex);
    atoms(text).filter(is_hash).map(|atom| atom.text).collect()
}
