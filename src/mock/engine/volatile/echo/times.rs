//! Echoes of times: in another zone, rounded, cut to a date, as a Unix time, or plus an interval.

use std::collections::HashMap;

use tokio_postgres::types::{Kind as TypeKind, Type};

use super::{Echo, Echoes, Shown, Spelling};
use crate::mock::engine::fixture::Column;
use crate::mock::engine::template::{Kind, Style, ValueFormat};
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::text::scan::{Scanned, Span, scan};
use crate::mock::engine::value::time::{DAY, Period, SECOND};
use crate::mock::engine::volatile::Origin;
use crate::mock::engine::volatile::attribution::Sighting;
use crate::mock::engine::volatile::sent::clock::{NEAR_TODAY, is_round};

/// Indexes of origins.
#[derive(Default)]
pub(super) struct TimeIndex {
    /// By their instant and by their wall clock: exact, rounded, cut, and at the start of their day.
    by_time: HashMap<i64, Vec<usize>>,
    /// By how far apart the two runs had them.
    by_distance: HashMap<i64, Vec<usize>>,
    /// Those that follow the calendar, by their step.
    calendar: HashMap<usize, Vec<usize>>,
}

impl TimeIndex {
    pub(super) fn new(echoes: &Echoes) -> Self {
        let mut index = Self::default();
        for (at, origin) in echoes.origins.iter().enumerate() {
            let variable = &echoes.variables[origin.variable];
            let Some(time) = variable.kind.time_of(&origin.value) else {
                continue;
            };
            let variants =
                (0..=6).flat_map(|digits| [time.rounded(digits), time.truncated(digits)]);
            let mut keys: Vec<i64> = variants
                .flat_map(|time| [time.local, time.instant()])
                .collect();
            keys.extend([time.local, time.instant()].map(|time| Period::Day.start_of(time)));
            keys.sort_unstable();
            keys.dedup();
            keys.into_iter()
                .for_each(|key| index.by_time.entry(key).or_default().push(at));
            let distance = variable
                .kind
                .time_of(&origin.other)
                .map(|other| other.instant() - time.instant());
            if let Some(distance) = distance.filter(|distance| *distance != 0) {
                index.by_distance.entry(distance).or_default().push(at);
            }
            if variable.recorded.is_some() && is_round(time) {
                index.calendar.entry(origin.sent.step).or_default().push(at);
            }
        }
        index
    }

    pub(super) fn find(&self, echoes: &Echoes, shown: &Shown) -> Vec<Echo> {
        if self.by_time.is_empty() {
            return Vec::new();
        }
        let others: Vec<Span> = shown
            .other
            .into_iter()
            .flat_map(|other| scan(other, echoes.now))
            .collect();
        let spans = scan(shown.text, echoes.now).into_iter().enumerate();
        spans
            .filter_map(|(at, span)| self.echo(echoes, shown, &span, others.get(at)))
            .collect()
    }

