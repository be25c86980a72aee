//! Scanning in two steps: columns are found once a result, then read once a row.

use std::any::type_name;

use tokio_postgres::Column;
use tokio_postgres::types::{FromSql, FromSqlOwned};

use super::{Row, explain};
use crate::wording::short_type_name;
use crate::{Error, ErrorKind, Result};

/// A type that `scan_into` can make from a row. Usually derived.
///
/// It is implemented for tuples of up to 16 `FromSql` types, and for `bool`, `i8`, `i16`, `i32`,
/// `i64`, `u32`, `f32`, `f64`, `String`, `SystemTime`, `IpAddr`, `Vec<T>` and their `Option`s.
///
/// ```
/// use ysql::{ColumnPlan, FromRow, RowReader};
///
/// struct Span(std::ops::Range<i32>);
///
/// impl FromRow for Span {
///     fn plan(columns: &mut ColumnPlan<'_>) -> ysql::Result<()> {
///         columns.take::<i32>("low")?;
///         columns.take::<i32>("high")
///     }
///
///     fn read(row: &mut RowReader<'_>) -> ysql::Result<Self> {
///         Ok(Span(row.read()?..row.read()?))
///     }
/// }
/// ```
#[diagnostic::on_unimplemented(
    note = "add `#[derive(FromRow)]` to a struct; scan a single value of any `FromSql` type as `({Self},)`"
)]
pub trait FromRow: Sized {
    /// Takes the columns that `read` needs, in the order in which it reads them.
    fn plan(columns: &mut ColumnPlan<'_>) -> Result<()>;

    /// Makes a value from the planned columns of one row.
    fn read(row: &mut RowReader<'_>) -> Result<Self>;
}

/// The columns of a result, from which [`FromRow::plan`] takes its own.
#[derive(Debug)]
pub struct ColumnPlan<'a> {
    columns: &'a [Column],
    taken: Vec<Taken>,
}

#[derive(Debug)]
struct Taken {
    index: usize,
    by_name: bool,
}

impl<'a> ColumnPlan<'a> {
    /// Takes the first column called `name` that is not yet taken, to be read as `T`.
    pub fn take<T: FromSqlOwned>(&mut self, name: &str) -> Result<()> {
        let index = self.free(|column| column.name() == name);
        let index = index.ok_or_else(|| explain::missing(name, self.columns))?;
        self.push::<T>(Taken {
            index,
            by_name: true,
        })
    }

    /// Takes the first column that is not yet taken, to be read as `T`.
    pub fn take_next<T: FromSqlOwned>(&mut self) -> Result<()> {
        let index = self.free(|_| true);
        let index = index.ok_or_else(|| explain::too_few(self.taken.len() + 1, self.columns))?;
        self.push::<T>(Taken {
            index,
            by_name: false,
        })
    }

    pub(super) fn of<T: FromRow>(columns: &'a [Column]) -> Result<Self> {
        let mut plan = Self {
            columns,
            taken: Vec::with_capacity(columns.len()),
        };
        T::plan(&mut plan)
            .and_then(|()| plan.refuse_twins())
            .map_err(while_scanning::<T>)?;
        Ok(plan)
    }

    #[inline]
    pub(super) fn read<T: FromRow>(&self, row: &Row) -> Result<T> {
        T::read(&mut RowReader {
            row,
            taken: self.taken.iter(),
        })
        .map_err(while_scanning::<T>)
    }

    fn free(&self, wanted: impl Fn(&Column) -> bool) -> Option<usize> {
        let is_free = |index| self.taken.iter().all(|taken| taken.index != index);
        (0..self.columns.len()).find(|&index| wanted(&self.columns[index]) && is_free(index))
    }

    fn push<T: FromSqlOwned>(&mut self, taken: Taken) -> Result<()> {
        let column = &self.columns[taken.index];
        if !T::accepts(column.type_()) {
            return Err(explain::wrong_type::<T>(column));
        }
        self.taken.push(taken);
        Ok(())
    }

    /// If a column is left over with the name of one that was taken, either could be meant.
    fn refuse_twins(&self) -> Result<()> {
        if self.taken.len() == self.columns.len() {
            return Ok(());
        }
        for taken in self.taken.iter().filter(|taken| taken.by_name) {
            let name = self.columns[taken.index].name();
            if self.free(|column| column.name() == name).is_some() {
                return Err(explain::ambiguous(name));
            }
        }
        Ok(())
    }
}

/// One row, which gives [`FromRow::read`] the planned columns in turn.
#[derive(Debug)]
pub struct RowReader<'a> {
    row: &'a Row,
    taken: std::slice::Iter<'a, Taken>,
}

impl<'a> RowReader<'a> {
    /// The value of the next planned column.
    #[inline]
    pub fn read<T: FromSql<'a>>(&mut self) -> Result<T> {
        match self.taken.next() {
            Some(taken) => self.row.get(taken.index),
            None => Err(Error::new(
                ErrorKind::Scan,
                "`FromRow::read` reads more columns than `FromRow::plan` took",
            )),
        }
    }
}

#[cold]
fn while_scanning<T>(error: Error) -> Error {
    let message = format!(
        "cannot scan into `{}`: {error}",
        short_type_name(type_name::<T>())
    );
    let kind = error.kind();
    error.reworded(kind, message)
}
