//! A whole result.

use std::ops::Deref;

use tokio_postgres::{Column, Statement};

use super::{ColumnPlan, FromRow, Row};
use crate::Result;

/// The rows of a result, in memory. Derefs to a slice of [`Row`].
#[derive(Debug, Clone)]
pub struct Rows {
    statement: Statement,
    rows: Vec<Row>,
    affected: u64,
}

impl Rows {
    pub(crate) fn new(statement: Statement, rows: Vec<Row>, affected: u64) -> Self {
        Self {
            statement,
            rows,
            affected,
        }
    }

    /// Converts each row to a derived struct, a tuple or a single value.
    ///
    /// A missing or wrongly typed column is an error even if there are no rows.
    pub fn scan_into<T: FromRow>(&self) -> Result<Vec<T>> {
        let plan = ColumnPlan::of::<T>(self.columns())?;
        let mut values = Vec::with_capacity(self.rows.len());
        for row in &self.rows {
            values.push(plan.read(row)?);
        }
        Ok(values)
    }

    /// The names and types of the columns.
    pub fn columns(&self) -> &[Column] {
        self.statement.columns()
    }

    /// How many rows the statement changed or returned.
    pub fn rows_affected(&self) -> u64 {
        self.affected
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