    fn echo(
        &self,
        echoes: &Echoes,
        shown: &Shown,
        span: &Span,
        other: Option<&Span>,
    ) -> Option<Echo> {
        let ((time, notation), text) = (span.time()?, &shown.text[span.range.clone()]);
        let other_text = other
            .zip(shown.other)
            .map(|(span, whole)| &whole[span.range.clone()]);
        let kind_of = |origin: &Origin| echoes.variables[origin.variable].kind;
        let spell = |origin: &Origin, plus_s: i64| {
            let kind = kind_of(origin);
            // Another task's time may look like this one rounded, so a column's own precision decides.
            let is_credible = |digits| {
                let is_other_precision = shown.column.is_some_and(|column| {
                    matches!(column.ty, Type::TIMESTAMP | Type::TIMESTAMPTZ)
                        && u32::try_from(column.modifier) != Ok(digits)
                });
                !(is_other_precision && plus_s == 0 && echoes.may_be_crossed(shown, origin))
            };
            let confirms = |format: &ValueFormat| {
                format.round.is_none_or(is_credible)
                    && other_text == Some(&format.write(kind, &origin.other))
            };
            let fitting = formats(text, span, shown.column, plus_s)
                .filter(|format| format.write(kind, &origin.value) == text);
            // A column with a precision rounds every time, though this one happened to need no rounding.
            let precision = shown
                .column
                .filter(|column| is_timestamp(&column.ty))
                .and_then(|column| u32::try_from(column.modifier).ok());
            let spellings = fitting.map(|format| Spelling {
                format,
                is_confirmed: confirms(&format),
            });
            spellings.min_by_key(|spelling| {
                (
                    !spelling.is_confirmed,
                    spelling.format.round != precision.filter(|digits| *digits < 6),
                )
            })
        };
        let is_plausible = |origin: &Origin, sighting: &Sighting| {
            let is_sent_there =
                origin.sent.step == sighting.step || sighting.is_place_of(&origin.sent);
            match notation.period() {
                // A year or a month is a short number too.
                Some(Period::Year | Period::Month) => {
                    is_sent_there
                        && (text.len() < shown.text.len() || sighting.is_place_of(&origin.sent))
                }
                // Today's date is the date of every reading.
                Some(_) => {
                    is_sent_there
                        || echoes.variables[origin.variable].recorded.is_some()
                        || kind_of(origin) == Kind::Time(notation)
                }
                None => true,
            }
        };
        let choose = |origins: Option<&Vec<usize>>,
                      spell: &dyn Fn(&Origin, &Sighting) -> Option<Spelling>| {
            echoes.choose(shown, span.range.clone(), origins?, spell)
        };
        let moved = |origin: &Origin| {
            let plus = time.instant() - kind_of(origin).time_of(&origin.value)?.instant();
            spell(origin, i32::try_from(plus / SECOND).ok()?.into())
        };
        let direct = [time.instant(), time.local].into_iter().find_map(|key| {
            choose(self.by_time.get(&key), &|origin, sighting| {
                spell(origin, 0).filter(|_| is_plausible(origin, sighting))
            })
        });
        direct
            .or_else(|| {
                // The server shows a range of dates with the day after its last one.
                shown
                    .column
                    .filter(|column| column.ty == Type::DATE_RANGE)?;
                choose(self.by_time.get(&(time.instant() - DAY)), &|origin, _| {
                    moved(origin)
                })
            })
            .or_else(|| {
                let distance = other?.time()?.0.instant() - time.instant();
                choose(self.by_distance.get(&distance), &|origin, _| {
                    moved(origin).filter(|spelling| spelling.is_confirmed)
                })
            })
            .or_else(|| {
                // A series of days between two dates that were sent moves with the nearer of them.
                let origins = self
                    .calendar
                    .get(&shown.sighting.step)
                    .filter(|_| shown.is_computed && is_round(time) && notation.is_iso())?;
                let gap = |&at: &usize| {
                    kind_of(&echoes.origins[at])
                        .time_of(&echoes.origins[at].value)
                        .map(|sent| (sent.instant() - time.instant()).abs())
                };
                let nearest = origins
                    .iter()
                    .copied()
                    .min_by_key(gap)
                    .filter(|at| gap(at) < Some(NEAR_TODAY))?;
                let is_in_request = shown
                    .sighting
                    .names
                    .iter()
                    .any(|token| token.contains(text));
                choose(
                    Some(&vec![nearest]).filter(|_| !is_in_request),
                    &|origin, _| moved(origin),
                )
            })
    }
}

fn is_timestamp(ty: &Type) -> bool {
    let ty = match ty.kind() {
        TypeKind::Array(inner) | TypeKind::Range(inner) | TypeKind::Domain(inner) => inner,
        _ => ty,
    };
    matches!(*ty, Type::TIMESTAMP | Type::TIMESTAMPTZ)
}

/// The formats that could give the time `text`, the likeliest first.
pub(crate) fn formats(
    text: &str,
    span: &Span,
    column: Option<&Column>,
    plus_s: i64,
) -> impl Iterator<Item = ValueFormat> + use<> {
    let (style, offset) = match span.value {
        Scanned::Time(_, Notation::Date) => (Some(Style::Date), None),
        Scanned::Time(_, Notation::Unix { decimals }) => (Some(Style::Unix { decimals }), None),
        Scanned::Time(_, Notation::Pattern(_)) | Scanned::Uuid { .. } => (None, None),
        Scanned::Time(..) if text.ends_with('Z') => (Some(Style::Js), None),
        Scanned::Time(time, _) if text.contains('T') => (Some(Style::Json), time.offset),
        Scanned::Time(time, _) => (Some(Style::Pg), time.offset),
        Scanned::BinaryTime(_) => (Some(Style::Hex), None),
    };
    let is_printed_by_server = column.is_some_and(|column| is_timestamp(&column.ty));
    let as_sent = (!is_printed_by_server && plus_s == 0).then(ValueFormat::default);
    let zones = match offset {
        Some(offset) => vec![(Some(offset), false)],
        None => vec![(None, false), (None, true), (Some(0), true)],
    };
    let rounds = (0..6).rev().map(|digits| (Some(digits), None));
    let precisions = [(None, None)]
        .into_iter()
        .chain(rounds)
        .chain([(None, Some(3)), (None, Some(0))]);
    let printed = precisions.flat_map(move |(round, cut)| {
        let format = move |(at, local)| {
            Some(ValueFormat {
                plus_s,
                at,
                round,
                cut,
                local,
                ..style?.into()
            })
        };
        zones.clone().into_iter().filter_map(format)
    });
    as_sent.into_iter().chain(printed)
}
