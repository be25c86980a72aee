//! The ways in which programs write a time or a date.

use std::fmt::Write;
use std::ops::Range;

use crate::mock::engine::value::calendar;
use crate::mock::engine::value::time::{DAY, HOUR, MINUTE, Period, SECOND, Timestamp};

/// The years 2001 to 2100, in Unix seconds.
const UNIX_SECONDS: Range<i64> = 1_000_000_000..4_102_444_800;
/// Outside these years, digits are taken for a number and not for a date.
const YEARS: Range<i64> = 1990..2100;

const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
/// In the order of the days from the first of January 2000.
const WEEKDAYS: [&str; 7] = ["Sat", "Sun", "Mon", "Tue", "Wed", "Thu", "Fri"];

/// In the syntax of `strftime`, with `%f` for a fraction that may be absent, `%P` for a time such as `6:05 p.m.`,
/// and `%J` for the days since 1970.
///
/// One day's date does not show how a program writes another's. So a month's name is read in any of its forms,
/// and the day beside it with or without its zero.
const PATTERNS: [&str; 36] = [
    "%a, %d %b %Y %H:%M:%S",
    "%a %b %e %H:%M:%S %Y",
    "%Y/%m/%d %H:%M:%S%f",
    "%Y-%m-%d_%H-%M-%S",
    "%Y%m%dT%H%M%SZ",
    "%Y%m%dT%H%M%S",
    "%Y%m%d_%H%M%S",
    "%Y%m%d-%H%M%S",
    "%Y%m%d%H%M%S",
    "%Y%m%d%H%M",
    "%Y%m%d%H",
    "%Y%m%d",
    "%Y/%m/%d",
    "%Y_%m_%d",
    "%Y.%m.%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%d.%m.%Y",
    "%B %d, %Y",
    "%b %d, %Y",
    "%d %B %Y",
    "%d %b %Y",
    "%B %Y",
    "%b %Y",
    "%G-W%V",
    "%GW%V",
    "%Y-%m",
    "%Y_%m",
    "%Y/%m",
    "%Y%m",
    "%Y",
    "%J",
    "%H:%M:%S%f",
    "%H:%M",
    "%P",
];

const NAMED: [(&str, Notation); 7] = [
    ("timestamptz", Notation::Timestamptz),
    ("timestamp", Notation::Timestamp),
    ("date", Notation::Date),
    ("unix", Notation::Unix { decimals: 0 }),
    ("unix_ms", Notation::Unix { decimals: 3 }),
    ("unix_us", Notation::Unix { decimals: 6 }),
    ("unix_ns", Notation::Unix { decimals: 9 }),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Notation {
    /// ISO 8601 with an offset.
    Timestamptz,
    /// ISO 8601 with none.
    Timestamp,
    Date,
    /// A count from 1970, in seconds with this many decimal places moved before the point.
    Unix {
        decimals: u8,
    },
    Pattern(&'static str),
}

impl Notation {
    /// Many a plain number reads as such a date, so only today's counts, and only if the client sent it.
    pub(crate) fn is_day_count(self) -> bool {
        self == Self::Pattern("%J")
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        NAMED
            .into_iter()
            .map(|(_, notation)| notation)
            .chain(PATTERNS.map(Self::Pattern))
    }

    /// As a fixture spells it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Pattern(pattern) => pattern,
            _ => NAMED
                .iter()
                .find(|(_, notation)| *notation == self)
                .map_or("", |(name, _)| name),
        }
    }

    pub(crate) fn is_iso(self) -> bool {
        matches!(self, Self::Timestamptz | Self::Timestamp | Self::Date)
    }

    /// Whether it leaves out the date. Such a time is read as one on the first of January 2000.
    pub(crate) fn is_time_of_day(self) -> bool {
        matches!(self, Self::Pattern(pattern) if !pattern.contains(['Y', 'G', 'J']))
    }

    /// The period that it cuts a time to. `None` if it shows seconds.
    pub(crate) fn period(self) -> Option<Period> {
        let Self::Pattern(pattern) = self else {
            return (self == Self::Date).then_some(Period::Day);
        };
        let fields = [
            ("S", None),
            ("MP", Some(Period::Minute)),
            ("H", Some(Period::Hour)),
            ("dJ", Some(Period::Day)),
            ("V", Some(Period::Week)),
            ("mbB", Some(Period::Month)),
        ];
        let finest = fields
            .into_iter()
            .find(|(letters, _)| pattern.contains(|letter| letters.contains(letter)));
        finest.map_or(Some(Period::Year), |(_, period)| period)
    }

    /// The time that `text` starts with, and its length.
    pub(crate) fn read(self, text: &str) -> Option<(Timestamp, usize)> {
        match self {
            Self::Timestamptz | Self::Timestamp => Timestamp::read(text)
                .filter(|(time, _)| time.offset.is_some() == (self == Self::Timestamptz)),
            Self::Date => Some((Timestamp::read_date(text)?, 10)),
            Self::Unix { decimals } => read_unix(text, decimals.into()),
            Self::Pattern(pattern) => read_pattern(text, pattern),
        }
    }

    /// A whole text in this notation.
    pub(crate) fn parse(self, text: &str) -> Option<Timestamp> {
        let (time, length) = self.read(text)?;
        (length == text.len()).then_some(time)
    }

    /// A time with no offset counts as UTC.
    pub(crate) fn write(self, time: Timestamp) -> String {
        match self {
            Self::Timestamptz => Timestamp {
                offset: time.offset.or(Some(0)),
                ..time
            }
            .print(false),
            Self::Timestamp => Timestamp::naive(time.local).print(false),
            Self::Date => time.print_date(),
            Self::Unix { decimals } => {
                let nanoseconds = format!("{:019}", i128::from(time.unix_micros()) * 1000);
                let (whole, fraction) =
                    nanoseconds.split_at(nanoseconds.len() - 9 + usize::from(decimals));
                format!(
                    "{whole}{}",
                    format!(".{fraction}").trim_end_matches(['0', '.'])
                )
            }
            Self::Pattern(pattern) => write_pattern(time.local, pattern),
        }
    }
}

