//! Writes the row after `values` once for each struct of a list.

use std::fmt::Write;
use std::ops::Range;

use indexmap::IndexSet;

use super::{Token, TokenKind, tokens};
use crate::{Error, ErrorKind, Result};

/// A statement for one row, cut at its rows and its named parameters.
pub(super) struct Template<'a> {
    parts: Vec<Part<'a>>,
    /// The names outside the rows, which are bound once.
    pub shared: IndexSet<&'a str>,
    /// The names inside them, which are bound once a row.
    pub per_row: IndexSet<&'a str>,
    positional_len: usize,
}

enum Part<'a> {
    Once(Piece<'a>),
    Row {
        /// `values`, and the space after it.
        keyword: &'a str,
        pieces: Vec<Piece<'a>>,
        width: usize,
        is_last: bool,
    },
}

enum Piece<'a> {
    Text(&'a str),
    /// An index into the shared names, or in a row into its own.
    Name(usize),
}

/// The tokens of `values (…)`.
struct ValuesRow {
    keyword: usize,
    row: Range<usize>,
    width: usize,
}

impl<'a> Template<'a> {
    /// `sql` is expanded for one row, and each `$...` was at one of `offsets` in it.
    pub(super) fn new(
        sql: &'a str,
        offsets: &[usize],
        positional_len: usize,
        names: &'a [String],
    ) -> Result<Self> {
        let tokens = Vec::from_iter(tokens(sql));
        let mut rows = find_rows(&tokens, offsets)?.into_iter().peekable();
        let piece = |token: &Token<'a>, used: &mut IndexSet<&'a str>| {
            let number = (token.kind == TokenKind::Param).then(|| token.text[1..].parse::<usize>());
            let name = number.and_then(|n| names.get(n.ok()?.checked_sub(positional_len + 1)?));
            name.map_or(Piece::Text(token.text), |name| {
                Piece::Name(used.insert_full(name).0)
            })
        };
        let (mut shared, mut per_row) = (IndexSet::new(), IndexSet::new());
        let (mut parts, mut at) = (Vec::new(), 0);
        while let Some(token) = tokens.get(at) {
            let Some(ValuesRow { row, width, .. }) = rows.next_if(|found| found.keyword <= at)
            else {
                parts.push(Part::Once(piece(token, &mut shared)));
                at += 1;
                continue;
            };
            if row.start < at {
                return Err(refused("one `values ($...)` cannot stand inside another"));
            }
            let mut pieces = Vec::new();
            for token in &tokens[row.clone()] {
                let piece = piece(token, &mut per_row);
                if token.kind == TokenKind::Param && matches!(piece, Piece::Text(_)) {
                    return Err(refused("write a `$name` in the repeated row, not a number"));
                }
                pieces.push(piece);
            }
            let next = tokens[row.end..].iter().find(|token| !is_blank(token));
            parts.push(Part::Row {
                keyword: &sql[token.start..tokens[row.start].start],
                pieces,
                width,
                is_last: next.is_none_or(|token| token.text != ","),
            });
            at = row.end;
        }
        Ok(Self {
            parts,
            shared,
            per_row,
            positional_len,
        })
    }

    pub(super) fn write(&self, rows: usize) -> String {
        let mut sql = String::new();
        let write = |sql: &mut String, piece: &Piece<'_>, before: usize| match piece {
            Piece::Text(text) => sql.push_str(text),
            Piece::Name(index) => _ = write!(sql, "${}", before + index + 1),
        };
        let mut drop_comma = false;
        for part in &self.parts {
            match part {
                Part::Once(Piece::Text(",")) if drop_comma => drop_comma = false,
                Part::Once(piece) => write(&mut sql, piece, self.positional_len),
                // `values` needs a row, and this is the same table with none.
                Part::Row {
                    width,
                    is_last: true,
                    ..
                } if rows == 0 => {
                    let nulls = vec!["null"; *width].join(", ");
                    _ = write!(sql, "select {nulls} where false ");
                }
                Part::Row {
                    keyword, pieces, ..
                } => {
                    sql.push_str(keyword);
                    drop_comma = rows == 0;
                    for row in 0..rows {
                        sql.push_str(if row > 0 { ", " } else { "" });
                        let before =
                            self.positional_len + self.shared.len() + row * self.per_row.len();
                        pieces
                            .iter()
                            .for_each(|piece| write(&mut sql, piece, before));
                    }
                }
            }
        }
        sql
    }
}

fn find_rows(tokens: &[Token<'_>], offsets: &[usize]) -> Result<Vec<ValuesRow>> {
    struct Open {
        at: usize,
        /// The token before, if it is `values`.
        keyword: Option<usize>,
        commas: usize,
        has_values: bool,
    }
    let misplaced = || refused("write `values ($...)`, or pass one struct");
    let (mut open, mut found) = (Vec::<Open>::new(), Vec::new());
    let mut keyword = None;
    for (at, token) in tokens.iter().enumerate().filter(|(_, t)| !is_blank(t)) {
        match (token.text, open.last_mut()) {
            ("(" | "[", _) => open.push(Open {
                at,
                keyword,
                commas: 0,
                has_values: false,
            }),
            (",", Some(inner)) => inner.commas += 1,
            (")" | "]", _) => {
                if let Some(row) = open.pop().filter(|inner| inner.has_values) {
                    found.push(ValuesRow {
                        keyword: row.keyword.ok_or_else(misplaced)?,
                        row: row.at..at + 1,
                        width: row.commas + 1,
                    });
                }
            }
            (_, inner) if offsets.binary_search(&token.start).is_ok() => {
                inner.ok_or_else(misplaced)?.has_values = true;
            }
            _ => {}
        }
        keyword = token.text.eq_ignore_ascii_case("values").then_some(at);
    }
    found.sort_unstable_by_key(|found| found.keyword);
    if found.is_empty() {
        return Err(misplaced());
    }
    Ok(found)
}

fn is_blank(token: &Token<'_>) -> bool {
    matches!(token.kind, TokenKind::Space | TokenKind::Comment)
}

fn refused(fix: &str) -> Error {
    let message = format!("a list of structs fills one row of `values` each: {fix}");
    Error::new(ErrorKind::Params, message)
}
