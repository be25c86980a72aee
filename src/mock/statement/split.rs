//! Cutting a simple query into its statements, where the server does.

use std::ops::Range;

use super::words::is_unterminated;
use crate::sql::{TokenKind, tokens};

/// Where each statement of `sql` lies, with its leading comments and without its semicolon.
pub(crate) fn split(sql: &str) -> Vec<Range<usize>> {
    let mut statements = Vec::new();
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
                statements.extend(start.take().zip(end.take()).map(|(from, to)| from..to));
                previous = "";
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
    statements.extend(start.zip(end).map(|(from, to)| from..to));
    statements
}
