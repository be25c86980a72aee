//! What can be told of a text from its UUIDs and times alone.

use crate::mock::engine::text::scan::{self, Scanned, reference_length, scan};
use crate::mock::engine::text::spliced;
use crate::mock::engine::value::time::{DAY, MINUTE, Timestamp};

/// The random UUIDs in `text`, and the times near `now` that are not round.
pub(crate) fn generated(text: &str, now: Timestamp) -> impl Iterator<Item = i128> + use<> {
    scan(text, now).into_iter().filter_map(move |span| {
        if let Scanned::Uuid { value, .. } = span.value {
            return scan::is_random_uuid(value).then_some(value as i128);
        }
        let instant = span.time()?.0.instant();
        let is_near = instant.abs_diff(now.instant()) < DAY as u64;
        (is_near && instant % MINUTE != 0).then_some(instant.into())
    })
}

/// Whether `actual` has a random UUID or the present time that `recorded` has not.
pub(crate) fn looks_generated(actual: &str, recorded: &str, now: Timestamp) -> bool {
    let known: std::collections::HashSet<_> = generated(recorded, now).collect();
    generated(actual, now).any(|value| !known.contains(&value))
}

/// `text` with no UUIDs, times or references, which makes it alike in two runs of one request.
pub(crate) fn blurred(text: &str) -> String {
    blur(text, |_| true)
}

/// An answer without the UUIDs and times that a server makes. It prints its UUIDs with hyphens, so 32 digits of hex are a hash.
pub(crate) fn without_own_values(text: &str) -> String {
    blur(text, |value| {
        !matches!(
            value,
            Scanned::Uuid {
                has_hyphens: false,
                ..
            }
        )
    })
}

fn blur(text: &str, counts: fn(Scanned) -> bool) -> String {
    let spans = scan(text, Timestamp::naive(0))
        .into_iter()
        .filter(|span| counts(span.value));
    let changing = spans.filter(|span| {
        span.time()
            .is_none_or(|(_, notation)| notation.is_iso() || notation.period().is_none())
    });
    let references = text
        .match_indices("${")
        .filter_map(|(at, _)| Some(at..at + reference_length(&text[at..])?));
    let mut ranges: Vec<_> = changing.map(|span| span.range).chain(references).collect();
    ranges.sort_by_key(|range| range.start);
    spliced(text, ranges.into_iter().map(|range| (range, "?".into())))
}
