//! Text in columns, safe to print on a terminal.

use unicode_width::UnicodeWidthStr;

use crate::mock::engine::text::escape::escape_matching;

/// A wider cell is shown whole, but does not widen its column.
const WIDEST: usize = 60;

/// The `heading`, a rule and the `body`. Nothing, if there are no columns.
pub(super) fn lines(heading: &[Vec<String>], body: &[Vec<String>]) -> Vec<String> {
    let escaped_row = |row: &Vec<String>| row.iter().map(|cell| escaped(cell)).collect();
    let rows: Vec<Vec<String>> = heading.iter().chain(body).map(escaped_row).collect();
    let mut widths = vec![0; heading.first().map_or(0, Vec::len)];
    if widths.is_empty() {
        return Vec::new();
    }
    for row in &rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.width().clamp(*width, WIDEST);
        }
    }
    let padded = |(cell, width): (&String, &usize)| {
        format!("{cell}{}", " ".repeat(width.saturating_sub(cell.width())))
    };
    let line = |row: &Vec<String>| {
        let cells: Vec<_> = row.iter().zip(&widths).map(padded).collect();
        cells.join(" │ ")
    };
    let mut lines: Vec<String> = rows.iter().map(line).collect();
    let rule: Vec<_> = widths.iter().map(|width| "─".repeat(*width)).collect();
    lines.insert(heading.len(), rule.join("─┼─"));
    lines
}

/// On one line, with nothing that steers a terminal or turns the direction of the text.
pub(super) fn escaped(text: &str) -> String {
    let is_escaped = |character: char| {
        character.is_control()
            || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    escape_matching(text, is_escaped).into_owned()
}
