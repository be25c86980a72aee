//! One row of a result.

use std::fmt;
use std::sync::OnceLock;

use tokio_postgres::Column;
use tokio_postgres::types::{FromSql, Type};

use super::plan::Converted;
use super::{FromRow, Scanner, explain, json};
use crate::Result;
use crate::convert::Recode;
use crate::error::Cause;

/// One row of a result.
#[derive(Clone)]
pub struct Row {
    inner: tokio_postgres::Row,
    /// What `get` has recoded. It stays here because the value that `get` returns may borrow it.
    recoded: OnceLock<Box<Recoded>>,
}

#[derive(Clone)]
struct Recoded {
    converted: (usize, Recode),
    bytes: Vec<u8>,
    next: OnceLock<Box<Recoded>>,
}

impl Row {
    /// Converts the row to a derived struct, a tuple or a single value.
    pub fn scan_into<T: FromRow>(&self) -> Result<T> {
        Scanner::new(self.columns())?.read(self)
    }

    /// Like [`scan_into`](Self::scan_into), but a column that `T` does not take is an error.
    pub fn scan_into_strict<T: FromRow>(&self) -> Result<T> {
        Scanner::strict(self.columns())?.read(self)
    }

    /// The value of one column, given by name or by position from 0.
    #[inline]
    pub fn get<'a, T: FromSql<'a>>(&'a self, column: impl ColumnIndex) -> Result<T> {
        let index = column.position(self.columns())?;
        if T::accepts(self.columns()[index].type_()) {
            self.get_exact(index)
        } else {
            self.get_converted(index)
        }
    }

    /// One column in PostgreSQL's binary form, or `None` if it is NULL.
    #[inline]
    pub fn raw(&self, column: impl ColumnIndex) -> Result<Option<&[u8]>> {
        let index = column.position(self.columns())?;
        Ok(self.inner.try_get::<_, Raw<'_>>(index)?.0)
    }

    /// The text of a JSON object with a key for each column, in their order.
    ///
    /// A column that [`Value`](crate::Value) has no form for is an error, unless it is NULL.
    pub fn to_json(&self) -> Result<String> {
        json::check_keys(self.columns())?;
        let mut text = String::new();
        json::write_row(self, &mut text)?;
        Ok(text)
    }

    /// The names and types of the columns.
    #[inline]
    pub fn columns(&self) -> &[Column] {
        self.inner.columns()
    }

    #[inline]
    pub(super) fn get_exact<'a, T: FromSql<'a>>(&'a self, index: usize) -> Result<T> {
        let value = self.inner.try_get(index);
        value.map_err(|error| explain::refused_by_driver::<T>(self, index, error))
    }

    fn get_converted<'a, T: FromSql<'a>>(&'a self, index: usize) -> Result<T> {
        let found = Converted::find::<T>(self.columns(), index)?;
        let mut raw = self.raw(index)?;
        let (column, is_null) = (&self.columns()[index], raw.is_none());
        let unreadable = |cause| explain::unreadable::<T>(column, is_null, cause);
        if let Some(bytes) = raw.filter(|_| found.recode != Recode::NONE) {
            raw = Some(
                self.recode(bytes, index, found.recode)
                    .map_err(unreadable)?,
            );
        }
        T::from_sql_nullable(&found.stand_in, raw).map_err(unreadable)
    }

    fn recode(&self, raw: &[u8], index: usize, recode: Recode) -> Result<&[u8], Cause> {
        let (converted, mut bytes) = ((index, recode), Vec::new());
        recode.apply(raw, &mut bytes)?;
        let mut link = &self.recoded;
        loop {
            let entry = link.get_or_init(|| {
                Box::new(Recoded {
                    converted,
                    bytes: std::mem::take(&mut bytes),
                    next: OnceLock::new(),
                })
            });
            if entry.converted == converted {
                return Ok(&entry.bytes);
            }
            link = &entry.next;
        }
    }
}

impl From<tokio_postgres::Row> for Row {
    #[inline]
    fn from(inner: tokio_postgres::Row) -> Self {
        let recoded = OnceLock::new();
        Self { inner, recoded }
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

struct Raw<'a>(Option<&'a [u8]>);

impl<'a> FromSql<'a> for Raw<'a> {
    #[inline]
    fn from_sql(_: &Type, raw: &'a [u8]) -> Result<Self, Cause> {
        Ok(Self(Some(raw)))
    }

    #[inline]
    fn from_sql_null(_: &Type) -> Result<Self, Cause> {
        Ok(Self(None))
    }

    #[inline]
    fn accepts(_: &Type) -> bool {
        true
    }
}

/// A column's name (`&str`) or position (`usize`).
pub trait ColumnIndex: sealed::Position {}

impl ColumnIndex for usize {}
impl ColumnIndex for &str {}

pub(super) mod sealed {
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
