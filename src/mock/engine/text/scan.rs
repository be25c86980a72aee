//! Recognising UUIDs and times in a text. Recording, replay, recording again and `verify` all ask here.

use std::ops::Range;

use crate::mock::engine::value::time::{DAY, SECOND, Timestamp};

/// The years 2015 to 2060, in microseconds since 2000.
const BINARY_TIMES: Range<i64> = 15 * 365 * DAY..60 * 365 * DAY;
/// The years 2020 to 2033, in Unix seconds. That is below the OIDs that replay invents.
const UNIX_TIMES: Range<i64> = 1_577_836_800..2_000_000_000;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Scanned {
    Uuid { value: u128, has_hyphens: bool },
    Time(Timestamp),
    Date(Timestamp),
}

/// The UUID, timestamp or date that `text` starts with, and its length. It must end where a word ends.
pub(crate) fn read(text: &str) -> Option<(Scanned, usize)> {
    let (scanned, length) = if let Some(length) = uuid_length(text) {
        let value = u128::from_str_radix(&text[..length].replace('-', ""), 16).ok()?;
        (
            Scanned::Uuid {
                value,
                has_hyphens: length == 36,
            },
            length,
        )
    } else if let Some((time, length)) = Timestamp::read(text) {
        (Scanned::Time(time), length)
    } else {
        (Scanned::Date(Timestamp::read_date(text)?), 10)
    };
    (word_length(&text[length..]) == 0).then_some((scanned, length))
}

/// A field of binary COPY has no type, so eight bytes that read as a time of our era are taken for one.
pub(crate) fn binary_time(hex: &str) -> Option<Timestamp> {
    let micros = i64::from_str_radix(hex, 16).ok()?;
    (hex.len() == 16 && BINARY_TIMES.contains(&micros)).then_some(Timestamp::naive(micros))
}

/// A time as Unix counts it.
pub(crate) struct UnixTime {
    pub time: Timestamp,
    /// How many microseconds the number counts in.
    pub unit: i64,
    pub length: usize,
}

/// The Unix time that `text` starts with: seconds with any fraction, milliseconds or microseconds.
pub(crate) fn unix_time(text: &str) -> Option<UnixTime> {
    let digits = &text[..word_length(text)];
    let unit = match digits.len() {
        10 => SECOND,
        13 => 1000,
        16 => 1,
        _ => return None,
    };
    let since = digits.parse::<i64>().ok()? * unit;
    let fraction = text[digits.len()..]
        .strip_prefix('.')
        .filter(|_| unit == SECOND);
    let fraction = fraction.map_or("", |rest| &rest[..word_length(rest)]);
    let micros: i64 = format!("{fraction:0<6.6}").parse().ok()?;
    UNIX_TIMES.contains(&(since / SECOND)).then(|| UnixTime {
        time: Timestamp::from_unix_micros(since + micros),
        unit,
        length: digits.len() + fraction.len() + usize::from(!fraction.is_empty()),
    })
}

/// Whether a UUID has a version and variant that generators make. The others are names, hashes or constants.
pub(crate) fn is_random_uuid(uuid: u128) -> bool {
    matches!((uuid >> 76) & 0xf, 1 | 4 | 6 | 7) && (uuid >> 62) & 3 == 2
}

/// The length of the UUID that `text` starts with, with hyphens or without.
pub(crate) fn uuid_length(text: &str) -> Option<usize> {
    let fits = |length: usize, hyphens: &[usize]| {
        let bytes = text.as_bytes().get(..length)?;
        let is_right = |(at, byte): (usize, &u8)| match hyphens.contains(&at) {
            true => *byte == b'-',
            false => byte.is_ascii_hexdigit(),
        };
        bytes.iter().enumerate().all(is_right).then_some(length)
    };
    fits(36, &[8, 13, 18, 23]).or_else(|| fits(32, &[]))
}

/// How many ASCII letters and digits `text` starts with.
pub(crate) fn word_length(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_alphanumeric).count()
}
