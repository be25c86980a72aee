//! How far a value is from the clock, as in `now + 1 hour` or `today - 7 days`.

use std::fmt;
use std::str::FromStr;

use crate::mock::engine::environment::Clock;
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::value::time::{DAY, HOUR, MINUTE, Period, SECOND, Timestamp, add_months};

/// A reading may be cut or rounded to the second, and a program's clock may be a little off ysql's.
pub(crate) const SLACK: i64 = 2 * SECOND;
/// No distance is longer, so that no sum overflows.
const MAX_YEARS: i64 = 10_000;

const ANCHORS: [(&str, Option<Period>); 7] = [
    ("now", None),
    ("this minute", Some(Period::Minute)),
    ("this hour", Some(Period::Hour)),
    ("today", Some(Period::Day)),
    ("this week", Some(Period::Week)),
    ("this month", Some(Period::Month)),
    ("this year", Some(Period::Year)),
];
const CALENDAR_UNITS: [(&str, i64); 2] = [("year", 12), ("month", 1)];
const FIXED_UNITS: [(&str, i64); 6] = [
    ("day", DAY),
    ("hour", HOUR),
    ("minute", MINUTE),
    ("second", SECOND),
    ("millisecond", 1000),
    ("microsecond", 1),
];

/// One or more offsets, of which a value must have any. A recording in November cannot tell 30 days from a month.
#[derive(Debug, Clone, PartialEq, serde::Deserialize, serde::Serialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Distance(Vec<Offset>);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Offset {
    /// The period whose start it counts from. `None` counts from the clock itself.
    pub anchor: Option<Period>,
    pub months: i64,
    pub micros: i64,
    /// How much further it may be, where the recording does not tell exactly.
    pub spread: i64,
}

impl Distance {
    /// The likeliest offset comes first. `None` if there is none.
    pub(crate) fn any_of(offsets: impl IntoIterator<Item = Offset>) -> Option<Self> {
        let mut distinct = Vec::new();
        for offset in offsets {
            if !distinct.contains(&offset) {
                distinct.push(offset);
            }
        }
        (!distinct.is_empty()).then_some(Self(distinct))
    }

    pub(crate) fn likeliest(&self) -> Offset {
        self.0[0]
    }

    /// Whether `value` has this distance from some moment between `since` and the clock's present.
    pub(crate) fn holds(
        &self,
        value: Timestamp,
        notation: Notation,
        since: Timestamp,
        clock: Clock,
    ) -> bool {
        self.0.iter().any(|offset| {
            // The local zone is looked up last, as that may read a file.
            let mut zones = [0]
                .into_iter()
                .chain(value.offset)
                .chain(std::iter::once_with(|| clock.local_offset()));
            zones.any(|zone| {
                let (earliest, latest) =
                    (since.local + zone - SLACK, clock.now.local + zone + SLACK);
                let wall = value.offset.map_or(value.local, |_| value.instant() + zone);
                if !notation.is_time_of_day() {
                    return offset.leads_to(wall, earliest, latest);
                }
                [earliest, latest].into_iter().any(|time| {
                    offset.leads_to(Period::Day.start_of(time) + wall, earliest, latest)
                })
            })
        })
    }

    /// Whether one program could have given both.
    pub(crate) fn overlaps(&self, other: &Self) -> bool {
        let overlap = |a: &Offset, b: &Offset| {
            (a.anchor, a.months) == (b.anchor, b.months)
                && a.micros <= b.micros + b.spread
                && b.micros <= a.micros + a.spread
        };
        self.0
            .iter()
            .any(|ours| other.0.iter().any(|theirs| overlap(ours, theirs)))
    }
}

impl Offset {
    pub(crate) fn of(micros: i64) -> Self {
        Self {
            micros,
            ..Self::default()
        }
    }

    /// The wall-clock time at this offset from the wall-clock time `clock`.
    pub(crate) fn after(self, clock: i64) -> i64 {
        let start = self.anchor.map_or(clock, |period| period.start_of(clock));
        add_months(start, self.months) + self.micros
    }