fn digits_at(text: &str) -> &str {
    &text[..text.bytes().take_while(u8::is_ascii_digit).count()]
}

/// The digits after a point at the start of `text`, and how long they are with that point.
fn fraction_at(text: &str) -> (&str, usize) {
    let digits = text.strip_prefix('.').map_or("", digits_at);
    (digits, digits.len() + usize::from(!digits.is_empty()))
}

fn read_unix(text: &str, decimals: usize) -> Option<(Timestamp, usize)> {
    let whole = Some(digits_at(text)).filter(|whole| whole.len() == 10 + decimals)?;
    let seconds = whole[..10]
        .parse()
        .ok()
        .filter(|seconds| UNIX_SECONDS.contains(seconds))?;
    let (fraction, length) = fraction_at(&text[whole.len()..]);
    let micros: i64 = format!("{:0<6.6}", [&whole[10..], fraction].concat())
        .parse()
        .ok()?;
    let time = Timestamp::from_unix_micros(seconds * SECOND + micros);
    Some((Timestamp::utc(time.local), whole.len() + length))
}

fn read_pattern(text: &str, pattern: &str) -> Option<(Timestamp, usize)> {
    let (mut year, mut month, mut day, mut time) = (2000, 1, 1, 0);
    let mut rest = text;
    for field in pattern.split('%').skip(1) {
        let (letter, after) = field.split_at(1);
        let has_no_zero = digits_at(rest).len() == 1;
        let mut number = |width: usize, range: Range<i64>| {
            let (digits, tail) = rest.split_at_checked(width)?;
            let digits = if letter == "e" {
                digits.trim_start()
            } else {
                digits
            };
            rest = tail;
            digits_at(digits)
                .parse()
                .ok()
                .filter(|number| digits_at(digits) == digits && range.contains(number))
        };
        match letter {
            "Y" | "G" => year = number(4, YEARS)?,
            "V" => {
                time = first_week(year)? + (number(2, 1..54)? - 1) * 7 * DAY
                    - calendar::day_number(year, 1, 1)? * DAY
            }
            "J" => time = number(5, 10_000..47_000)? * DAY + Timestamp::from_unix_micros(0).local,
            "m" => month = number(2, 1..13)?,
            "d" if has_no_zero && pattern.contains(['b', 'B']) => day = number(1, 1..10)?,
            "d" | "e" => day = number(2, 1..32)?,
            "H" => time += number(2, 0..24)? * HOUR,
            "M" => time += number(2, 0..60)? * MINUTE,
            "S" => time += number(2, 0..60)? * SECOND,
            "f" => {
                let (digits, length) = fraction_at(rest);
                time += format!("{digits:0<6.6}").parse::<i64>().ok()?;
                rest = &rest[length..];
            }
            "a" => rest = WEEKDAYS.iter().find_map(|name| rest.strip_prefix(name))?,
            "P" => (time, rest) = read_twelve_hours(rest)?,
            _ => (month, rest) = read_month(rest)?,
        }
        rest = rest.strip_prefix(after)?;
    }
    let local = calendar::day_number(year, month, day)? * DAY + time;
    Some((Timestamp::naive(local), text.len() - rest.len()))
}

/// The number of the month whose name `text` starts with, and what follows it.
fn read_month(text: &str) -> Option<(i64, &str)> {
    let (month, name) = (1..)
        .zip(MONTHS)
        .find(|(_, name)| text.starts_with(&name[..3]))?;
    let shortened = text.strip_prefix("Sept").unwrap_or(&text[3..]);
    let rest = text.strip_prefix(name).or(shortened.strip_prefix('.'));
    Some((month, rest.unwrap_or(shortened)))
}

