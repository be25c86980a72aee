//! Splits a script into its statements, at the semicolons where the server does.
//!
//! The lexer already hides the semicolons in strings, quoted names and comments. Two more
//! constructs may contain one, and [`Nesting`] tracks both:
//!
//! ```sql
//! create rule r as on insert to t do (notify a; notify b);
//! create function f() returns int begin atomic select 1; end;
//! ```

use std::ops::Range;

use super::{Token, TokenKind, tokens};

/// The byte range of each statement in `sql`, with its leading comments and without its semicolon.
/// Empty statements are left out.
pub(crate) fn split(sql: &str) -> Vec<Range<usize>> {
    let after = |previous: &Range<usize>| {
        let next = first_statement(&sql[previous.end..])?;
        Some(previous.end + next.start..previous.end + next.end)
    };
    std::iter::successors(first_statement(sql), after).collect()
}

/// The first range that [`split`] would give. It reads no further, so what follows need not be SQL.
pub(crate) fn first_statement(sql: &str) -> Option<Range<usize>> {
    let (mut start, mut end) = (None, None);
    let mut nesting = Nesting::default();
    for token in tokens(sql) {
        match token.kind {
            TokenKind::Space => {}
            // An unterminated comment counts as a statement, because the server refuses it.
            TokenKind::Comment if !is_unterminated(token.text) => {
                start.get_or_insert(token.start);
            }
            TokenKind::Punct if token.text == ";" && !nesting.is_nested() => {
                if end.is_some() {
                    break;
                }
                start = None;
            }
            _ => {
                nesting.push(token);
                start.get_or_insert(token.start);
                end = Some(token.start + token.text.len());
            }
        }
    }
    Some(start?..end?)
}

/// Whether `comment` is a block comment that is never closed.
pub(crate) fn is_unterminated(comment: &str) -> bool {
    comment.starts_with("/*") && tokens(&format!("{comment} ")).count() == 1
}

/// Tracks, a token at a time, whether a semicolon would be inside a statement.
#[derive(Default)]
pub(crate) struct Nesting {
    parentheses: usize,
    /// The open `BEGIN ATOMIC` bodies, and each open `CASE` in them, since `END` closes both.
    blocks: usize,
    previous: Previous,
}

/// What the previous token means for the next one.
#[derive(Default, PartialEq)]
enum Previous {
    /// `.` or `AS`, after which a keyword is a name, as in `select 1 as end`.
    BeforeName,
    Begin,
    #[default]
    Other,
}

impl Nesting {
    /// Whether a parenthesis or a `BEGIN ATOMIC` body is open.
    pub(crate) fn is_nested(&self) -> bool {
        self.parentheses > 0 || self.is_in_body()
    }

    /// Whether a `BEGIN ATOMIC` body is open.
    pub(crate) fn is_in_body(&self) -> bool {
        self.blocks > 0
    }

    /// Takes the next token. Spaces and comments change nothing.
    pub(crate) fn push(&mut self, token: Token) {
        if matches!(token.kind, TokenKind::Space | TokenKind::Comment) {
            return;
        }
        let is = |word: &str| token.text.eq_ignore_ascii_case(word);
        match token.text {
            "(" => self.parentheses += 1,
            ")" => self.parentheses = self.parentheses.saturating_sub(1),
            _ if self.previous == Previous::BeforeName => {}
            _ if self.previous == Previous::Begin && is("atomic") => self.blocks += 1,
            _ if self.is_in_body() && is("case") => self.blocks += 1,
            _ if self.is_in_body() && is("end") => self.blocks -= 1,
            _ => {}
        }
        self.previous = if is(".") || is("as") {
            Previous::BeforeName
        } else if is("begin") {
            Previous::Begin
        } else {
            Previous::Other
        };
    }

    /// Takes text that opens and closes nothing, such as a string that the caller has read itself.
    pub(crate) fn push_opaque(&mut self) {
        self.previous = Previous::Other;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pieces(sql: &str) -> Vec<&str> {
        split(sql).into_iter().map(|range| &sql[range]).collect()
    }

    #[track_caller]
    fn assert_one_statement(statement: &str) {
        let script = format!("{statement}; select 2");
        assert_eq!(pieces(&script), [statement, "select 2"]);
    }

    #[test]
    fn empty_statements_are_left_out() {
        assert_eq!(pieces("; select 1 ;; select 2;"), ["select 1", "select 2"]);
        assert!(pieces(" ; -- nothing\n; /* here */").is_empty());
    }

    #[test]
    fn a_statement_keeps_only_its_leading_comments() {
        assert_eq!(
            pieces("-- a\nselect 1 /* b */; /* c */; /* d */ select 2 -- e"),
            ["-- a\nselect 1", "/* d */ select 2"]
        );
    }

    #[test]
    fn quotes_comments_and_parentheses_hide_semicolons() {
        assert_one_statement(r#"select ';', E'\';', $a$;$a$ /* ; */ as ";""#);
        assert_one_statement("create rule r as on insert to t do (notify a; notify b)");
    }

    #[test]
    fn an_atomic_body_belongs_to_its_statement() {
        for body in [
            "begin atomic end",
            "BEGIN /* c */ ATOMIC select 1; select 2; END",
            "begin atomic select case when a then case b when 1 then 2 end end; end",
            "begin atomic select 1 as end, t.end; select 2 as case, t.case; end",
        ] {
            assert_one_statement(&format!("create procedure p() {body}"));
        }
    }

    #[test]
    fn a_transaction_block_is_several_statements() {
        assert_eq!(
            pieces("begin; select case when a then 1 end; end"),
            ["begin", "select case when a then 1 end", "end"]
        );
    }

    #[test]
    fn what_is_never_closed_runs_to_the_end() {
        for rest in ["select (1; a", "select '; a", "/* ; a", "begin atomic; a"] {
            assert_eq!(pieces(&format!("select 1; {rest}")), ["select 1", rest]);
        }
        assert_one_statement("select 1)");
    }
}
