//! Dates and timestamps in the ISO 8601 spellings that clients and the server use.

use super::calendar;

pub(crate) const SECOND: i64 = 1_000_000;
pub(crate) const MINUTE: i64 = 60 * SECOND;
pub(crate) const HOUR: i64 = 60 * MINUTE;
pub(crate) const DAY: i64 = 24 * HOUR;
/// From 1970 to 2000.
const UNIX_TO_POSTGRES: i64 = 10_957 * DAY;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Timestamp {
    /// What the wall clock shows, in microseconds since 2000.
    pub local: i64,
    /// Microseconds east of UTC, if stated.
    pub offset: Option<i64>,
}

/// A period of the calendar, to whose start a time can be cut.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) enum Period {
    Minute,
    Hour,
    Day,
    Week,
    Month,
    Year,
}

impl Period {
    /// The start of the period in which the wall-clock time `local` lies. A week starts on Monday.
    pub(crate) fn start_of(self, local: i64) -> i64 {
        let (year, month, _) = calendar::date(local.div_euclid(DAY));
        let first_of = |month| calendar::day_number(year, month, 1).unwrap_or(0) * DAY;
        match self {
            Self::Minute => local - local.rem_euclid(MINUTE),
            Self::Hour => local - local.rem_euclid(HOUR),
            Self::Day => local - local.rem_euclid(DAY),
            // The first of January 2000 was a Saturday.
            Self::Week => local - (local - 2 * DAY).rem_euclid(7 * DAY),
            Self::Month => first_of(month),
            Self::Year => first_of(1),
        }
    }
}

/// The microseconds between two times that have this many digits after the seconds.
pub(crate) fn tick(digits: u32) -> i64 {
    10i64.pow(6 - digits.min(6))
}

/// The same time of day `months` later. A day that the month lacks becomes its last.
pub(crate) fn add_months(local: i64, months: i64) -> i64 {
    if months == 0 {
        return local;
    }
    let (year, month, day) = calendar::date(local.div_euclid(DAY));
    let target = year * 12 + month - 1 + months;
    let (year, month) = (target.div_euclid(12), target.rem_euclid(12) + 1);
    let day = (1..=day)
        .rev()
        .find_map(|day| calendar::day_number(year, month, day));
    day.unwrap_or(0) * DAY + local.rem_euclid(DAY)
}

/// How many times the month changes from one wall-clock time to another.
pub(crate) fn months_between(from: i64, to: i64) -> i64 {
    let count = |local: i64| {
        let (year, month, _) = calendar::date(local.div_euclid(DAY));
        year * 12 + month
    };
    count(to) - count(from)
}

impl Timestamp {
    pub(crate) fn from_unix_micros(micros: i64) -> Self {
        Self::naive(micros - UNIX_TO_POSTGRES)
    }

    pub(crate) fn unix_micros(self) -> i64 {
        self.instant() + UNIX_TO_POSTGRES
    }

    pub(crate) fn naive(local: i64) -> Self {
        let offset = None;
        Self { local, offset }
    }

    pub(crate) fn utc(instant: i64) -> Self {
        Self {
            local: instant,
            offset: Some(0),
        }
    }

    /// With no offset it counts as UTC.
    pub(crate) fn instant(self) -> i64 {
        self.local.saturating_sub(self.offset.unwrap_or(0))
    }

    /// The date that `text` starts with. It takes ten bytes.
    pub(crate) fn read_date(text: &str) -> Option<Self> {
        let mut rest = text.as_bytes();
        let year = digits(&mut rest, "", 4)?;
        let (month, day) = (digits(&mut rest, "-", 2)?, digits(&mut rest, "-", 2)?);
        Some(Self::naive(calendar::day_number(year, month, day)? * DAY))
    }

