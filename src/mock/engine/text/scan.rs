//! Recognising UUIDs and times in a text. Recording, replay, recording again and `verify` all ask here.

use std::cmp::Reverse;
use std::ops::Range;

use super::notation::Notation;
use crate::mock::engine::value::time::{DAY, Timestamp};

/// The years 2015 to 2060, in microseconds since 2000.
const BINARY_TIMES: Range<i64> = 15 * 365 * DAY..60 * 365 * DAY;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Scanned {
    Uuid {
        value: u128,
        has_hyphens: bool,
    },
    Time(Timestamp, Notation),
    /// The hex of a timestamp in binary COPY.
    BinaryTime(Timestamp),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Span {
    pub range: Range<usize>,
    pub value: Scanned,
}

impl Span {
    pub(crate) fn time(&self) -> Option<(Timestamp, Notation)> {
        match self.value {
            Scanned::Uuid { .. } => None,
            Scanned::Time(time, notation) => Some((time, notation)),
            Scanned::BinaryTime(time) => Some((time, Notation::Timestamp)),
        }
    }
}

/// The UUIDs and times in `text`, outside any `${reference}`. Each starts and ends where a word does.
/// A date that reads in two ways, as `01/02/2030` does, is taken for the one that is closer to `near`.
pub(crate) fn scan(text: &str, near: Timestamp) -> Vec<Span> {
    let (mut spans, mut at) = (Vec::new(), 0);
    if let Some(hex) = text.strip_prefix("\\x") {
        at = 2;
        if let Some(time) = binary_time(hex) {
            return vec![Span {
                range: at..text.len(),
                value: Scanned::BinaryTime(time),
            }];
        }
    }
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let length = match first.is_ascii_alphanumeric().then(|| read(rest, near)) {
            Some(Some((value, length))) => {
                spans.push(Span {
                    range: at..at + length,
                    value,
                });
                length
            }
            Some(None) => decimal_length(rest),
            None => reference_length(rest).unwrap_or(first.len_utf8()),
        };
        at += length;
    }
    spans
}

/// The UUIDs in `text`, each with whether it has hyphens.
pub(crate) fn uuids(text: &str) -> impl Iterator<Item = (u128, bool)> + use<> {
    let spans = (text.len() >= 32).then(|| scan(text, Timestamp::naive(0)));
    spans
        .into_iter()
        .flatten()
        .filter_map(|span| match span.value {
            Scanned::Uuid { value, has_hyphens } => Some((value, has_hyphens)),
            _ => None,
        })
}

/// The UUID or time that `text` starts with, and its length.
pub(crate) fn read(text: &str, near: Timestamp) -> Option<(Scanned, usize)> {
    if let Some((value, length)) = read_uuid(text) {
        return Some((
            Scanned::Uuid {
                value,
                has_hyphens: length == 36,
            },
            length,
        ));
    }
    if text.len() < 4
        || !text.starts_with(|first: char| first.is_ascii_digit() || first.is_ascii_uppercase())
    {
        return None;
    }
    let reading = |notation: Notation| {
        let (time, length) = notation.read(text)?;
        // The digits before a decimal point are no year.
        let is_whole = word_length(&text[length..]) == 0 && decimal_length(text) <= length;
        let is_likely =
            !notation.is_day_count() || time.local.abs_diff(near.local) < 2 * DAY as u64;
        (is_whole && is_likely).then_some((time, notation, length))
    };
    let iso = [Notation::Timestamptz, Notation::Timestamp]
        .into_iter()
        .find_map(reading);
    let best = iso.or_else(|| {
        let readings = Notation::all().filter_map(reading);
        readings.min_by_key(|&(time, notation, length)| {
            let is_spelled_otherwise = notation.write(time) != text[..length];
            (
                Reverse(length),
                time.local.abs_diff(near.local),
                is_spelled_otherwise,
            )
        })
    });
    best.map(|(time, notation, length)| (Scanned::Time(time, notation), length))
}

/// The UUID that `text` starts with, with hyphens or without, and its length.
pub(crate) fn read_uuid(text: &str) -> Option<(u128, usize)> {
    let fits = |length: usize, hyphens: &[usize]| {
        let bytes = text.as_bytes().get(..length)?;
        let is_right = |(at, byte): (usize, &u8)| match hyphens.contains(&at) {
            true => *byte == b'-',
            false => byte.is_ascii_hexdigit(),
        };
        bytes.iter().enumerate().all(is_right).then_some(length)
    };
    let length = fits(36, &[8, 13, 18, 23]).or_else(|| fits(32, &[]))?;
    let value = u128::from_str_radix(&text[..length].replace('-', ""), 16).ok()?;
    (word_length(&text[length..]) == 0).then_some((value, length))
}

/// In lower case, with hyphens.
pub(crate) fn print_uuid(uuid: u128) -> String {
    let hex = format!("{uuid:032x}");
    [0..8, 8..12, 12..16, 16..20, 20..32]
        .map(|part| &hex[part])
        .join("-")
}

/// Whether a UUID has a version and variant that generators make. The others are names, hashes or constants.
pub(crate) fn is_random_uuid(uuid: u128) -> bool {
    matches!((uuid >> 76) & 0xf, 1 | 4 | 6 | 7) && (uuid >> 62) & 3 == 2
}

/// A field of binary COPY has no type, so eight bytes that read as a time of our era are taken for one.
fn binary_time(hex: &str) -> Option<Timestamp> {
    let micros = i64::from_str_radix(hex, 16).ok()?;
    (hex.len() == 16 && BINARY_TIMES.contains(&micros)).then_some(Timestamp::naive(micros))
}

/// How many ASCII letters and digits `text` starts with.
pub(crate) fn word_length(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_alphanumeric).count()
}

/// The length of the word that `text` starts with, and of its decimal places if it is a number.
fn decimal_length(text: &str) -> usize {
    let whole = word_length(text);
    let is_number = |word: &str| !word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit());
    match text[whole..]
        .strip_prefix('.')
        .map(|rest| &rest[..word_length(rest)])
    {
        Some(places) if is_number(&text[..whole]) && is_number(places) => whole + 1 + places.len(),
        _ => whole,
    }
}

/// The length of the `${name|filter}` that `text` starts with.
pub(crate) fn reference_length(text: &str) -> Option<usize> {
    let rest = text.strip_prefix("${")?;
    let end = rest.find(|c: char| !c.is_ascii_alphanumeric() && !"_|=+-:".contains(c))?;
    rest[end..].starts_with('}').then_some(end + 3)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_found_in_their_notation_and_other_numbers_are_not() {
        let near = Timestamp::parse("2030-02-01").unwrap();
        let found = |text| {
            let times = scan(text, near).into_iter().filter_map(|span| span.time());
            times
                .map(|(_, notation)| notation.name())
                .collect::<Vec<_>>()
        };
        assert_eq!(
            found("at 2030-02-01T10:00:00.5Z, 2030-02-01 10:00 and 2030-02-01"),
            ["timestamptz", "timestamp", "date"]
        );
        assert_eq!(
            found("1896170400.25 1896170400250 1896170400250000000"),
            ["unix", "unix_ms", "unix_ns"]
        );
        assert_eq!(
            found("events_2030_02 INV-2030-001 dump-20300201.tar"),
            ["%Y_%m", "%Y", "%Y%m%d"]
        );
        assert_eq!(found("01/02/2030 02/01/2030"), ["%d/%m/%Y", "%m/%d/%Y"]);
        assert_eq!(
            found("0.2030 2030.5 12345 a2030 ${at_2030} 5551234567"),
            [""; 0]
        );
    }
}
