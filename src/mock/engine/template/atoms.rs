//! Cutting a text into the pieces that can be a generated value.

use std::ops::Range;

use super::{Kind, Style, ValueFormat};
use crate::mock::engine::text::scan::{self, Scanned};
use crate::mock::engine::value::time::{DAY, MINUTE, Timestamp};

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
            _ if is_whole_hex && scan::binary_time(rest).is_some() => {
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
    let (scanned, length) = scan::read(text)?;
    let mut format = ValueFormat::default();
    let kind = match scanned {
        Scanned::Uuid { has_hyphens, .. } => {
            format.style = if has_hyphens {
                Style::AsSent
            } else {
                Style::Hex
            };
            format.upper = text[..length].contains(|c: char| c.is_ascii_uppercase());
            Kind::Uuid
        }
        Scanned::Time(time) if time.offset.is_some() => Kind::Timestamptz,
        Scanned::Time(_) => Kind::Timestamp,
        Scanned::Date(_) => Kind::Date,
    };
    Some((Sort::Typed(kind, format), length))
}

fn reference_length(text: &str) -> Option<usize> {
    let rest = text.strip_prefix("${")?;
    let end = rest.find(|c: char| !c.is_ascii_alphanumeric() && !"_|".contains(c))?;
    rest[end..].starts_with('}').then_some(end + 3)
}

/// The random UUIDs in `text`, and the times near `now` that are not round.
pub(crate) fn generated(text: &str, now: Timestamp) -> impl Iterator<Item = String> {
    atoms(text).filter_map(move |atom| {
        let (_, value) = atom.typed()?;
        match scan::read(&value)?.0 {
            Scanned::Uuid { value: uuid, .. } => scan::is_random_uuid(uuid).then_some(value),
            Scanned::Date(_) => None,
            Scanned::Time(time) => {
                let is_near = time.instant().abs_diff(now.instant()) < DAY as u64;
                (is_near && time.instant() % MINUTE != 0).then(|| time.instant().to_string())
            }
        }
    })
}

/// Whether `actual` has a random UUID or the present time that `recorded` has not.
pub(crate) fn looks_generated(actual: &str, recorded: &str, now: Timestamp) -> bool {
    let known: std::collections::HashSet<String> = generated(recorded, now).collect();
    generated(actual, now).any(|value| !known.contains(&value))
}

/// `text` with no UUIDs, times or references: alike for two runs of one request.
pub(crate) fn blurred(text: &str) -> String {
    let blur = |atom: Atom<'_>| match atom.sort {
        Sort::Typed(..) | Sort::Reference => "?".to_owned(),
        _ => atom.text.to_owned(),
    };
    atoms(text).map(blur).collect()
}
