//! Laying out texts for a message: diffs, excerpts and indentation.

use crate::mock::engine::fixture::Step;
use crate::mock::engine::template::Variables;
use crate::mock::engine::text::escape::escape_controls;
use similar::{ChangeTag, TextDiff};

const MAX_LINE: usize = 400;

pub(super) fn indented(lines: &[String]) -> String {
    let line = |line: &String| format!("  {}\n", escape_controls(&line.replace('\r', "")));
    lines.iter().map(line).collect()
}

pub(super) fn diff(recorded: &str, actual: &str) -> Vec<String> {
    let [recorded, actual] = [recorded, actual].map(|sql| sql.lines().collect::<Vec<_>>());
    let diff = TextDiff::from_slices(&recorded, &actual);
    let changes: Vec<_> = diff
        .iter_all_changes()
        .map(|change| (change.tag(), change.value()))
        .collect();
    let first = |wanted: ChangeTag| {
        changes
            .iter()
            .find(|(tag, _)| *tag == wanted)
            .map_or("", |(_, line)| *line)
    };
    let skipped = common_prefix(first(ChangeTag::Delete), first(ChangeTag::Insert));
    let line = |(tag, line): &(ChangeTag, &str)| match tag {
        ChangeTag::Equal => format!("  {}", excerpt(line, 0)),
        ChangeTag::Delete => format!("- {}", excerpt(line, skipped)),
        ChangeTag::Insert => format!("+ {}", excerpt(line, skipped)),
    };
    changes.iter().map(line).collect()
}

pub(super) fn summary(step: &Step, variables: &Variables) -> String {
    let sql = step.sql.split_whitespace().collect::<Vec<_>>().join(" ");
    let params = step.params.iter().zip(&step.description.param_types);
    let params: Vec<String> = match &step.pattern {
        Some(pattern) => pattern.params.iter().map(ToString::to_string).collect(),
        None => params
            .map(|(value, ty)| variables.value_json(value, ty))
            .collect(),
    };
    let with = if params.is_empty() {
        String::new()
    } else {
        format!(" with [{}]", params.join(", "))
    };
    excerpt(&sql, 0) + &excerpt(&with, 0)
}

/// Two texts, each cut to the part where they first differ.
pub(super) fn contrast(left: &str, right: &str) -> (String, String) {
    let same = common_prefix(left, right);
    (excerpt(left, same), excerpt(right, same))
}

fn common_prefix(left: &str, right: &str) -> usize {
    left.chars()
        .zip(right.chars())
        .take_while(|(a, b)| a == b)
        .count()
}

/// A long text cut down to what surrounds the character at `focus`.
pub(super) fn excerpt(text: &str, focus: usize) -> String {
    let length = text.chars().count();
    if length <= MAX_LINE {
        return text.into();
    }
    let start = focus.saturating_sub(MAX_LINE / 2).min(length - MAX_LINE);
    let part: String = text.chars().skip(start).take(MAX_LINE).collect();
    let ellipsis = |is_cut: bool| if is_cut { "…" } else { "" };
    format!(
        "{}{part}{}",
        ellipsis(start > 0),
        ellipsis(start + MAX_LINE < length)
    )
}
