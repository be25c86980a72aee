//! Whether two draws of one text differ only in what a machine made, and where.
//!
//! `user-7f3a9c2e@example.com` and `user-01bd44f0@example.com` differ in a token, so the rest is the program's
//! own text and stays. `ann@example.org` and `bob@example.org` are free text: what they share is chance.

use std::ops::Range;

use crate::mock::engine::template::Alphabet;
use crate::mock::engine::text::scan::{Scanned, reference_length, scan};
use crate::mock::engine::value::time::Timestamp;

/// From this length on, a run that looks random is a token whatever surrounds it.
pub(super) const LONG_TOKEN: usize = 16;

/// A place at which the two texts differ.
#[derive(Debug, PartialEq)]
pub(crate) struct Difference {
    pub first: Range<usize>,
    pub second: Range<usize>,
    /// Whether the scanner reads both sides as UUIDs or times. If not, they are tokens.
    pub is_scanned: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Sort {
    Scanned,
    /// A run of the characters that tokens are made of.
    Word,
    Reference,
    Other,
}

/// How well a pair of differing words shows that a machine made them.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Evidence {
    None,
    /// A short number, as people write them too.
    Short,
    Token,
    LongToken,
}

/// `None` if the texts are free text.
pub(crate) fn differences(first: &str, second: &str, near: Timestamp) -> Option<Vec<Difference>> {
    let (ours, theirs) = (pieces(first, near), pieces(second, near));
    if ours.len() != theirs.len() {
        return None;
    }
    let (mut found, mut evidence) = (Vec::new(), Vec::new());
    for ((sort, left), (other_sort, right)) in ours.into_iter().zip(theirs) {
        let (a, b) = (&first[left.clone()], &second[right.clone()]);
        match sort {
            _ if sort != other_sort => return None,
            _ if a == b || sort == Sort::Reference => {}
            Sort::Scanned => found.push(Difference {
                first: left,
                second: right,
                is_scanned: true,
            }),
            Sort::Word => {
                let (before, after) = written_ends(a, b);
                evidence.push(weigh(
                    &a[before..a.len() - after],
                    &b[before..b.len() - after],
                ));
                let [first, second] =
                    [left, right].map(|range| range.start + before..range.end - after);
                found.push(Difference {
                    first,
                    second,
                    is_scanned: false,
                });
            }
            _ => return None,
        }
    }
    let letters = |text: &str| text.chars().filter(|c| c.is_alphabetic()).count();
    let constant = letters(first)
        - found
            .iter()
            .map(|each| letters(&first[each.first.clone()]))
            .sum::<usize>();
    // `user-12` and `attempt 3 of the login` are a program's. `Apt. 12` and `555-0123` may be drawn whole.
    let is_written = constant
        >= if first.contains(char::is_whitespace) {
            8
        } else {
            3
        };
    let needed = match evidence.contains(&Evidence::LongToken) {
        true => Evidence::None,
        false if is_written => Evidence::Short,
        false => Evidence::Token,
    };
    let has_two_sides = found
        .iter()
        .all(|each| !each.first.is_empty() && !each.second.is_empty());
    (has_two_sides && evidence.iter().all(|each| *each >= needed)).then_some(found)
}

/// The smallest alphabet that chance will not leave. A few characters of hex may all be digits.
pub(super) fn alphabet(first: &str, second: &str) -> Alphabet {
    let spells = |alphabet: Alphabet| alphabet.spells(first) && alphabet.spells(second);
    match first.len() + second.len() {
        24.. if spells(Alphabet::Digits) => Alphabet::Digits,
        _ if spells(Alphabet::Hex) => Alphabet::Hex,
        _ => Alphabet::Base64,
    }
}

fn pieces(text: &str, near: Timestamp) -> Vec<(Sort, Range<usize>)> {
    // Random text may hold what looks like a year or a compact date, so those count as words.
    // No token has a space or a colon in it, so a time that does is one.
    let is_certain = |value: Scanned| match value {
        Scanned::Uuid { has_hyphens, .. } => has_hyphens,
        Scanned::Time(_, notation) => notation.is_iso() || notation.period().is_none(),
        Scanned::BinaryTime(_) => true,
    };
    let mut spans = scan(text, near)
        .into_iter()
        .filter(|span| is_certain(span.value) || text[span.range.clone()].contains([' ', ':']))
        .peekable();
    let (mut pieces, mut at) = (Vec::new(), 0);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..spans
            .peek()
            .map_or(text.len(), |next| next.range.start.max(at))];
        let word = rest
            .bytes()
            .take_while(|&byte| is_token_character(byte))
            .count();
        let (sort, length) = match spans.next_if(|_| rest.is_empty()) {
            Some(span) => (Sort::Scanned, span.range.end - at),
            None if word > 0 => (Sort::Word, word),
            None if rest.starts_with("\\x") => (Sort::Other, 2),
            None => reference_length(rest).map_or((Sort::Other, first.len_utf8()), |length| {
                (Sort::Reference, length)
            }),
        };
        pieces.push((sort, at..at + length));
        at += length;
    }
    pieces
}

fn is_token_character(byte: u8) -> bool {
    byte.is_ascii() && Alphabet::Base64.spells(char::from(byte).encode_utf8(&mut [0]))
}

