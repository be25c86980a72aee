//! Cutting a text into the pieces that can be a generated value.

use std::ops::Range;

use crate::mock::engine::template::{Kind, Style, ValueFormat, uuid_length};
use crate::mock::engine::value::time::{DAY, Timestamp};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Sort {
    Typed(Kind, ValueFormat),
    /// A `${name}` from an earlier pass.
    Reference,
    /// Letters and digits.
    Run,
    /// One other character, or one after a backslash.
    Mark,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Atom<'a> {
    pub sort: Sort,
    pub text: &'a str,
    pub start: usize,
}

impl Atom<'_> {
    pub(crate) fn range(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    /// The kind and the value of a UUID, a timestamp or a date.
    pub(crate) fn typed(&self) -> Option<(Kind, String)> {
        let Sort::Typed(kind, spelling) = self.sort else {
            return None;
        };
        Some((kind, spelling.read(kind, self.text)?))
    }
}

pub(crate) fn atoms(text: &str) -> impl Iterator<Item = Atom<'_>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = &text[start..];
        let first = rest.chars().next()?;
        let is_whole_hex = start == 2 && text.starts_with("\\x");
        let (sort, length) = match first {
            '\\' if rest
                .as_bytes()
                .get(1)
                .is_some_and(|next| b"x\"\\".contains(next)) =>
            {
                (Sort::Mark, 2)
            }
            '$' if let Some(length) = reference_length(rest) => (Sort::Reference, length),
            _ if !first.is_alphanumeric() => (Sort::Mark, first.len_utf8()),
            _ if is_whole_hex && is_binary_time(rest) => {
                (Sort::Typed(Kind::Timestamp, Style::Hex.into()), 16)
            }
            _ => typed(rest).unwrap_or_else(|| {
                (
                    Sort::Run,
                    rest.find(|c: char| !c.is_alphanumeric())
                        .unwrap_or(rest.len()),
                )
            }),
        };
        start += length;
        Some(Atom {
            sort,
            text: &rest[..length],
            start: start - length,
        })
    })
}

fn typed(text: &str) -> Option<(Sort, usize)> {
    let (kind, mut spelling) = (Kind::Uuid, ValueFormat::default());
    let (kind, length) = if let Some(length) = uuid_length(text) {
        spelling.style = if length == 32 {
            Style::Hex
        } else {
            Style::AsSent
        };
        spelling.upper = text[..length].contains(|c: char| c.is_ascii_uppercase());
        (kind, length)
    } else if let Some((moment, length)) = Timestamp::read(text) {
        (
            moment.offset.map_or(Kind::Timestamp, |_| Kind::Timestamptz),
            length,
        )
    } else {
        Timestamp::read_date(text).map(|_| (Kind::Date, 10))?
    };
    let ends = !text[length..].starts_with(char::is_alphanumeric);
    ends.then_some((Sort::Typed(kind, spelling), length))
}

fn reference_length(text: &str) -> Option<usize> {
    let rest = text.strip_prefix("${")?;
    let end = rest.find(|c: char| !c.is_ascii_alphanumeric() && !"_|".contains(c))?;
    rest[end..].starts_with('}').then_some(end + 3)
}

/// Binary COPY has no types, so eight bytes that read as a time near ours are taken for one.
fn is_binary_time(hex: &str) -> bool {
    let micros = i64::from_str_radix(hex, 16)
        .ok()
        .filter(|_| hex.len() == 16);
    micros.is_some_and(|micros| micros.abs_diff(Timestamp::now().local) < 3660 * DAY as u64)
}

/// The random UUIDs and the present times in `text`.
pub(crate) fn generated(text: &str) -> impl Iterator<Item = String> {
    atoms(text).filter_map(|atom| match atom.typed()? {
        (Kind::Uuid, uuid) => matches!(uuid.as_bytes()[14], b'1' | b'4' | b'7').then_some(uuid),
        (Kind::Date, _) => None,
        (_, time) => {
            let instant = Timestamp::parse(&time)?.instant();
            let is_near = instant.abs_diff(Timestamp::now().local) < DAY as u64;
            (is_near && instant % 60_000_000 != 0).then(|| instant.to_string())
        }
    })
}

/// Whether `actual` has a random UUID or the present time, where `recorded` has not.
pub(crate) fn looks_generated(actual: &str, recorded: &str) -> bool {
    let known: std::collections::HashSet<String> = generated(recorded).collect();
    generated(actual).any(|value| !known.contains(&value))
}

/// `text` with no UUIDs, times or references: alike for two runs of one request.
pub(crate) fn blurred(text: &str) -> String {
    let blur = |atom: Atom<'_>| match atom.sort {
        Sort::Typed(..) | Sort::Reference => "?".to_owned(),
        _ => atom.text.to_owned(),
    };
    atoms(text).map(blur).collect()
}