/// The time of day that `text` starts with, and what follows it.
fn read_twelve_hours(text: &str) -> Option<(i64, &str)> {
    let starts = |words: &[(&str, i64)], text| {
        let read =
            |&(word, hour): &(&str, i64)| Some((hour * HOUR, str::strip_prefix(text, word)?));
        words.iter().find_map(read)
    };
    let hour = digits_at(text);
    if hour.is_empty() {
        return starts(&[("midnight", 0), ("noon", 12)], text);
    }
    let after = &text[hour.len()..];
    let minute = after
        .strip_prefix(':')
        .map(digits_at)
        .filter(|digits| digits.len() == 2);
    let after = after[minute.map_or(0, |_| 3)..].trim_start_matches([' ', '\u{202f}']);
    let halves = [
        ("a.m.", 0),
        ("AM", 0),
        ("am", 0),
        ("p.m.", 12),
        ("PM", 12),
        ("pm", 12),
    ];
    let (half, rest) = starts(&halves, after)?;
    let hour: i64 = hour.parse().ok().filter(|hour| (1..=12).contains(hour))?;
    let minute: i64 = minute
        .unwrap_or("0")
        .parse()
        .ok()
        .filter(|minute| *minute < 60)?;
    Some((half + hour % 12 * HOUR + minute * MINUTE, rest))
}

/// The Monday on which ISO 8601 starts `year`: that of the week with the 4th of January.
fn first_week(year: i64) -> Option<i64> {
    Some(Period::Week.start_of(calendar::day_number(year, 1, 4)? * DAY))
}

fn write_pattern(local: i64, pattern: &str) -> String {
    let (days, time) = (local.div_euclid(DAY), local.rem_euclid(DAY));
    let (year, month, day) = calendar::date(days);
    let month_name = MONTHS[month as usize - 1];
    // A week belongs to the year of its Thursday.
    let (week_year, ..) = calendar::date(Period::Week.start_of(local).div_euclid(DAY) + 3);
    let mut text = String::new();
    for field in pattern.split('%').skip(1) {
        let (letter, after) = field.split_at(1);
        // Writing to a String cannot fail.
        let _ = match letter {
            "Y" => write!(text, "{year:04}"),
            "G" => write!(text, "{week_year:04}"),
            "V" => write!(
                text,
                "{:02}",
                (local - first_week(week_year).unwrap_or(local)) / (7 * DAY) + 1
            ),
            "J" => write!(
                text,
                "{}",
                Timestamp::naive(local).unix_micros().div_euclid(DAY)
            ),
            "m" => write!(text, "{month:02}"),
            "d" => write!(text, "{day:02}"),
            "e" => write!(text, "{day:2}"),
            "H" => write!(text, "{:02}", time / HOUR),
            "M" => write!(text, "{:02}", time / MINUTE % 60),
            "S" => write!(text, "{:02}", time / SECOND % 60),
            "f" => text.write_str(format!(".{:06}", time % SECOND).trim_end_matches(['0', '.'])),
            "P" => {
                let (hour, half) = (
                    (time / HOUR + 11) % 12 + 1,
                    if time < 12 * HOUR { "AM" } else { "PM" },
                );
                write!(text, "{hour}:{:02} {half}", time / MINUTE % 60)
            }
            "a" => text.write_str(WEEKDAYS[days.rem_euclid(7) as usize]),
            "b" => text.write_str(&month_name[..3]),
            _ => text.write_str(month_name),
        };
        text.push_str(after);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_week_belongs_to_the_year_of_its_thursday() {
        for (day, week) in [
            ("2027-01-03", "2026-W53"),
            ("2024-12-30", "2025-W01"),
            ("2030-06-05", "2030-W23"),
        ] {
            let written = Notation::Pattern("%G-W%V").write(Timestamp::parse(day).unwrap());
            assert_eq!(written, week);
        }
    }

    #[test]
    fn a_date_or_a_time_for_people_is_read_in_all_its_forms() {
        let dates = [
            "September 05, 2030",
            "Sept. 5, 2030",
            "Sep 5, 2030",
            "Sep. 05, 2030",
        ];
        for (pattern, texts, expected) in [
            ("%B %d, %Y", &dates[..], "2030-09-05"),
            ("%b %d, %Y", &dates, "2030-09-05"),
            (
                "%P",
                &["6:05 p.m.", "06:05 PM", "6:05pm"],
                "2000-01-01 18:05",
            ),
            ("%P", &["midnight", "12 a.m."], "2000-01-01 00:00"),
            ("%P", &["noon", "12:00 PM"], "2000-01-01 12:00"),
        ] {
            for text in texts {
                assert_eq!(
                    Notation::Pattern(pattern).parse(text),
                    Some(Timestamp::parse(expected).unwrap()),
                    "{text}"
                );
            }
        }
    }

    #[test]
    fn each_notation_reads_what_it_writes_up_to_its_period() {
        let time = Timestamp::parse("2030-06-05 07:08:09+00").unwrap();
        for notation in Notation::all() {
            let mut expected = notation
                .period()
                .map_or(time.local, |period| period.start_of(time.local));
            if notation.is_time_of_day() {
                expected %= DAY;
            }
            let text = notation.write(time);
            assert_eq!(
                notation.parse(&text).map(Timestamp::instant),
                Some(expected),
                "{text}"
            );
        }
    }
}
