//! Scanning in two steps: columns are found once a result, then read once a row.

use std::any::type_name;
use std::marker::PhantomData;

use tokio_postgres::Column;

use super::plan::Slot;
use super::{ColumnPlan, Fields, Row, RowReader};
use crate::wording::short_type_name;
use crate::{Error, Result};

/// A type that `scan_into` can make from a row. Usually derived.
///
/// It is implemented for tuples of up to 16 `FromSql` types, derived structs and `Option`s of either; for maps from a
/// column's name to its value; for `bool`, `i8`, `i16`, `i32`, `i64`, `u32`, `f32`, `f64`, `String`,
/// `SystemTime`, `IpAddr`, `Vec<T>`, [`Value`](crate::Value) and the types of the enabled features;
/// and for an `Option` of any of these, which is `None` if all its columns are NULL.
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

/// Makes a `T` from each row of one result. Columns and conversions are resolved when it is made.
pub(crate) struct Scanner<T> {
    slots: Vec<Slot>,
    target: PhantomData<fn() -> T>,
}

impl<T: FromRow> Scanner<T> {
    pub(crate) fn new(columns: &[Column]) -> Result<Self> {
        Self::planned(columns, false)
    }

    /// Refuses a column that `T` does not take.
    pub(crate) fn strict(columns: &[Column]) -> Result<Self> {
        Self::planned(columns, true)
    }

    fn planned(columns: &[Column], strict: bool) -> Result<Self> {
        Ok(Self {
            slots: ColumnPlan::slots_of::<T>(columns, strict).map_err(while_scanning::<T>)?,
            target: PhantomData,
        })
    }

    /// `row` must have the columns that this was made for.
    #[inline]
    pub(crate) fn read(&mut self, row: &Row) -> Result<T> {
        self.read_fields(Fields::Row(row))
    }

    #[inline]
    pub(crate) fn read_fields(&mut self, row: Fields<'_>) -> Result<T> {
        T::read(&mut RowReader::new(row, &mut self.slots)).map_err(while_scanning::<T>)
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
