//! Where two spellings of one text differ. A spot is as small as is safe: what two random
//! values share by chance must not become a constant.

use std::ops::Range;

use crate::mock::engine::template::atoms::{Atom, Sort, atoms};
use crate::mock::engine::template::{Kind, ValueFormat, separates_words};
use crate::mock::engine::value::time::Timestamp;

/// A piece of the first text that is volatile.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct DiffSpan {
    pub range: Range<usize>,
    /// The piece of the second text in its place.
    pub other: Range<usize>,
    pub kind: Kind,
    pub spelling: ValueFormat,
}

/// A stretch of atoms, which knows its place even when empty.
#[derive(Clone, Copy)]
struct Piece<'a> {
    atoms: &'a [Atom<'a>],
    start: usize,
}

type Cuts = fn(&Atom) -> bool;

/// What a text is cut at, from the outside in, and the kind of a piece that cannot be cut so.
const LEVELS: [(Cuts, Kind); 3] = [
    (|atom| matches!(atom.text, "\"" | "\t"), Kind::Text),
    (
        |atom| atom.sort == Sort::Mark && atom.text.chars().all(separates_words),
        Kind::Phrase,
    ),
    (
        |atom| matches!(atom.sort, Sort::Typed(..) | Sort::Reference),
        Kind::Word,
    ),
];

pub(super) fn spans(first: &str, second: &str, now: Timestamp) -> Vec<DiffSpan> {
    let mut spans = Vec::new();
    if first != second {
        let [left, right] = [first, second].map(|text| atoms(text).collect::<Vec<_>>());
        let [left, right] = [&left, &right].map(|atoms| Piece { atoms, start: 0 });
        align(left, right, 0, &now.print_date()[..4], &mut spans);
    }
    let mut merged: Vec<DiffSpan> = Vec::new();
    for span in spans {
        match merged.last_mut() {
            Some(last) if are_one_value(last, &span, first) => {
                (last.range.end, last.other.end, last.kind) =
                    (span.range.end, span.other.end, Kind::Phrase);
            }
            _ => merged.push(span),
        }
    }
    if let [only] = &mut merged[..]
        && is_free(only)
        && only.range.len() == first.len()
    {
        only.kind = Kind::Text;
    }
    merged
}

fn is_free(span: &DiffSpan) -> bool {
    matches!(span.kind, Kind::Word | Kind::Phrase)
}

fn are_one_value(before: &DiffSpan, after: &DiffSpan, text: &str) -> bool {
    let between = &text[before.range.end..after.range.start];
    is_free(before)
        && is_free(after)
        && !between.contains(|c: char| c.is_alphanumeric() || "\"\t,{}[]()".contains(c))
}

impl<'a> Piece<'a> {
    fn range(self) -> Range<usize> {
        self.start
            ..self
                .atoms
                .last()
                .map_or(self.start, |last| last.range().end)
    }

    fn part(self, range: Range<usize>) -> Self {
        let start = self
            .atoms
            .get(range.start)
            .map_or(self.range().end, |atom| atom.start);
        let atoms = &self.atoms[range];
        Self { atoms, start }
    }

    fn positions(self, cuts: Cuts) -> Vec<usize> {
        (0..self.atoms.len())
            .filter(|&at| cuts(&self.atoms[at]))
            .collect()
    }

    /// A time of day in a spelling that ysql does not read. Its hour is the same in both runs, but no constant.
    fn has_time_of_day(self) -> bool {
        let is_two_digits =
            |atom: &Atom| atom.text.len() == 2 && atom.text.bytes().all(|c| c.is_ascii_digit());
        self.atoms
            .windows(5)
            .any(|five| five[1].text == ":" && five[3].text == ":" && is_two_digits(&five[2]))
    }
}

fn is_equal(left: &Atom, right: &Atom) -> bool {
    left.text == right.text || (left.sort == Sort::Reference && right.sort == Sort::Reference)
}

