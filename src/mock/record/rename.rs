//! Clients know the scratch database by one constant name; the server, by its real one.

use bytes::Bytes;

use crate::mock::session::DATABASE;
use crate::mock::statement::Statement;
use crate::mock::value::{Encoding, Format};
use crate::mock::wire::Notice;
use crate::mock::wire::backend::Field;
use crate::sql::{TokenKind, quote_identifier, tokens};

pub(super) struct Rename {
    pub real: String,
    /// A scratch name is random, so wherever it stands it means the database. A user's own may be any word.
    pub is_unique: bool,
}

impl Rename {
    /// Whether the constant name in `statement` would mean the database, and not data that happens to read so.
    pub(super) fn applies_to(&self, statement: &Statement) -> bool {
        statement.tokens().any(|token| {
            token.starts_with("pg_")
                || matches!(
                    token,
                    "database" | "information_schema" | "current_database" | "current_catalog"
                )
        })
    }

    /// `sql` for the server, if that differs.
    pub(super) fn sql(&self, sql: &str, encoding: Encoding) -> Option<Bytes> {
        if !sql.contains(DATABASE) || !self.applies_to(&Statement::parse(sql)) {
            return None;
        }
        let mut renamed = String::new();
        for token in tokens(sql) {
            match token.kind {
                _ if token.text.trim_matches(['"', '\'']) != DATABASE => {
                    renamed.push_str(token.text)
                }
                TokenKind::String => {
                    renamed.push_str(&format!("'{}'", self.real.replace('\'', "''")))
                }
                _ => renamed.push_str(&quote_identifier(&self.real)),
            }
        }
        encoding
            .encode(&renamed)
            .map(|bytes| Bytes::copy_from_slice(&bytes))
    }

    pub(super) fn params(&self, params: &mut [Option<Bytes>]) {
        for param in params
            .iter_mut()
            .flatten()
            .filter(|param| **param == DATABASE)
        {
            *param = self.real.clone().into();
        }
    }

    pub(super) fn is_in(&self, bytes: &[u8]) -> bool {
        self.is_unique
            && bytes
                .windows(self.real.len())
                .any(|window| window == self.real.as_bytes())
    }

    /// Gives whether anything changed.
    pub(super) fn row(&self, row: &mut [Option<Bytes>], fields: &[Field]) -> bool {
        let mut changed = false;
        for (cell, field) in row.iter_mut().zip(fields) {
            let Some(cell) = cell else { continue };
            let names_database = || {
                matches!(&*field.name, "current_database" | "datname")
                    || field.name.ends_with("_catalog")
            };
            if *cell == self.real && (self.is_unique || names_database()) {
                *cell = DATABASE.into();
                changed = true;
            } else if field.format == Format::Text
                && self.is_unique
                && let Some(text) = std::str::from_utf8(cell)
                    .ok()
                    .filter(|text| text.contains(&self.real))
            {
                *cell = text.replace(&self.real, DATABASE).into();
                changed = true;
            }
        }
        changed
    }

    pub(super) fn notice(&self, mut notice: Notice) -> Notice {
        for (_, text) in notice
            .fields
            .iter_mut()
            .filter(|(_, text)| self.is_in(text.as_bytes()))
        {
            *text = text.replace(&self.real, DATABASE);
        }
        notice
    }
}
