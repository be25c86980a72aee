//! Making variables of the times that the server made, such as those of `now()` and `current_date`.
//!
//! `reading` decides whether a time in an answer follows the server's clock, and which step read that clock.
//! This module declares the times in the order of their readings, and puts them into the answers and
//! into the requests that hand them back.

mod reading;

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use reading::{ClockReading, Timeline};

use super::earlier::Handed;
use super::echo::times::formats;
use super::{History, Runs, ServerTime};
use crate::mock::engine::editable::naming::Names;
use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::fixture::Column;
use crate::mock::engine::template::{
    Kind, Reading, Style, ValueFormat, Variable, VariableId, Variables, reference,
};
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::text::scan::{Scanned, Span, scan};
use crate::mock::engine::text::spliced;
use crate::mock::engine::value::time::{SECOND, Timestamp, tick};

/// Two readings with milliseconds that are this close may be equal in another run.
const NEAR: i64 = 10_000;

/// One time in one notation. ISO times that differ only in their offset or in a `T` are one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TimeKey {
    instant: i64,
    notation: Notation,
}

struct Served {
    reading: ClockReading,
    /// The first step that shows it, and that column's name.
    shown_in: usize,
    label: Option<String>,
    other: Option<Timestamp>,
    from: Option<String>,
    id: Option<VariableId>,
}

impl TimeKey {
    fn of(span: &Span) -> Option<Self> {
        let (time, notation) = span.time()?;
        Some(Self {
            instant: time.instant(),
            notation,
        })
    }

    fn value(self) -> String {
        self.notation.write(Timestamp::utc(self.instant))
    }

    /// The times that a client may hand back for it, each with the filter that gives it.
    fn handed_back(self) -> impl Iterator<Item = (i64, ValueFormat)> {
        let plain = ValueFormat::default();
        let formats = [
            plain,
            ValueFormat {
                cut: Some(3),
                ..plain
            },
            ValueFormat {
                round: Some(3),
                ..plain
            },
            ValueFormat {
                cut: Some(0),
                ..plain
            },
        ];
        formats
            .into_iter()
            .map(move |format| (format.shift(Timestamp::utc(self.instant)).instant(), format))
    }
}

/// Puts variables for the server's times into `steps`.
pub(super) fn replace(
    steps: &mut [EditableStep],
    runs: &Runs,
    names: &mut Names,
    history: History,
) -> Vec<ServerTime> {
    let near = runs.first.clock.now;
    let mut times = find(steps, runs, &history, &names.variables);
    if times.is_empty() {
        return Vec::new();
    }
    times.sort_by_key(|_, served| (served.reading.step.is_some(), served.reading.at));
    let mut previous: Option<(i64, u32)> = None;
    for (key, served) in &mut times {
        let ClockReading {
            at,
            precision,
            step,
            ref variable,
        } = served.reading;
        let reading =
            previous.and_then(
                |(before, digits)| match (at - before, precision.min(digits)) {
                    (0, _) => Some(Reading::Same),
                    (gap, 0) if gap <= SECOND => Some(Reading::Near),
                    (gap, 3) if gap <= NEAR => Some(Reading::Near),
                    _ => None,
                },
            );
        let variable = Variable {
            reading,
            from: served.from.clone(),
            read_early: step.is_none(),
            ..variable.clone()
        };
        let id = names.declare(variable.clone(), served.label.as_deref(), "now");
        if let Some(step) = step.filter(|_| reading != Some(Reading::Same)) {
            steps[step]
                .step
                .reads_clock
                .push(names.variables.name(id).into());
        }
        if served.from.is_none() {
            let (file, name) = (history.file.into(), names.variables.name(id).into());
            history.earlier.times.insert(
                *key,
                Handed {
                    file,
                    name,
                    variable,
                },
            );
        }
        served.id = Some(id);
        previous = Some((at, precision));
    }
    let mut handed_back = HashMap::new();
    for (key, served) in &times {
        for (instant, format) in key.handed_back() {
            handed_back.entry(instant).or_insert((*key, served, format));
        }
    }
    let mut by_fraction = HashMap::new();
    for (key, served) in &times {
        let fraction = telling_fraction(key.instant);
        by_fraction.extend(
            fraction
                .filter(|each| !by_fraction.contains_key(each))
                .zip(Some((*key, served))),
        );
    }
    for (index, editable) in steps
        .iter_mut()
        .enumerate()
        .filter(|(_, each)| each.is_execution())
    {
        for sent in editable
            .request_values
            .iter_mut()
            .filter(|sent| sent.is_data())
        {
            let references = scan(&sent.text, near).into_iter().filter_map(|span| {
                let instant = TimeKey::of(&span)?.instant;
                let counted_from = || {
                    let &(key, served) = by_fraction.get(&telling_fraction(instant)?)?;
                    let plus_s = i32::try_from((instant - key.instant) / SECOND).ok()?.into();
                    Some((
                        key,
                        served,
                        ValueFormat {
                            plus_s,
                            ..ValueFormat::default()
                        },
                    ))
                };
                let (key, served, format) = [handed_back.get(&instant).copied(), counted_from()]
                    .into_iter()
                    .flatten()
                    .find(|(_, served, _)| served.shown_in < index || served.from.is_some())?;
                Some((
                    span.range.clone(),
                    hand_back(&span, key, served, format, names)?,
                ))
            });
            sent.text = spliced(&sent.text, references.collect::<Vec<_>>());
        }
        let description = editable.step.description.clone();
        for (cell, text) in editable.step.answer_texts_mut() {
            let column = cell.and_then(|(_, column)| description.columns.as_ref()?.get(column));
            let references = scan(text, near).into_iter().filter_map(|span| {
                let key = TimeKey::of(&span)?;
                let format = answer_format(&text[span.range.clone()], &span, key, column);
                Some((
                    span.range,
                    reference(names.variables.name(times.get(&key)?.id?), &format),
                ))
            });
            *text = spliced(text, references.collect::<Vec<_>>());
        }
    }
    let result = |(key, served): (&TimeKey, &Served)| {
        let other = served.other.map_or(*key, |other| TimeKey {
            instant: other.instant(),
            ..*key
        });
        Some(ServerTime {
            variable: served.id?,
            other: other.value(),
        })
    };
    times.iter().filter_map(result).collect()
}

