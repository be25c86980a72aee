//! psql's query buffer: the statement so far.

use super::input::line_breaks;
use crate::sql::{Token, TokenKind};

/// It counts nesting by the rules of `first_statement`, but a token at a time. Asking that function
/// at each semicolon would take quadratic time after an unclosed parenthesis.
#[derive(Default)]
pub(super) struct Buffer {
    pub text: String,
    /// Where `text` starts.
    pub line: usize,
    parentheses: usize,
    /// The open `BEGIN ATOMIC` bodies, and each open `CASE` in them.
    blocks: usize,
    previous: Previous,
}

#[derive(Default, PartialEq)]
enum Previous {
    /// `.` or `AS`, after which a keyword is a name.
    BeforeName,
    Begin,
    #[default]
    Other,
}

impl Buffer {
    /// Whether a semicolon here belongs to the statement.
    pub(super) fn is_nested(&self) -> bool {
        self.parentheses > 0 || self.blocks > 0
    }

    pub(super) fn push(&mut self, token: Token, line: usize) {
        if matches!(token.kind, TokenKind::Space | TokenKind::Comment) {
            if !self.text.is_empty() {
                self.text.push_str(token.text);
            }
            return;
        }
        let is = |word: &str| token.text.eq_ignore_ascii_case(word);
        match token.text {
            "(" => self.parentheses += 1,
            ")" => self.parentheses = self.parentheses.saturating_sub(1),
            _ if self.previous == Previous::BeforeName => {}
            _ if self.previous == Previous::Begin && is("atomic") => self.blocks += 1,
            _ if self.blocks > 0 && is("case") => self.blocks += 1,
            _ if self.blocks > 0 && is("end") => self.blocks -= 1,
            _ => {}
        }
        self.push_text(token.text, line);
        if is(".") || is("as") {
            self.previous = Previous::BeforeName;
        } else if is("begin") {
            self.previous = Previous::Begin;
        }
    }

    /// Adds text that opens and closes nothing.
    pub(super) fn push_text(&mut self, text: &str, line: usize) {
        if self.text.is_empty() {
            self.line = line;
        }
        self.text.push_str(text);
        self.previous = Previous::Other;
    }

    /// Stands in for text that is left out, so that an error after it has the right line.
    pub(super) fn push_line_breaks(&mut self, skipped: &str) {
        if !self.text.is_empty() {
            (self.text).extend(std::iter::repeat_n('\n', line_breaks(skipped)));
        }
    }
}