fn align(left: Piece, right: Piece, level: usize, year: &str, spans: &mut Vec<DiffSpan>) {
    let pairs = || left.atoms.iter().zip(right.atoms);
    if left.atoms.len() == right.atoms.len() && pairs().all(|(a, b)| is_equal(a, b)) {
        return;
    }
    let Some(&(cuts, kind)) = LEVELS.get(level) else {
        return spans.push(trimmed(left, right, Kind::Word, |same| {
            wordlike_length(same, year)
        }));
    };
    if kind == Kind::Phrase && left.has_time_of_day() {
        return spans.push(trimmed(left, right, kind, |_| 0));
    }
    let (ours, theirs) = (left.positions(cuts), right.positions(cuts));
    let are_alike = |(&a, &b): (&usize, &usize)| match (&left.atoms[a], &right.atoms[b]) {
        (
            a @ Atom {
                sort: Sort::Mark, ..
            },
            b,
        ) => a.text == b.text,
        (a, b) => a.sort == b.sort,
    };
    if ours.len() != theirs.len() || !ours.iter().zip(&theirs).all(are_alike) {
        let up_to_a_cut = |same: &[&Atom]| {
            same.iter()
                .rposition(|atom| cuts(atom))
                .map_or(0, |at| at + 1)
        };
        return spans.push(trimmed(left, right, kind, up_to_a_cut));
    }
    let (mut our_start, mut their_start) = (0, 0);
    for (a, b) in ours.into_iter().zip(theirs) {
        align(
            left.part(our_start..a),
            right.part(their_start..b),
            level + 1,
            year,
            spans,
        );
        if let Sort::Typed(kind, spelling) = left.atoms[a].sort
            && left.atoms[a].text != right.atoms[b].text
        {
            let (range, other) = (left.atoms[a].range(), right.atoms[b].range());
            spans.push(DiffSpan {
                range,
                other,
                kind,
                spelling,
            });
        }
        (our_start, their_start) = (a + 1, b + 1);
    }
    let (left, right) = (
        left.part(our_start..left.atoms.len()),
        right.part(their_start..right.atoms.len()),
    );
    align(left, right, level + 1, year, spans);
}

/// One spot for both pieces, less as many of the atoms that they share at each end as `kept` says.
fn trimmed(left: Piece, right: Piece, kind: Kind, kept: impl Fn(&[&Atom]) -> usize) -> DiffSpan {
    let room = left.atoms.len().min(right.atoms.len()).saturating_sub(1);
    let forwards = left.atoms.iter().zip(right.atoms).take(room);
    let same: Vec<_> = forwards
        .take_while(|(a, b)| is_equal(a, b))
        .map(|(a, _)| a)
        .collect();
    let before = kept(&same);
    let backwards = left
        .atoms
        .iter()
        .rev()
        .zip(right.atoms.iter().rev())
        .take(room - before);
    let same: Vec<_> = backwards
        .take_while(|(a, b)| is_equal(a, b))
        .map(|(a, _)| a)
        .collect();
    let after = kept(&same);
    let [range, other] =
        [left, right].map(|piece| piece.part(before..piece.atoms.len() - after).range());
    let is_empty = range.is_empty() || other.is_empty();
    DiffSpan {
        range,
        other,
        kind: if is_empty && kind == Kind::Word {
            Kind::Phrase
        } else {
            kind
        },
        spelling: ValueFormat::default(),
    }
}

/// How many of these shared atoms a person wrote, as in `user-` or `@example.com`.
fn wordlike_length(same: &[&Atom], year: &str) -> usize {
    let is_written = |atom: &&&Atom| {
        let class = |byte: &u8| (byte.is_ascii_digit(), byte.is_ascii_uppercase());
        let changes = atom
            .text
            .as_bytes()
            .windows(2)
            .filter(|two| class(&two[0]) != class(&two[1]));
        changes.count() <= 2 && !atom.text.contains(year)
    };
    let length = same.iter().take_while(is_written).count();
    let letters = same[..length]
        .iter()
        .flat_map(|atom| atom.text.chars())
        .filter(|c| c.is_alphabetic());
    if letters.count() >= 3 { length } else { 0 }
}

#[cfg(test)]
mod tests {
    use super::spans;

    fn shown(first: &str, second: &str) -> String {
        let mut shown = first.to_owned();
        for span in spans(first, second, super::Timestamp::naive(0))
            .into_iter()
            .rev()
        {
            shown.replace_range(span.range, &format!("<{:?}>", span.kind));
        }
        shown
    }

    #[test]
    fn what_is_shared_by_design_stays_and_what_is_shared_by_chance_goes() {
        for (first, second, expected) in [
            ("a1b2", "a1c3", "<Text>"),
            (
                "user-a1b2@example.com",
                "user-a1c3@example.com",
                "user-<Word>@example.com",
            ),
            ("ab+cd/ef=", "gh+ij/kl=", "<Text>"),
            (".eJxVjD_a:1tX:q", ".eJxVjD_b:1tY:r", "<Text>"),
            (
                "sha256$870$s1$h1=",
                "sha256$870$s2$h2=",
                "sha256$870$<Word>",
            ),
            ("{a1,same,b1}", "{a2,same,b2}", "{<Word>,same,<Word>}"),
            (
                r#"{"n": 1, "by": "Al Bo"}"#,
                r#"{"n": 1, "by": "Cy D. Ed"}"#,
                r#"{"n": 1, "by": "<Phrase>"}"#,
            ),
            (
                "7\t2031-01-02 03:04:05.5+00\tx",
                "7\t2031-01-02 03:04:06+00\tx",
                "7\t<Timestamptz>\tx",
            ),
            ("Mon Dec 21 15:24:14", "Mon Dec 21 15:24:17", "<Text>"),
            ("0.25", "0.5", "<Text>"),
            ("", "x", "<Text>"),
        ] {
            assert_eq!(shown(first, second), expected);
        }
    }
}
