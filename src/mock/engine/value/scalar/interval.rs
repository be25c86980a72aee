//! `interval`, printed in the `postgres` style.

use super::datetime::{Scanner, print_clock};
use super::{Scalar, Spelling, put, require, split_sign};
use crate::mock::engine::value::binary::Reader;
use crate::mock::engine::value::time::{HOUR, MINUTE, SECOND};
use crate::mock::engine::value::trim;

pub static INTERVAL: Scalar = Scalar {
    encode: |text, out| {
        let interval = parse(text)?;
        put(&interval.microseconds.to_be_bytes(), out)?;
        put(&interval.days.to_be_bytes(), out)?;
        put(&interval.months.to_be_bytes(), out)
    },
    decode: |bytes| {
        let mut reader = Reader(bytes);
        let (microseconds, days, months) = (reader.i64()?, reader.i32()?, reader.i32()?);
        reader.end().map(|()| {
            print(Interval {
                months,
                days,
                microseconds,
            })
        })
    },
    spelling: Spelling::String,
    expected: "an interval such as \"1 year 2 mons 3 days 04:05:06.5\"",
};

#[derive(Clone, Copy, Default, PartialEq)]
struct Interval {
    months: i32,
    days: i32,
    microseconds: i64,
}

/// From PostgreSQL 17 on, the extremes are the infinities.
const INFINITY: Interval = Interval {
    months: i32::MAX,
    days: i32::MAX,
    microseconds: i64::MAX,
};
const NEGATIVE_INFINITY: Interval = Interval {
    months: i32::MIN,
    days: i32::MIN,
    microseconds: i64::MIN,
};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Unit {
    Year,
    Month,
    Week,
    Day,
    /// `hh:mm:ss`, which no smaller unit may follow.
    Clock,
    Hour,
    Minute,
    Second,
}

fn print(interval: Interval) -> String {
    match interval {
        INFINITY => return "infinity".to_owned(),
        NEGATIVE_INFINITY => return "-infinity".to_owned(),
        _ => {}
    }
    let Interval {
        months,
        days,
        microseconds,
    } = interval;
    let mut parts = Vec::new();
    // A positive part shows its sign after a negative one.
    let mut plus = "";
    for (count, unit) in [(months / 12, "year"), (months % 12, "mon"), (days, "day")] {
        if count != 0 {
            let sign = if count > 0 { plus } else { "" };
            let plural = if count == 1 { "" } else { "s" };
            parts.push(format!("{sign}{count} {unit}{plural}"));
            plus = if count < 0 { "+" } else { "" };
        }
    }
    if microseconds != 0 || parts.is_empty() {
        let sign = if microseconds < 0 { "-" } else { plus };
        parts.push(format!(
            "{sign}{}",
            print_clock(microseconds.unsigned_abs())
        ));
    }
    parts.join(" ")
}

fn parse(text: &str) -> Option<Interval> {
    let parts = match text {
        _ if text.eq_ignore_ascii_case("infinity") => return Some(INFINITY),
        _ if text.eq_ignore_ascii_case("-infinity") => return Some(NEGATIVE_INFINITY),
        _ => text
            .strip_prefix('P')
            .map_or_else(|| split_words(trim(text)), split_iso)?,
    };
    let in_order = parts
        .windows(2)
        .all(|pair| pair[0].1 < pair[1].1 && pair[0].1 != Unit::Clock);
    require(in_order && !parts.is_empty())?;
    let mut interval = Interval::default();
    for (amount, unit) in parts {
        interval.add(amount, unit)?;
    }
    (interval != INFINITY && interval != NEGATIVE_INFINITY).then_some(interval)
}

/// `1 day 02:00:00`
fn split_words(text: &str) -> Option<Vec<(&str, Unit)>> {
    let mut words = text.split(' ').filter(|word| !word.is_empty());
    let mut parts = Vec::new();
    while let Some(amount) = words.next() {
        if amount.contains(':') {
            parts.push((amount, Unit::Clock));
            continue;
        }
        let word = words.next()?.to_ascii_lowercase();
        let unit = match word.strip_suffix('s').unwrap_or(&word) {
            "year" => Unit::Year,
            "mon" | "month" => Unit::Month,
            "week" => Unit::Week,
            "day" => Unit::Day,
            "hour" => Unit::Hour,
            "min" | "minute" => Unit::Minute,
            "sec" | "second" => Unit::Second,
            _ => return None,
        };
        parts.push((amount, unit));
    }
    // Under IntervalStyle sql_standard, a leading minus that is the only sign covers every part.
    let ambiguous = parts.len() > 1
        && text.starts_with('-')
        && !parts[1..]
            .iter()
            .any(|(amount, _)| amount.starts_with(['+', '-']));
    (!ambiguous).then_some(parts)
}

/// `P1DT2H`, after the `P`.
fn split_iso(text: &str) -> Option<Vec<(&str, Unit)>> {
    let mut parts = Vec::new();
    let mut in_time = false;
    for piece in text.split_inclusive(|c: char| c.is_ascii_uppercase()) {
        let (amount, letter) = piece.split_at_checked(piece.len() - 1)?;
        let unit = match (letter, in_time) {
            ("T", false) if amount.is_empty() => {
                in_time = true;
                continue;
            }
            ("Y", false) => Unit::Year,
            ("M", false) => Unit::Month,
            ("W", false) => Unit::Week,
            ("D", false) => Unit::Day,
            ("H", true) => Unit::Hour,
            ("M", true) => Unit::Minute,
            ("S", true) => Unit::Second,
            _ => return None,
        };
        // The server reads these amounts as floats, which hold 15 digits.
        require(!amount.starts_with('+') && amount.len() <= 15)?;
        parts.push((amount, unit));
    }
    Some(parts)
}

impl Interval {
    fn add(&mut self, amount: &str, unit: Unit) -> Option<()> {
        let (negative, digits) = split_sign(amount);
        let sign: i128 = if negative { -1 } else { 1 };
        let mut scanner = Scanner(digits);
        let count = i128::from(scanner.number(1..=18)?);
        let (factor, rest) = match unit {
            Unit::Month | Unit::Day => (1, 0),
            Unit::Year => (12, 0),
            Unit::Week => (7, 0),
            Unit::Clock => {
                let whole = scanner.sixtieths()? * MINUTE + scanner.sixtieths()? * SECOND;
                (HOUR, whole + microseconds(&mut scanner)?)
            }
            Unit::Hour => (HOUR, 0),
            Unit::Minute => (MINUTE, 0),
            Unit::Second => (SECOND, microseconds(&mut scanner)?),
        };
        let amount = sign * (count * i128::from(factor) + i128::from(rest));
        match unit {
            Unit::Year | Unit::Month => {
                self.months = self.months.checked_add(amount.try_into().ok()?)?
            }
            Unit::Week | Unit::Day => self.days = self.days.checked_add(amount.try_into().ok()?)?,
            _ => self.microseconds = self.microseconds.checked_add(amount.try_into().ok()?)?,
        }
        scanner.end()
    }
}

/// A fraction that needs no rounding, which the server does in more than one way.
fn microseconds(scanner: &mut Scanner<'_>) -> Option<i64> {
    require(scanner.0.len() <= ".000000".len())?;
    scanner.fraction()
}
