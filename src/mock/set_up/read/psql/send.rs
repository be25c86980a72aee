//! Turns the query buffer into steps.

use super::input::{Input, line_breaks};
use super::{Action, Frame, Reader, copy};
use crate::Result;
use crate::mock::engine::statement::split;
use crate::sql::{TokenKind, tokens};

impl Reader {
    /// Empties the buffer. `action` is [`Action::Sql`] or [`Action::Exec`].
    pub(super) fn send(
        &mut self,
        frame: &mut Frame,
        input: &mut Input,
        action: fn(String) -> Action,
    ) -> Result<()> {
        let buffer = std::mem::take(&mut frame.buffer);
        if buffer.text.is_empty() {
            return Ok(());
        }
        let decoded = self.settings.decode(&buffer.text);
        let text = decoded.map_err(|(lines, cause)| frame.fault(buffer.line + lines, cause))?;
        let (mut line, mut counted) = (buffer.line, 0);
        // A variable that holds a lone quote can hide a semicolon from the buffer.
        for range in split(&text) {
            let start = range.start + leading_comments(&text[range.clone()]);
            line += line_breaks(&text[counted..start]);
            counted = start;
            let sql = &text[start..range.end];
            if copy::is_from_stdin(sql) {
                let copy = self.copy_inline(frame, input, sql.into())?;
                self.push(frame, line, copy)?;
            } else if !self.settings.absorb(sql) {
                self.push(frame, line, action(sql.into()))?;
            }
        }
        frame.previous = buffer.text;
        Ok(())
    }

    /// As [`Self::send`], but an empty buffer stands for the previous statement, as with `\g`.
    pub(super) fn send_or_repeat(
        &mut self,
        frame: &mut Frame,
        input: &mut Input,
        action: fn(String) -> Action,
    ) -> Result<()> {
        if frame.buffer.text.is_empty() {
            let spent = self.variables.spend(frame.previous.len());
            spent.map_err(|cause| frame.fault(input.line, cause))?;
            frame.buffer.push_text(&frame.previous, input.line);
        }
        self.send(frame, input, action)
    }
}

/// Their length, with the spaces around them.
fn leading_comments(sql: &str) -> usize {
    let first = tokens(sql).find(|t| !matches!(t.kind, TokenKind::Space | TokenKind::Comment));
    first.map_or(0, |token| token.start)
}
