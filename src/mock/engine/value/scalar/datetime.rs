//! Dates and times in ISO form, the only one that `DateStyle` cannot change the meaning of.

use std::ops::{Range, RangeInclusive};

use super::{Scalar, Spelling, calendar, put, require};
use crate::mock::engine::value::binary::Reader;
use crate::mock::engine::value::time::{DAY, HOUR, MINUTE, SECOND};
use crate::mock::engine::value::trim;

/// From 4714-11-24 BC to the end of 5874897, and of 294276.
const DATES: Range<i64> = -2_451_545..2_145_031_949;
const TIMESTAMPS: Range<i64> = DATES.start * DAY..106_751_983 * DAY;
const TIMES: RangeInclusive<i64> = 0..=DAY;
const OFFSET_LIMIT: i64 = 16 * 3600;

pub static DATE: Scalar = Scalar {
    encode: |text, out| {
        let day = match infinity(text) {
            Some(end) => end.clamp(i32::MIN.into(), i32::MAX.into()),
            None => {
                let (mut scanner, before_christ) = Scanner::without_era(text);
                let day = scanner
                    .date(before_christ)
                    .filter(|day| DATES.contains(day))?;
                scanner.end().map(|()| day)?
            }
        };
        put(&(day as i32).to_be_bytes(), out)
    },
    decode: |bytes| match i32::from_be_bytes(bytes.try_into().ok()?) {
        i32::MAX => Some("infinity".to_owned()),
        i32::MIN => Some("-infinity".to_owned()),
        day => DATES
            .contains(&day.into())
            .then(|| print_date(day.into(), "")),
    },
    spelling: Spelling::String,
    expected: "a date such as \"2026-12-21\"",
};

pub static TIME: Scalar = Scalar {
    encode: |text, out| {
        let mut scanner = Scanner(trim(text));
        put(&scanner.time()?.to_be_bytes(), out)?;
        scanner.end()
    },
    decode: |bytes| {
        let time = i64::from_be_bytes(bytes.try_into().ok()?);
        TIMES
            .contains(&time)
            .then(|| print_clock(time.unsigned_abs()))
    },
    spelling: Spelling::String,
    expected: "a time such as \"11:49:43.5\"",
};

pub static TIMETZ: Scalar = Scalar {
    encode: |text, out| {
        let mut scanner = Scanner(trim(text));
        put(&scanner.time()?.to_be_bytes(), out)?;
        let seconds_west = -scanner.offset()? as i32;
        put(&seconds_west.to_be_bytes(), out)?;
        scanner.end()
    },
    decode: |bytes| {
        let mut reader = Reader(bytes);
        let (time, offset) = (reader.i64()?, -i64::from(reader.i32()?));
        require(TIMES.contains(&time) && offset.abs() < OFFSET_LIMIT)?;
        reader
            .end()
            .map(|()| print_clock(time.unsigned_abs()) + &print_offset(offset))
    },
    spelling: Spelling::String,
    expected: "a time with an offset, such as \"11:49:43+01\"",
};

pub static TIMESTAMP: Scalar = Scalar {
    // The server ignores an offset here.
    encode: |text, out| encode_timestamp(text, |_| Some(0), out),
    decode: |bytes| decode_timestamp(bytes, ""),
    spelling: Spelling::String,
    expected: "a timestamp such as \"2026-12-21 11:49:43.5\"",
};

pub static TIMESTAMPTZ: Scalar = Scalar {
    // With no offset the instant depends on the session's time zone.
    encode: |text, out| encode_timestamp(text, |offset| offset, out),
    decode: |bytes| decode_timestamp(bytes, "+00"),
    spelling: Spelling::String,
    expected: "a timestamp with an offset, such as \"2026-12-21 11:49:43+00\" or \
               \"2026-12-21T11:49:43Z\"",
};

/// Whether the server prints some `timestamptz` as `text`, in some time zone.
pub fn is_printed_timestamptz(text: &str) -> bool {
    let Some((local, Some(offset))) = parse_timestamp(text) else {
        return false;
    };
    to_utc(local, offset).is_some() && print_timestamp(local, &print_offset(offset)) == text
}

/// Whether `text` is a timestamp with an offset other than zero.
pub fn is_offset_from_utc(text: &str) -> bool {
    matches!(parse_timestamp(text), Some((_, Some(offset))) if offset != 0)
}

fn infinity(text: &str) -> Option<i64> {
    match trim(text) {
        word if word.eq_ignore_ascii_case("infinity") => Some(i64::MAX),
        word if word.eq_ignore_ascii_case("-infinity") => Some(i64::MIN),
        _ => None,
    }
}

fn encode_timestamp(
    text: &str,
    offset_in_force: fn(Option<i64>) -> Option<i64>,
    out: &mut Vec<u8>,
) -> Option<()> {
    let instant = infinity(text).or_else(|| {
        let (local, offset) = parse_timestamp(text)?;
        to_utc(local, offset_in_force(offset)?)
    })?;
    put(&instant.to_be_bytes(), out)
}

fn to_utc(local: i64, offset: i64) -> Option<i64> {
    local
        .checked_sub(offset * SECOND)
        .filter(|instant| TIMESTAMPS.contains(instant))
}