    fn leads_to(self, wall: i64, earliest: i64, latest: i64) -> bool {
        if self.anchor.is_some() {
            let between = wall
                .saturating_sub(self.micros)
                .clamp(earliest.min(latest), latest);
            return [earliest, between, latest]
                .into_iter()
                .any(|clock| self.after(clock) == wall)
                || (self.spread != 0
                    && wall % MINUTE == 0
                    && (self.after(earliest)..=self.after(latest) + self.spread).contains(&wall));
        }
        // A local day is an hour longer or shorter where summer time starts or ends.
        let days = (self.micros + DAY / 2).div_euclid(DAY) * DAY;
        let counts_days =
            (days != 0 || self.months != 0) && [0, HOUR].contains(&(self.micros - days).abs());
        let lengths = if counts_days {
            [days - HOUR, days, days + HOUR]
        } else {
            [self.micros; 3]
        };
        lengths.into_iter().any(|micros| {
            let offset = Self { micros, ..self };
            (offset.after(earliest)..=offset.after(latest) + self.spread).contains(&wall)
        })
    }

    fn parse(text: &str) -> Option<Self> {
        let (anchor, amounts) = ANCHORS
            .iter()
            .find_map(|(name, anchor)| Some((*anchor, text.trim().strip_prefix(name)?)))?;
        let mut offset = Self {
            anchor,
            ..Self::default()
        };
        let (mut words, mut sign) = (amounts.split_whitespace(), None);
        while let Some(word) = words.next() {
            if let "+" | "-" = word {
                sign = Some(if word == "+" { 1 } else { -1 });
                continue;
            }
            let count = i64::from(word.parse::<u32>().ok()?) * sign?;
            let unit = words.next()?.trim_end_matches('s');
            let amount = |units: &[(&str, i64)]| {
                units
                    .iter()
                    .find(|(name, _)| *name == unit)?
                    .1
                    .checked_mul(count)
            };
            match amount(&CALENDAR_UNITS) {
                Some(months) => offset.months = offset.months.checked_add(months)?,
                None => offset.micros = offset.micros.checked_add(amount(&FIXED_UNITS)?)?,
            }
        }
        let years = (offset.months / 12)
            .abs()
            .max((offset.micros / (365 * DAY)).abs());
        (years <= MAX_YEARS).then_some(offset)
    }
}

impl FromStr for Distance {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let offset = |text: &str| {
            let Some((least, most)) = text.split_once(" to ") else {
                return Offset::parse(text);
            };
            let (least, most) = (Offset::parse(least)?, Offset::parse(most)?);
            let spread = most.micros - least.micros;
            let is_range =
                least.anchor == most.anchor && least.months == most.months && spread >= 0;
            is_range.then_some(Offset { spread, ..least })
        };
        let offsets: Option<Vec<_>> = text.split(" or ").map(offset).collect();
        offsets.and_then(Self::any_of).ok_or_else(|| {
            format!("{text:?} is not a distance from the clock: write it like \"now + 1 hour\" or \"today - 7 days\"")
        })
    }
}

impl TryFrom<String> for Distance {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Distance> for String {
    fn from(distance: Distance) -> Self {
        distance.to_string()
    }
}

impl fmt::Display for Distance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let offsets: Vec<String> = self.0.iter().map(Offset::to_string).collect();
        f.write_str(&offsets.join(" or "))
    }
}

impl fmt::Display for Offset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let anchor = ANCHORS.iter().find(|(_, anchor)| *anchor == self.anchor);
        f.write_str(anchor.map_or("", |(name, _)| name))?;
        for (amount, units) in [
            (self.months, &CALENDAR_UNITS[..]),
            (self.micros, &FIXED_UNITS),
        ] {
            if amount != 0 {
                f.write_str(if amount < 0 { " -" } else { " +" })?;
            }
            let mut rest = amount.abs();
            for (name, size) in units {
                match rest / size {
                    0 => {}
                    1 => write!(f, " 1 {name}")?,
                    count => write!(f, " {count} {name}s")?,
                }
                rest %= size;
            }
        }
        if self.spread != 0 {
            write!(
                f,
                " to {}",
                Self {
                    micros: self.micros + self.spread,
                    spread: 0,
                    ..*self
                }
            )?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_distance_is_written_as_it_is_read() {
        for text in [
            "now",
            "now + 1 hour 30 minutes",
            "now - 5 seconds to now",
            "today - 23 days or this month",
            "this month + 1 year 1 month - 1 day",
        ] {
            assert_eq!(text.parse::<Distance>().unwrap().to_string(), text);
        }
        for text in [
            "",
            "soon",
            "now 1 hour",
            "now + 1",
            "now + 1 week",
            "now to now - 1 day",
            "now + 4000000000 days",
        ] {
            assert!(text.parse::<Distance>().is_err(), "{text}");
        }
    }
}
