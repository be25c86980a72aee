//! Keeping the warnings of one recording short.

use indexmap::IndexMap;

use crate::wording::count;

/// A long warning keeps its start, which says what happened, and its end, which says what to do.
const HEAD: usize = 240;
const TAIL: usize = 160;
/// How many words tell the kind of a warning.
const WORDS_OF_KIND: usize = 5;

/// One line for each kind of warning, in the order of their first.
pub(super) fn condensed(warnings: &[String]) -> Vec<String> {
    let mut kinds: IndexMap<Vec<&str>, (&str, usize)> = IndexMap::new();
    for warning in warnings {
        let words = warning.split_whitespace();
        let plain = words.filter(|word| word.chars().all(char::is_alphabetic));
        let kind = plain.take(WORDS_OF_KIND).collect();
        kinds.entry(kind).or_insert((warning, 0)).1 += 1;
    }
    let line = |(first, total): (&str, usize)| match total - 1 {
        0 => shortened(first),
        more => format!(
            "{} (and {} like it)",
            shortened(first),
            count(more, "more warning")
        ),
    };
    kinds.into_values().map(line).collect()
}

fn shortened(warning: &str) -> String {
    let line = warning.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    if line.len() <= HEAD + TAIL {
        return line;
    }
    let head = &line[..line.floor_char_boundary(HEAD)];
    let tail = &line[line.floor_char_boundary(line.len() - TAIL)..];
    format!("{head} … {tail}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_of_one_kind_are_folded_and_long_ones_keep_both_ends() {
        let sql = "é,\n  ".repeat(500);
        let overlap = |step| format!("step {step} overlaps with an equal request: {sql}; do this");
        let lines = condensed(&[overlap(1), "another".into(), overlap(20), overlap(31)]);
        assert_eq!(lines[1..], ["another"]);
        assert!(lines[0].starts_with("step 1 overlaps") && lines[0].len() < 500);
        assert!(lines[0].ends_with("; do this (and 2 more warnings like it)"));
        assert!(!lines[0].contains('\n'));
    }
}
