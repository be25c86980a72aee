//! `COPY ... FROM STDIN` and `\copy`, with their data.

use super::input::Input;
use super::settings::original_bytes;
use super::{Action, Frame, Reader, USE_PSQL};
use crate::Result;
use crate::mock::engine::statement::{literal, split};
use crate::mock::engine::value::Encoding;
use crate::mock::system::text_file;
use crate::sql::{Token, TokenKind, tokens};

impl Reader {
    /// Takes the data of `sql` from the lines that follow.
    pub(super) fn copy_inline(
        &self,
        frame: &Frame,
        input: &mut Input,
        sql: String,
    ) -> Result<Action> {
        let line = input.line;
        if input.is_variable {
            let cause = "a variable ends this COPY FROM stdin: end it in the script itself";
            return Err(frame.fault(line, cause));
        }
        let text = input.take_copy_data();
        let data = if has_own_encoding(&sql) {
            original_bytes(text).into_owned().into()
        } else {
            let decoded = self.settings.decode(text);
            let decoded = decoded.map_err(|(lines, cause)| frame.fault(line + 1 + lines, cause))?;
            decoded.into_owned().into()
        };
        Ok(Action::CopyIn { sql, data })
    }

    /// `\copy`, whose `arguments` are SQL but for the name of the file.
    pub(super) fn copy_command(
        &mut self,
        frame: &Frame,
        input: &mut Input,
        arguments: &str,
    ) -> Result<()> {
        let line = input.line;
        let fault = |cause: &str| frame.fault(line, cause);
        let decoded = self.settings.decode(arguments);
        let arguments = decoded.map_err(|(_, cause)| fault(&cause))?;
        let malformed = || fault("cannot read this \\copy: write \\copy TABLE from 'FILE' OPTIONS");
        let direction = direction(&arguments).ok_or_else(malformed)?;
        let (table, rest) = arguments.split_at(direction.start + direction.text.len());
        let (written, options) = split_file_name(rest.trim_start());
        let mut sql = format!("COPY{table} STDIN{options}");
        match &split(&sql)[..] {
            [statement] if !written.is_empty() => sql.truncate(statement.end),
            _ => return Err(malformed()),
        }
        let action = match (is(&direction, "from"), &*written.to_ascii_lowercase()) {
            (true, "stdin") => self.copy_inline(frame, input, sql)?,
            (false, "stdout" | "pstdout") => return Ok(()),
            (true, "program" | "pstdin") | (false, _) => {
                let what = format!("\\copy {} {written}", direction.text);
                return Err(fault(&format!("{what} is not supported: {USE_PSQL}")));
            }
            (true, _) => {
                let name = literal(written).unwrap_or(written.into());
                let path = self.locate(frame, &name, false).map_err(|c| fault(&c))?;
                let unreadable = |cause| fault(&format!("cannot read {}{cause}", path.display()));
                let mut data = text_file::read(&path).map_err(|c| unreadable(format!(": {c}")))?;
                if self.settings.encoding != Encoding::UTF8 && !has_own_encoding(&sql) {
                    let at = |(lines, cause)| unreadable(format!(", line {}: {cause}", lines + 1));
                    data = self.settings.decode_bytes(&data).map_err(at)?.into();
                }
                let data = data.into();
                Action::CopyIn { sql, data }
            }
        };
        self.push(frame, line, action)
    }
}

pub(super) fn is_from_stdin(sql: &str) -> bool {
    let starts_with = |sql, word| words(sql).next().is_some_and(|first| is(&first, word));
    starts_with(sql, "copy")
        && direction(sql).is_some_and(|direction| {
            is(&direction, "from") && starts_with(&sql[direction.start + "from".len()..], "stdin")
        })
}

/// The first `FROM` or `TO` outside parentheses.
fn direction(sql: &str) -> Option<Token<'_>> {
    let mut depth = 0_isize;
    words(sql).find(|token| {
        depth += isize::from(token.text == "(") - isize::from(token.text == ")");
        depth == 0 && (is(token, "from") || is(token, "to"))
    })
}

/// Whether the options of a COPY keep `client_encoding` from applying to its data.
fn has_own_encoding(sql: &str) -> bool {
    let mut options = words(sql).skip_while(|token| !is(token, "stdin"));
    options.any(|token| {
        ["binary", "'binary'", "encoding"]
            .iter()
            .any(|it| is(&token, it))
    })
}

/// The name of the file as it is written, and what follows it.
fn split_file_name(text: &str) -> (&str, &str) {
    let length = match tokens(text).next() {
        Some(token) if token.text.starts_with('\'') => token.text.len(),
        _ => (text.find(|c: char| c.is_ascii_whitespace() || c == ';')).unwrap_or(text.len()),
    };
    text.split_at(length)
}

fn words(sql: &str) -> impl Iterator<Item = Token<'_>> {
    tokens(sql).filter(|token| !matches!(token.kind, TokenKind::Space | TokenKind::Comment))
}

fn is(token: &Token, word: &str) -> bool {
    token.text.eq_ignore_ascii_case(word)
}
