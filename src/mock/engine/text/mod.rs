//! Reading and rewriting plain text.

pub(crate) mod escape;
pub(crate) mod notation;
pub(crate) mod pattern;
pub(crate) mod scan;

use std::ops::Range;

use aho_corasick::{AhoCorasick, MatchKind};

/// `text` with each range replaced. The ranges come in order, and one that overlaps an earlier one is skipped.
pub(crate) fn spliced(
    text: &str,
    changes: impl IntoIterator<Item = (Range<usize>, String)>,
) -> String {
    let (mut spliced, mut at) = (String::with_capacity(text.len()), 0);
    for (range, replacement) in changes {
        if range.start >= at {
            spliced.extend([&text[at..range.start], &replacement]);
            at = range.end;
        }
    }
    spliced + &text[at..]
}

/// Finds any of many texts at once, preferring the longest.
pub(crate) fn searcher(
    patterns: impl Iterator<Item = impl AsRef<[u8]>>,
) -> Result<AhoCorasick, String> {
    let searcher = AhoCorasick::builder()
        .match_kind(MatchKind::LeftmostLongest)
        .build(patterns);
    searcher.map_err(|cause| format!("there are too many values to search for: {cause}"))
}