    /// The timestamp that `text` starts with, and its length.
    pub(crate) fn read(text: &str) -> Option<(Self, usize)> {
        let mut local = Self::read_date(text)?.local;
        let mut rest = &text.as_bytes()[10..];
        let hour = digits(&mut rest, " ", 2).or_else(|| digits(&mut rest, "T", 2))?;
        let minute = digits(&mut rest, ":", 2)?;
        let second = digits(&mut rest, ":", 2).unwrap_or(0);
        if hour > 23 || minute > 59 || second > 59 {
            return None;
        }
        local += ((hour * 60 + minute) * 60 + second) * SECOND;
        if let [b'.', b'0'..=b'9', ..] = rest {
            let count = rest[1..].iter().take_while(|c| c.is_ascii_digit()).count();
            let tenths = (1..=7).fold(0, |sum, at| {
                sum * 10 + if at <= count { rest[at] - b'0' } else { 0 } as i64
            });
            local += (tenths + 5) / 10;
            rest = &rest[1 + count..];
        }
        let offset = read_offset(&mut rest);
        Some((Self { local, offset }, text.len() - rest.len()))
    }

    /// A whole text that is a timestamp or a date.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        match Self::read(text) {
            Some((moment, length)) => (length == text.len()).then_some(moment),
            None => Self::read_date(text).filter(|_| text.len() == 10),
        }
    }

    /// To the nearest time with this many digits after the seconds.
    pub(crate) fn rounded(self, digits: u32) -> Self {
        let unit = tick(digits);
        let local = self.local.saturating_add(unit / 2).div_euclid(unit) * unit;
        Self { local, ..self }
    }

    /// Cut to this many digits after the seconds.
    pub(crate) fn truncated(self, digits: u32) -> Self {
        let local = self.local - self.local.rem_euclid(tick(digits));
        Self { local, ..self }
    }

    /// How many digits it needs after the seconds: 0, 3 or 6.
    pub(crate) fn precision(self) -> u32 {
        [0, 3]
            .into_iter()
            .find(|digits| self.local % tick(*digits) == 0)
            .unwrap_or(6)
    }

    pub(crate) fn print_date(self) -> String {
        let (year, month, day) = calendar::date(self.local.div_euclid(DAY));
        format!("{year:04}-{month:02}-{day:02}")
    }

    /// As PostgreSQL prints it: plainly, or inside JSON.
    pub(crate) fn print(self, is_json: bool) -> String {
        let time = self.local.rem_euclid(DAY);
        let (hour, minute, second) = (time / HOUR, time / SECOND / 60 % 60, time / SECOND % 60);
        let (date, between) = (self.print_date(), if is_json { 'T' } else { ' ' });
        let fraction = format!(".{:06}", time % SECOND);
        let fraction = fraction.trim_end_matches(['0', '.']);
        let offset = self.offset.map(|offset| print_offset(offset, is_json));
        let offset = offset.unwrap_or_default();
        format!("{date}{between}{hour:02}:{minute:02}:{second:02}{fraction}{offset}")
    }
}

pub(crate) fn print_offset(offset: i64, with_minutes: bool) -> String {
    let (sign, minutes) = (
        if offset < 0 { '-' } else { '+' },
        offset.abs() / SECOND / 60,
    );
    match minutes % 60 {
        0 if !with_minutes => format!("{sign}{:02}", minutes / 60),
        rest => format!("{sign}{:02}:{rest:02}", minutes / 60),
    }
}

pub(crate) fn read_offset(rest: &mut &[u8]) -> Option<i64> {
    if let Some(after) = rest.strip_prefix(b"Z").or(rest.strip_prefix(b" UTC")) {
        *rest = after;
        return Some(0);
    }
    let signs = [("+", 1), ("-", -1), (" +", 1), (" -", -1)];
    let mut signed = signs.into_iter();
    let (sign, hours) = signed.find_map(|(text, sign)| Some((sign, digits(rest, text, 2)?)))?;
    let minutes = digits(rest, ":", 2).or_else(|| digits(rest, "", 2));
    Some(sign * (hours * 60 + minutes.unwrap_or(0)) * 60 * SECOND)
}

/// Takes `prefix` and `count` digits, or nothing.
fn digits(rest: &mut &[u8], prefix: &str, count: usize) -> Option<i64> {
    let (taken, after) = rest
        .strip_prefix(prefix.as_bytes())?
        .split_at_checked(count)?;
    let add = |sum: i64, digit: &u8| {
        digit
            .is_ascii_digit()
            .then(|| sum * 10 + i64::from(digit - b'0'))
    };
    let number = taken.iter().try_fold(0, add)?;
    *rest = after;
    Some(number)
}
