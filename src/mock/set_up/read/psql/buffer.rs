//! psql's query buffer: the statement so far.

use super::input::line_breaks;
use crate::sql::{Nesting, Token, TokenKind};

/// It tracks nesting a token at a time. Calling `first_statement`
/// at each semicolon would take quadratic time after an unclosed parenthesis.
#[derive(Default)]
pub(super) struct Buffer {
    pub text: String,
    /// Where `text` starts.
    pub line: usize,
    nesting: Nesting,
}

impl Buffer {
    /// Whether a semicolon here belongs to the statement.
    pub(super) fn is_nested(&self) -> bool {
        self.nesting.is_nested()
    }

    pub(super) fn push(&mut self, token: Token, line: usize) {
        if matches!(token.kind, TokenKind::Space | TokenKind::Comment) {
            if !self.text.is_empty() {
                self.text.push_str(token.text);
            }
            return;
        }
        self.nesting.push(token);
        self.append(token.text, line);
    }

    /// Adds text that opens and closes nothing.
    pub(super) fn push_text(&mut self, text: &str, line: usize) {
        self.nesting.push_opaque();
        self.append(text, line);
    }

    fn append(&mut self, text: &str, line: usize) {
        if self.text.is_empty() {
            self.line = line;
        }
        self.text.push_str(text);
    }

    /// Stands in for text that is left out, so that an error after it has the right line.
    pub(super) fn push_line_breaks(&mut self, skipped: &str) {
        if !self.text.is_empty() {
            (self.text).extend(std::iter::repeat_n('\n', line_breaks(skipped)));
        }
    }
}