/// The times that the server made, in the order in which they first appear.
fn find(
    steps: &[EditableStep],
    runs: &Runs,
    history: &History,
    variables: &Variables,
) -> IndexMap<TimeKey, Served> {
    let near = runs.first.clock.now;
    let mut timeline = Timeline::new(steps, runs, variables);
    let mut times: IndexMap<TimeKey, Served> = IndexMap::new();
    let inherited = |key: TimeKey, shown_in: usize, label: Option<String>| {
        let handed = history.earlier.times.get(&key)?;
        // Two tests often meet the same second or day by chance, and neither may then need the other.
        let is_exact = key.notation.period().is_none() && handed.variable.precision != Some(0);
        (is_exact || history.set_ups.contains(&handed.file)).then_some(())?;
        let variable = handed.inherited();
        let at = key.instant - variable.clock.as_ref()?.likeliest().micros;
        let reading = ClockReading {
            at,
            precision: variable.precision.unwrap_or(6),
            step: None,
            variable: variable.clone(),
        };
        Some(Served {
            reading,
            shown_in,
            label,
            other: None,
            from: variable.from,
            id: None,
        })
    };
    let mut earlier_by_instant: HashMap<i64, TimeKey> = HashMap::new();
    for key in history
        .earlier
        .times
        .keys()
        .filter(|key| key.notation.period().is_none())
    {
        earlier_by_instant.extend(
            key.handed_back()
                .take(3)
                .map(|(instant, _)| (instant, *key)),
        );
    }
    let (mut shown, mut fractions) = (HashSet::new(), HashSet::new());
    for (index, editable) in steps
        .iter()
        .enumerate()
        .filter(|(_, each)| each.is_execution())
    {
        for sent in &editable.request_values {
            for (time, notation) in scan(&sent.text, near).iter().filter_map(Span::time) {
                if let Some(&key) = earlier_by_instant
                    .get(&time.instant())
                    .filter(|key| !times.contains_key(*key))
                {
                    times.extend(
                        inherited(key, index, sent.usage.column.clone())
                            .map(|served| (key, served)),
                    );
                } else if !shown.contains(&time.instant())
                    && telling_fraction(time.instant())
                        .is_none_or(|fraction| !fractions.contains(&fraction))
                {
                    timeline.note_constant(time, notation);
                }
            }
        }
        timeline.pass(editable);
        let (step, texts) = (&editable.step, editable.step.answer_texts());
        let others = runs
            .other(index)
            .map(|other| other.step.answer_texts())
            .filter(|others| others.len() == texts.len());
        for (at, (cell, text)) in texts.into_iter().enumerate() {
            let label = cell.map(|(_, column)| &step.columns()[column].name);
            let other = others.as_ref().map(|others| others[at].1);
            for span in scan(text, near) {
                let Some((key, (time, notation))) = TimeKey::of(&span)
                    .zip(span.time())
                    .filter(|(key, _)| !times.contains_key(key))
                else {
                    continue;
                };
                let counterpart = other.and_then(|other| counterpart(text, &span, other, near));
                let is_equal = other.is_some_and(|other| other.contains(&text[span.range.clone()]));
                let own = timeline.read(index, editable, time, notation, counterpart, is_equal);
                let own = own.map(|reading| Served {
                    reading,
                    shown_in: index,
                    label: label.cloned(),
                    other: counterpart,
                    from: None,
                    id: None,
                });
                // What the set-up of the database made is in every test's copy, and needs no earlier test.
                let is_of_a_test = |own: &Served| {
                    own.reading.at > runs.first.set_up.1.local && notation.period().is_none()
                };
                let of_earlier = own
                    .as_ref()
                    .is_none_or(is_of_a_test)
                    .then(|| inherited(key, index, label.cloned()))
                    .flatten();
                if let Some(served) = of_earlier.or(own) {
                    shown.extend(key.handed_back().map(|(instant, _)| instant));
                    fractions.extend(telling_fraction(key.instant));
                    times.insert(key, served);
                }
            }
        }
    }
    times
}

