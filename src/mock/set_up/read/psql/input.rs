//! A position in a script, or in the value of a variable.

use crate::sql::{Token, TokenKind, tokens};

pub(super) struct Input<'a> {
    text: &'a str,
    at: usize,
    /// The line that `at` is on. A variable's value stays on the line that uses it.
    pub line: usize,
    pub is_variable: bool,
    /// COPY data that was taken before the line of its statement was finished.
    taken: Option<Taken>,
}

#[derive(Clone, Copy)]
struct Taken {
    start: usize,
    end: usize,
    lines: usize,
}

impl<'a> Input<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            text,
            at: 0,
            line: 1,
            is_variable: false,
            taken: None,
        }
    }

    pub(super) fn of_variable(value: &'a str, line: usize) -> Self {
        Self {
            line,
            is_variable: true,
            ..Self::new(value)
        }
    }

    /// The text up to the end, or up to COPY data that was taken already.
    pub(super) fn rest(&self) -> &'a str {
        &self.text[self.at..self.taken.map_or(self.text.len(), |taken| taken.start)]
    }

    /// Moves over `length` bytes of [`Self::rest`].
    pub(super) fn advance(&mut self, length: usize) {
        if !self.is_variable {
            self.line += line_breaks(&self.rest()[..length]);
        }
        self.at += length;
        if let Some(taken) = self.taken.take_if(|taken| taken.start == self.at) {
            self.at = taken.end;
            self.line += taken.lines;
        }
    }

    /// Takes the text up to the first character that `ends` it, or else up to the line break.
    pub(super) fn take_until(&mut self, ends: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|c| c == '\n' || ends(c)).unwrap_or(rest.len());
        self.advance(length);
        &rest[..length]
    }

    /// Takes the lines from the next one up to `\.`. As in psql, the present line goes on after that.
    pub(super) fn take_copy_data(&mut self) -> &'a str {
        let mut taken = self.taken.unwrap_or_else(|| {
            let line = self.rest().split_inclusive('\n').next();
            let start = self.at + line.map_or(0, str::len);
            let (end, lines) = (start, 0);
            Taken { start, end, lines }
        });
        let mut data = taken.end..taken.end;
        for line in self.text[data.start..].split_inclusive('\n') {
            taken.end += line.len();
            taken.lines += 1;
            if line.trim_end_matches(['\r', '\n']) == "\\." {
                break;
            }
            data.end = taken.end;
        }
        self.taken = Some(taken);
        &self.text[data]
    }

    /// Whether only indentation lies before the position on its line.
    pub(super) fn starts_line(&self) -> bool {
        let before = self.text[..self.at].trim_end_matches([' ', '\t']);
        before.is_empty() || before.ends_with('\n')
    }

    /// Whether `token`, the next one, is a quote or a comment that the file never closes.
    pub(super) fn ends_inside(&self, token: Token) -> bool {
        use TokenKind::*;
        token.text.len() == self.rest().len()
            && !self.is_variable
            && matches!(token.kind, Comment | QuotedWord | String | DollarString)
            && tokens(&format!("{}\n", token.text)).count() == 1
    }
}

pub(super) fn line_breaks(text: &str) -> usize {
    text.bytes().filter(|byte| *byte == b'\n').count()
}
