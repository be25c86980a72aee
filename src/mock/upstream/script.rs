//! Runs a set-up script as psql would: one statement at a time, stopping at the first error.
//!
//! Sent whole, a script would be one transaction, which some statements refuse, and most errors
//! would come with no position.

use std::{fmt, pin::pin};

use bytes::Bytes;
use futures_util::SinkExt;
use tokio_postgres::{Client, error::ErrorPosition};

use super::{Created, Scratch, session::Failure};
use crate::mock::statement::first_statement;
use crate::sql::{Token, TokenKind, tokens};
use crate::{Error, ErrorKind, Result};

pub(super) async fn run(scratch: &Scratch, client: &Client, label: &str, sql: &str) -> Result<()> {
    let sql = sql.strip_prefix('\u{feff}').unwrap_or(sql);
    let failed = |offset: usize, cause: &dyn fmt::Display| {
        let line = 1 + sql[..offset].matches('\n').count();
        let message = format!("set-up failed in {label}, line {line}: {cause}");
        Error::new(ErrorKind::Record, message)
    };
    let mut done = 0;
    while let Some(statement) = Statement::first(&sql[done..]) {
        let start = done + statement.tokens[0].start;
        done = start + statement.text.len();
        let outcome = if statement.text.starts_with('\\') {
            let line = sql[start..].split('\n').next().unwrap_or_default();
            done = start + line.len();
            // pg_dump writes these two, which only guard psql's other commands.
            match line.split_whitespace().next().unwrap_or_default() {
                "\\restrict" | "\\unrestrict" => Ok(()),
                name => return Err(failed(start, &format!("{name} is psql's: write plain SQL"))),
            }
        } else if statement.is_copy_from_stdin() {
            let semicolon = tokens(&sql[done..]).find(|token| token.text == ";");
            done += semicolon.map_or(0, |token| token.start);
            let (data, length) = copy_data(&sql[done..]);
            done += length;
            copy_in(client, statement.text, data).await
        } else {
            client.batch_execute(statement.text).await
        };
        if let Err(error) = outcome {
            let offset = start + error_offset(statement.text, &error);
            return Err(failed(offset, &Failure::from(error)));
        }
        if let Some(object) = statement.creates() {
            scratch.note_created(object);
        }
    }
    // Closing the connection would roll an open transaction back without a word.
    // A savepoint succeeds only inside one.
    if client.batch_execute("savepoint ysql").await.is_ok() {
        let cause = "it ends inside a transaction: add COMMIT";
        return Err(failed(sql.trim_end().len(), &cause));
    }
    Ok(())
}

struct Statement<'a> {
    text: &'a str,
    /// At least one, and no spaces or closed comments.
    tokens: Vec<Token<'a>>,
}

impl<'a> Statement<'a> {
    fn first(sql: &'a str) -> Option<Self> {
        let range = first_statement(sql)?;
        // A statement ends in a comment only if that is never closed, which the server must see.
        let counts = |token: &Token| match token.kind {
            TokenKind::Space => false,
            TokenKind::Comment => token.start + token.text.len() == range.end,
            _ => token.start >= range.start,
        };
        let taken = Vec::from_iter(tokens(&sql[..range.end]).filter(counts));
        let (first, last) = (taken.first()?, taken.last()?);
        Some(Self {
            text: &sql[first.start..last.start + last.text.len()],
            tokens: taken,
        })
    }

    fn is_copy_from_stdin(&self) -> bool {
        let from_stdin = |pair: &[Token]| is(&pair[0], "from") && is(&pair[1], "stdin");
        is(&self.tokens[0], "copy") && self.tokens.windows(2).any(from_stdin)
    }

    fn creates(&self) -> Option<Created> {
        let [verb, kind, name, rest @ ..] = self.tokens.as_slice() else {
            return None;
        };
        let next_is = |word| rest.first().is_some_and(|next| is(next, word));
        if !is(verb, "create") || is(name, "mapping") && (next_is("for") || next_is("if")) {
            return None;
        }
        let name = match name.kind {
            TokenKind::Word => name.text.to_ascii_lowercase(),
            _ => (name.text.strip_prefix('"')?.strip_suffix('"')?).replace("\"\"", "\""),
        };
        match kind.text.to_ascii_lowercase().as_str() {
            "database" => Some(Created::Database(name)),
            "role" | "user" | "group" => Some(Created::Role(name)),
            _ => None,
        }
    }
}

fn is(token: &Token, word: &str) -> bool {
    token.text.eq_ignore_ascii_case(word)
}

/// The lines from the next one up to `\.`, and how much of `rest` they use up.
fn copy_data(rest: &str) -> (&str, usize) {
    let mut lines = rest.split_inclusive('\n');
    let start = lines.next().map_or(0, str::len);
    let mut end = start;
    for line in lines {
        if line.trim_end_matches(['\r', '\n']) == "\\." {
            return (&rest[start..end], end + line.len());
        }
        end += line.len();
    }
    (&rest[start..], end)
}

async fn copy_in(client: &Client, sql: &str, data: &str) -> Result<(), tokio_postgres::Error> {
    let mut sink = pin!(client.copy_in(sql).await?);
    for chunk in data.as_bytes().chunks(1 << 16) {
        sink.send(Bytes::copy_from_slice(chunk)).await?;
    }
    sink.finish().await.map(drop)
}

/// The server counts characters, from one.
fn error_offset(statement: &str, error: &tokio_postgres::Error) -> usize {
    let Some(ErrorPosition::Original(position)) = error.as_db_error().and_then(|e| e.position())
    else {
        return 0;
    };
    let before = statement.char_indices().take(*position as usize);
    before.last().map_or(0, |(offset, _)| offset)
}
