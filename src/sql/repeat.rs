//! Writes the row after `values` once for each struct of a list.

use std::fmt::Write;
use std::ops::Range;

use indexmap::IndexSet;
use tokio_postgres::types::Type;

use super::{Token, TokenKind, tokens};
use crate::wording::sql_type_name;
use crate::{Error, ErrorKind, Result};

/// A statement for one row, cut at its rows and its named parameters.
pub(super) struct RepeatedRows<'a> {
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
        /// For each column, the index of its name, if it is one bare value whose type the server cannot infer.
        untyped: Vec<Option<usize>>,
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
    /// The commas between its columns.
    commas: Vec<usize>,
}

impl<'a> RepeatedRows<'a> {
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
            let Some(ValuesRow { row, commas, .. }) = rows.next_if(|found| found.keyword <= at)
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
            let starts = [row.start].into_iter().chain(commas.iter().copied());
            let ends = commas.iter().copied().chain([row.end - 1]);
            let is_table = is_table(&tokens[..at]);
            let bare_value = |(start, end): (usize, usize)| {
                let mut cell = (start + 1..end).filter(|&at| !tokens[at].is_blank());
                match (&pieces[cell.next()? - row.start], cell.next()) {
                    (Piece::Name(index), None) if is_table => Some(*index),
                    _ => None,
                }
            };
            let untyped = starts.zip(ends).map(bare_value).collect();
            let next = tokens[row.end..].iter().find(|token| !token.is_blank());
            parts.push(Part::Row {
                keyword: &sql[token.start..tokens[row.start].start],
                pieces,
                untyped,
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

    /// A type for each name of [`Self::per_row`] that needs one. The server would take such a value for text.
    pub(super) fn types_to_declare(
        &self,
        type_of: &dyn Fn(&str) -> Option<Type>,
    ) -> Vec<Option<Type>> {
        let mut types = vec![None; self.per_row.len()];
        for part in &self.parts {
            if let Part::Row { untyped, .. } = part {
                for &index in untyped.iter().flatten() {
                    types[index] = type_of(self.per_row[index]).filter(|ty| *ty != Type::TEXT);
                }
            }
        }
        types
    }

    pub(super) fn write(&self, rows: usize, types: &[Option<Type>]) -> String {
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
                    untyped,
                    is_last: true,
                    ..
                } if rows == 0 => {
                    let null = |index: &Option<usize>| match index
                        .and_then(|index| types[index].as_ref())
                    {
                        Some(ty) => format!("null::{}", sql_type_name(ty)),
                        None => "null".into(),
                    };
                    let nulls = Vec::from_iter(untyped.iter().map(null)).join(", ");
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
        commas: Vec<usize>,
        has_values: bool,
    }
    let misplaced = || refused("write `values ($...)`, or pass one struct");
    let (mut open, mut found) = (Vec::<Open>::new(), Vec::new());
    let mut keyword = None;
    for (at, token) in tokens.iter().enumerate().filter(|(_, t)| !t.is_blank()) {
        match (token.text, open.last_mut()) {
            ("(" | "[", _) => open.push(Open {
                at,
                keyword,
                commas: Vec::new(),
                has_values: false,
            }),
            (",", Some(inner)) => inner.commas.push(at),
            (")" | "]", _) => {
                if let Some(row) = open.pop().filter(|inner| inner.has_values) {
                    found.push(ValuesRow {
                        keyword: row.keyword.ok_or_else(misplaced)?,
                        row: row.at..at + 1,
                        commas: row.commas,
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

/// Whether `values`, after these tokens, is a table of its own, and not the rows of an INSERT.
fn is_table(before: &[Token<'_>]) -> bool {
    let mut words = before.iter().rev().filter(|token| !token.is_blank());
    let opens = [
        "from",
        "join",
        "using",
        "lateral",
        "as",
        "materialized",
        "in",
        ",",
    ];
    words.next().is_some_and(|token| token.text == "(")
        && words.next().is_some_and(|token| {
            opens
                .iter()
                .any(|word| token.text.eq_ignore_ascii_case(word))
        })
}

fn refused(fix: &str) -> Error {
    let message = format!("a list of structs fills one row of `values` each: {fix}");
    Error::new(ErrorKind::Params, message)
}