/// How many bytes at the start and at the end of both words a person wrote, as `sk_live_` or `.png`.
fn written_ends(first: &str, second: &str) -> (usize, usize) {
    fn written(shared: impl Iterator<Item = u8>) -> usize {
        let shared: Vec<u8> = shared.collect();
        let length = shared
            .iter()
            .rposition(|byte| !byte.is_ascii_alphanumeric())
            .map_or(0, |at| at + 1);
        let letters = shared[..length]
            .iter()
            .filter(|byte| byte.is_ascii_alphabetic());
        // Compressed or encoded data often starts alike, and now and then does not.
        if letters.count() >= 2 && changes(&shared[..length]) < 3 {
            length
        } else {
            0
        }
    }
    let same = |(a, b): (u8, u8)| (a == b).then_some(a);
    let mut before = written(first.bytes().zip(second.bytes()).map_while(same));
    let after = written(
        first[before..]
            .bytes()
            .rev()
            .zip(second[before..].bytes().rev())
            .map_while(same),
    );
    // As in `user12`, where no sign parts the name from the number.
    let [a, b] = [first, second].map(|word| &word[before..word.len() - after]);
    let [name, other_name] = [a, b].map(|word| word.trim_end_matches(|c: char| c.is_ascii_digit()));
    if name == other_name
        && name.bytes().all(|byte| byte.is_ascii_alphabetic())
        && !Alphabet::Hex.spells(name)
    {
        before += name.len();
    }
    (before, after)
}

/// How often `word` goes from a digit to a letter and back, or from a small letter to a capital. Names seldom do.
fn changes(word: &[u8]) -> usize {
    let is_change = |two: &&[u8]| {
        two.iter().all(u8::is_ascii_alphanumeric)
            && (two[0].is_ascii_digit() != two[1].is_ascii_digit()
                || (two[0].is_ascii_lowercase() && two[1].is_ascii_uppercase()))
    };
    word.windows(2).filter(is_change).count()
}

fn weigh(first: &str, second: &str) -> Evidence {
    let both = |test: &dyn Fn(&str) -> bool| test(first) && test(second);
    let (length, is_same_length) = (first.len().min(second.len()), first.len() == second.len());
    let is_hex = both(&|word| Alphabet::Hex.spells(word))
        && [first, second]
            .concat()
            .contains(|c: char| c.is_ascii_digit());
    match length {
        LONG_TOKEN.. if is_hex || both(&|word| changes(word.as_bytes()) * 6 >= word.len()) => {
            Evidence::LongToken
        }
        8.. if is_hex || (is_same_length && both(&|word| changes(word.as_bytes()) >= 2)) => {
            Evidence::Token
        }
        6.. if is_hex && is_same_length => Evidence::Token,
        _ if (is_hex && is_same_length)
            || both(&|word| word.parse::<f64>().is_ok_and(f64::is_finite)) =>
        {
            Evidence::Short
        }
        _ => Evidence::None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(first: &str, second: &str) -> Option<String> {
        let mut shown = first.to_owned();
        for each in differences(first, second, Timestamp::naive(0))?
            .into_iter()
            .rev()
        {
            shown.replace_range(each.first, "<>");
        }
        Some(shown)
    }

    #[test]
    fn what_a_program_wrote_around_a_token_stays() {
        for (first, second, expected) in [
            (
                "user-a1b2@example.com",
                "user-a1c3@example.com",
                "user-<>@example.com",
            ),
            (
                ".eJxVjEEOwiAQRe_a9Qk2Lm0Pz7Rt4Yb8",
                ".eJxVjEEOwiAQRe_b3Wq1Zs6VuE0cX5n2",
                "<>",
            ),
            ("user12", "user345", "user<>"),
            (
                "sk_live_9fQ2xLm0Pz7RtY4b",
                "sk_live_Kd83nWq1Zs6VuE0c",
                "sk_live_<>",
            ),
            (
                "$2b$12$N9qo8uLOick/gx2ZMRZo.Mye",
                "$2b$12$Ij.ZAgcfl7p92ldGxad68LJZ",
                "$2b$12$<>",
            ),
            (
                ".eJxVjD_a9Qk2Lm0Pz7Rt:1tXabc:q",
                ".eJxVjD-b3Wq1Zs6VuE0cX:1tXabd:r",
                "<>:<>:<>",
            ),
            (
                "login denied for alice at 15:24:14",
                "login denied for alice at 15:24:17",
                "login denied for alice at <>",
            ),
            ("\\x00ff10a2", "\\x7b01cd93", "\\x<>"),
            (
                "saved at 11:23 p.m. by Ada",
                "saved at 11:24 p.m. by Ada",
                "saved at <> by Ada",
            ),
            ("due on Dec. 31, 2026", "due on Jan. 1, 2027", "due on <>"),
            ("made_1798120000", "made_1798120001", "made_<>"),
        ] {
            assert_eq!(shown(first, second).as_deref(), Some(expected));
        }
    }

    #[test]
    fn what_two_draws_of_free_text_share_is_chance() {
        for (first, second) in [
            ("ann@example.org", "bob@example.org"),
            ("jsmith42@example.org", "amyjon17@example.org"),
            ("555-123-4567", "555-987-6543"),
            ("Apt. 123", "Apt. 456"),
            ("Ann Lee", "Ann McDonald"),
            ("", "x"),
        ] {
            assert_eq!(shown(first, second), None, "{first}");
        }
    }
}
