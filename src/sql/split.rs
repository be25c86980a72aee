//! Cutting a simple query into its statements, where the server does.

use std::ops::Range;

use super::{TokenKind, tokens};

/// Where each statement of `sql` lies, with its leading comments and without its semicolon.
pub(crate) fn split(sql: &str) -> Vec<Range<usize>> {
    let after = |previous: &Range<usize>| {
        let next = first_statement(&sql[previous.end..])?;
        Some(previous.end + next.start..previous.end + next.end)
    };
    std::iter::successors(first_statement(sql), after).collect()
}

/// The first of those. It reads no further, so what follows need not be SQL.
pub(crate) fn first_statement(sql: &str) -> Option<Range<usize>> {
    let (mut start, mut end) = (None, None);
    // Semicolons inside a rule's parentheses or a `BEGIN ATOMIC` body end nothing.
    let (mut parentheses, mut blocks) = (0usize, 0usize);
    let mut previous = "";
    for token in tokens(sql) {
        let is = |keyword: &str| token.text.eq_ignore_ascii_case(keyword);
        match token.kind {
            TokenKind::Space => continue,
            TokenKind::Comment if !is_unterminated(token.text) => {
                start.get_or_insert(token.start);
                continue;
            }
            TokenKind::Punct if is(";") && parentheses == 0 && blocks == 0 => {
                if end.is_some() {
                    break;
                }
                start = None;
                continue;
            }
            TokenKind::Punct if is("(") => parentheses += 1,
            TokenKind::Punct if is(")") => parentheses = parentheses.saturating_sub(1),
            TokenKind::Word if previous == "." || previous.eq_ignore_ascii_case("as") => {}
            TokenKind::Word if is("atomic") && previous.eq_ignore_ascii_case("begin") => {
                blocks += 1
            }
            TokenKind::Word if blocks > 0 && is("case") => blocks += 1,
            TokenKind::Word if blocks > 0 && is("end") => blocks -= 1,
            _ => {}
        }
        previous = token.text;
        start.get_or_insert(token.start);
        end = Some(token.start + token.text.len());
    }
    Some(start?..end?)
}

pub(crate) fn is_unterminated(comment: &str) -> bool {
    comment.starts_with("/*") && tokens(&format!("{comment} ")).count() == 1
}
