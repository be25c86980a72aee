//! One row of a result.

use tokio_postgres::Column;
use tokio_postgres::types::FromSql;

use super::{ColumnPlan, FromRow, explain};
use crate::Result;

/// One row of a result.
#[derive(Debug, Clone)]
pub struct Row(tokio_postgres::Row);

impl Row {
    /// Converts the row to a derived struct, a tuple or a single value.
    pub fn scan_into<T: FromRow>(&self) -> Result<T> {
        ColumnPlan::of::<T>(self.columns())?.read(self)
    }

    /// The value of one column, given by name or by position from 0.
    #[inline]
    pub fn get<'a, T: FromSql<'a>>(&'a self, column: impl ColumnIndex) -> Result<T> {
        let index = column.position(self.columns())?;
        self.0
            .try_get(index)
            .map_err(|error| explain::unreadable::<T>(&self.0, index, error))
    }

    /// The names and types of the columns.
    #[inline]
    pub fn columns(&self) -> &[Column] {
        self.0.columns()
    }
}

impl From<tokio_postgres::Row> for Row {
    fn from(row: tokio_postgres::Row) -> Self {
        Self(row)
    }
}

/// A column's name (`&str`) or position (`usize`).
pub trait ColumnIndex: sealed::Position {}

impl ColumnIndex for usize {}
impl ColumnIndex for &str {}

mod sealed {
    use super::{Column, Result, explain};

    pub trait Position {
        fn position(self, columns: &[Column]) -> Result<usize>;
    }

    impl Position for usize {
        #[inline]
        fn position(self, columns: &[Column]) -> Result<usize> {
            if self < columns.len() {
                Ok(self)
            } else {
                Err(explain::too_few(self.saturating_add(1), columns))
            }
        }
    }

    impl Position for &str {
        fn position(self, columns: &[Column]) -> Result<usize> {
            let mut found = (0..columns.len()).filter(|index| columns[*index].name() == self);
            match (found.next(), found.next()) {
                (Some(index), None) => Ok(index),
                (Some(_), Some(_)) => Err(explain::ambiguous(self)),
                (None, _) => Err(explain::missing(self, columns)),
            }
        }
    }
}
