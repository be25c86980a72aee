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
    progress: Progress,
}

/// How far the statement has come towards a `BEGIN ATOMIC` body, which only a function or procedure can have.
#[derive(Default, Clone, Copy, PartialEq)]
enum Progress {
    #[default]
    Start,
    /// After `CREATE` or `CREATE OR REPLACE`.
    Create,
    /// In the head of a function or procedure.
    Routine,
    Begin,
    /// At the start of a statement in the body. Only here does `END` close the body.
    BodyStart,
    Body,
    NoBody,
}

impl Nesting {
    /// Whether a parenthesis or a `BEGIN ATOMIC` body is open.
    pub(crate) fn is_nested(&self) -> bool {
        self.parentheses > 0 || self.is_in_body()
    }

    /// Whether a `BEGIN ATOMIC` body is open.
    pub(crate) fn is_in_body(&self) -> bool {
        matches!(self.progress, Progress::BodyStart | Progress::Body)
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
            _ => {}
        }
        self.progress = match self.progress {
            Progress::BodyStart if is("end") => Progress::NoBody,
            Progress::BodyStart | Progress::Body if is(";") => Progress::BodyStart,
            Progress::BodyStart | Progress::Body => Progress::Body,
            _ if is(";") && self.parentheses == 0 => Progress::Start,
            Progress::Start if is("create") => Progress::Create,
            Progress::Create if is("or") || is("replace") => Progress::Create,
            Progress::Create if is("function") || is("procedure") => Progress::Routine,
            Progress::Begin if is("atomic") => Progress::BodyStart,
            Progress::Routine if is("begin") && self.parentheses == 0 => Progress::Begin,
            Progress::Routine | Progress::Begin => Progress::Routine,
            _ => Progress::NoBody,
        };
    }

    /// Takes text that opens and closes nothing, such as a string that the caller has read itself.
    pub(crate) fn push_opaque(&mut self) {
        self.push(Token {
            kind: TokenKind::String,
            text: "''",
            start: 0,
        });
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
            "begin atomic select 1 end; select 2 case; end",
            "BEGIN /* c */ ATOMIC select 1; select 2; END",
            "begin atomic select case when a then case b when 1 then 2 end end; end",
            "begin atomic select 1 as end, t.end; select 2 as case, t.case; end",
        ] {
            assert_one_statement(&format!("create procedure p() {body}"));
        }
    }

    #[test]
    fn only_a_function_or_procedure_has_a_body() {
        assert_one_statement("select t.begin atomic from t");
        assert_one_statement("create view v as select begin atomic from t");
        assert_one_statement("create function f(begin atomic) returns int return 1");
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
        for rest in [
            "select (1; a",
            "select '; a",
            "/* ; a",
            "create function f() begin atomic; a",
        ] {
            assert_eq!(pieces(&format!("select 1; {rest}")), ["select 1", rest]);
        }
        assert_one_statement("select 1)");
    }
}