/// The microseconds of an exact time. Another time with the same ones was counted from it.
fn telling_fraction(instant: i64) -> Option<i64> {
    Some(instant.rem_euclid(SECOND)).filter(|fraction| fraction % tick(3) != 0)
}

/// The time at the place of `span` in the second run's text. Echoes have left this run's text with fewer times.
fn counterpart(text: &str, span: &Span, other: &str, near: Timestamp) -> Option<Timestamp> {
    let (_, notation) = span.time()?;
    let alike = |text: &str| {
        Vec::from_iter(
            scan(text, near)
                .into_iter()
                .filter(|each| each.time().is_some_and(|(_, own)| own == notation)),
        )
    };
    // Scanning a long text again for each of its times would be quadratic.
    let (ours, theirs) = Some((text, other))
        .filter(|_| text.len() < 4096)
        .map(|(ours, theirs)| (alike(ours), alike(theirs)))?;
    let at = ours
        .iter()
        .position(|each| each == span)
        .filter(|_| ours.len() == theirs.len())?;
    Some(theirs[at].time()?.0)
}

fn answer_format(text: &str, span: &Span, key: TimeKey, column: Option<&Column>) -> ValueFormat {
    let (kind, value) = (Kind::Time(key.notation), key.value());
    let mut formats: Vec<ValueFormat> = formats(text, span, column, 0).collect();
    formats.insert(0, ValueFormat::default());
    let exact = formats
        .iter()
        .find(|format| format.write(kind, &value) == text);
    // A spelling that no filter gives, as from `to_char`, gets the nearest one.
    *exact
        .or(formats
            .iter()
            .find(|format| format.style != Style::AsSent && key.notation.is_iso()))
        .unwrap_or(&formats[0])
}

/// The reference for a time in a request that equals one that the server made.
fn hand_back(
    span: &Span,
    key: TimeKey,
    served: &Served,
    format: ValueFormat,
    names: &mut Names,
) -> Option<String> {
    let Scanned::Time(time, notation) = span.value else {
        return Some(reference(
            names.variables.name(served.id?),
            &ValueFormat {
                style: Style::Hex,
                ..format
            },
        ));
    };
    let is_comparable = (notation == key.notation && format == ValueFormat::default())
        || (notation.is_iso() && key.notation.is_iso());
    if is_comparable && tick(time.precision()) < SECOND {
        return Some(reference(names.variables.name(served.id?), &format));
    }
    // In whole seconds it may as well be the client's own reading, which can differ in a replay.
    let own = Variable {
        clock: served.reading.variable.clock.clone(),
        precision: Some(time.precision()).filter(|digits| *digits < 6),
        read_early: true,
        ..Variable::new(Kind::Time(notation))
    };
    let id = names.declare(own, served.label.as_deref(), "time");
    Some(reference(names.variables.name(id), &ValueFormat::default()))
}