/// Microseconds since 2000 on the local clock, and the offset in seconds east.
fn parse_timestamp(text: &str) -> Option<(i64, Option<i64>)> {
    let (mut scanner, before_christ) = Scanner::without_era(text);
    let midnight = scanner.date(before_christ)?.checked_mul(DAY)?;
    if scanner.end().is_some() {
        return Some((midnight, None));
    }
    require(scanner.eat(" ") || scanner.eat("T") || scanner.eat("t"))?;
    let local = midnight.checked_add(scanner.time()?)?;
    let offset = if scanner.end().is_some() {
        None
    } else {
        Some(scanner.offset()?)
    };
    scanner.end().map(|()| (local, offset))
}

fn decode_timestamp(bytes: &[u8], offset: &str) -> Option<String> {
    match i64::from_be_bytes(bytes.try_into().ok()?) {
        i64::MAX => Some("infinity".to_owned()),
        i64::MIN => Some("-infinity".to_owned()),
        instant => TIMESTAMPS
            .contains(&instant)
            .then(|| print_timestamp(instant, offset)),
    }
}

fn print_timestamp(local: i64, offset: &str) -> String {
    let clock = print_clock(local.rem_euclid(DAY).unsigned_abs());
    print_date(local.div_euclid(DAY), &format!(" {clock}{offset}"))
}

/// The era comes last, after `time`.
fn print_date(day_number: i64, time: &str) -> String {
    let (year, month, day) = calendar::date(day_number);
    let (year, era) = if year > 0 {
        (year, "")
    } else {
        (1 - year, " BC")
    };
    format!("{year:04}-{month:02}-{day:02}{time}{era}")
}

pub(super) fn print_clock(microseconds: u64) -> String {
    let (seconds, fraction) = (microseconds / SECOND as u64, microseconds % SECOND as u64);
    let mut clock = format!(
        "{:02}:{:02}:{:02}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    );
    if fraction != 0 {
        clock.push_str(format!(".{fraction:06}").trim_end_matches('0'));
    }
    clock
}

fn print_offset(offset: i64) -> String {
    let sign = if offset < 0 { '-' } else { '+' };
    let clock = print_clock(offset.unsigned_abs() * SECOND as u64);
    format!("{sign}{}", clock.trim_end_matches(":00"))
}

/// The unread rest of a date or time.
pub(super) struct Scanner<'a>(pub &'a str);

impl<'a> Scanner<'a> {
    fn without_era(text: &'a str) -> (Scanner<'a>, bool) {
        let text = trim(text);
        let before_christ = text
            .strip_suffix(" BC")
            .or_else(|| text.strip_suffix(" bc"));
        (
            Scanner(before_christ.unwrap_or(text)),
            before_christ.is_some(),
        )
    }

    pub fn eat(&mut self, prefix: &str) -> bool {
        self.0
            .strip_prefix(prefix)
            .map(|rest| self.0 = rest)
            .is_some()
    }

    pub fn end(&self) -> Option<()> {
        require(self.0.is_empty())
    }

    /// All the digits that come next, if they are as many as `width`.
    pub fn number(&mut self, width: RangeInclusive<usize>) -> Option<i64> {
        let (digits, rest) = self
            .0
            .split_at(self.0.bytes().take_while(u8::is_ascii_digit).count());
        self.0 = rest;
        require(width.contains(&digits.len()))?;
        digits.parse().ok()
    }

    /// A colon and a count of minutes or seconds.
    pub fn sixtieths(&mut self) -> Option<i64> {
        require(self.eat(":"))?;
        self.number(2..=2).filter(|&count| count < 60)
    }

    /// The fraction of a second in microseconds, rounded as the server rounds it; 0 if none.
    pub fn fraction(&mut self) -> Option<i64> {
        let start = self.0;
        if !self.eat(".") {
            return Some(0);
        }
        self.number(1..=9)?;
        let fraction: f64 = start[..start.len() - self.0.len()].parse().ok()?;
        Some((fraction * SECOND as f64).round_ties_even() as i64)
    }

    fn date(&mut self, before_christ: bool) -> Option<i64> {
        let year = self.number(4..=7).filter(|&year| year > 0)?;
        require(self.eat("-"))?;
        let month = self.number(1..=2)?;
        require(self.eat("-"))?;
        let day = self.number(1..=2)?;
        calendar::day_number(if before_christ { 1 - year } else { year }, month, day)
    }

    fn time(&mut self) -> Option<i64> {
        let mut time = self.number(1..=2)? * HOUR + self.sixtieths()? * MINUTE;
        if self.0.starts_with(':') {
            time += self.sixtieths()? * SECOND + self.fraction()?;
        }
        TIMES.contains(&time).then_some(time)
    }

    /// In seconds east of UTC.
    fn offset(&mut self) -> Option<i64> {
        self.eat(" ");
        if self.eat("Z") || self.eat("z") || self.eat("UTC") {
            return Some(0);
        }
        let west = self.eat("-");
        require(west || self.eat("+"))?;
        let mut seconds;
        if self.0.len() == 4 && !self.0.contains(':') {
            let joined = self.number(4..=4).filter(|joined| joined % 100 < 60)?;
            seconds = joined / 100 * 3600 + joined % 100 * 60;
        } else {
            seconds = self.number(1..=2)? * 3600;
            for unit in [60, 1] {
                if self.0.starts_with(':') {
                    seconds += self.sixtieths()? * unit;
                }
            }
        }
        (seconds < OFFSET_LIMIT).then_some(if west { -seconds } else { seconds })
    }
}
