//! A whole result.

use std::ops::Deref;

use tokio_postgres::{Column, Statement};

use super::{CommandTag, FromRow, Row, Scanner, json};
use crate::Result;

/// The rows of a result, in memory. Derefs to a slice of [`Row`].
#[derive(Debug, Clone)]
pub struct Rows {
    statement: Statement,
    rows: Vec<Row>,
    affected: u64,
    tag: Option<CommandTag>,
}

impl Rows {
    pub(crate) fn new(statement: Statement, rows: Vec<Row>, affected: u64) -> Self {
        Self {
            statement,
            rows,
            affected,
            tag: None,
        }
    }

    pub(crate) fn set_tag(&mut self, tag: CommandTag) {
        self.tag = Some(tag);
    }

    /// Converts each row to a derived struct, a tuple or a single value.
    ///
    /// A missing or wrongly typed column is an error even if there are no rows.
    pub fn scan_into<T: FromRow>(&self) -> Result<Vec<T>> {
        self.scan(Scanner::new(self.columns())?)
    }

    /// Like [`scan_into`](Self::scan_into), but a column that `T` does not take is an error.
    pub fn scan_into_strict<T: FromRow>(&self) -> Result<Vec<T>> {
        self.scan(Scanner::strict(self.columns())?)
    }

    fn scan<T: FromRow>(&self, mut scanner: Scanner<T>) -> Result<Vec<T>> {
        let mut values = Vec::with_capacity(self.rows.len());
        for row in &self.rows {
            values.push(scanner.read(row)?);
        }
        Ok(values)
    }

    /// The text of a JSON array, with each row as [`Row::to_json`] gives it.
    pub fn to_json(&self) -> Result<String> {
        json::check_keys(self.columns())?;
        let mut text = String::from("[");
        for (index, row) in self.rows.iter().enumerate() {
            text.extend((index > 0).then_some(','));
            json::write_row(row, &mut text)?;
        }
        text.push(']');
        Ok(text)
    }

    /// The names and types of the columns.
    pub fn columns(&self) -> &[Column] {
        self.statement.columns()
    }

    /// How many rows the statement changed or returned.
    pub fn rows_affected(&self) -> u64 {
        self.affected
    }

    /// What the server says that the statement did, such as `UPDATE 3` or `CREATE TABLE`.
    ///
    /// `None` on a driver's own client or pool, since tokio-postgres does not pass it on.
    pub fn command_tag(&self) -> Option<&str> {
        self.tag.as_ref().map(CommandTag::as_str)
    }
}

impl Deref for Rows {
    type Target = [Row];

    fn deref(&self) -> &[Row] {
        &self.rows
    }
}

impl IntoIterator for Rows {
    type Item = Row;
    type IntoIter = std::vec::IntoIter<Row>;

    fn into_iter(self) -> Self::IntoIter {
        self.rows.into_iter()
    }
}

impl<'a> IntoIterator for &'a Rows {
    type Item = &'a Row;
    type IntoIter = std::slice::Iter<'a, Row>;

    fn into_iter(self) -> Self::IntoIter {
        self.rows.iter()
    }
}
