//! Reads the planned columns of one row.

use std::fmt::Display;
use std::slice::IterMut;

use tokio_postgres::Column;
use tokio_postgres::types::FromSql;

use super::element::StructSlot;
use super::plan::{Converted, Slot};
use super::{FromRow, Row, explain};
use crate::Result;
use crate::convert::Recode;

/// One row, which gives [`FromRow::read`] the planned columns in turn.
#[derive(Debug)]
pub struct RowReader<'a> {
    row: Fields<'a>,
    slots: IterMut<'a, Slot>,
}

/// The values of one row.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Fields<'a> {
    Row(&'a Row),
    /// From a binary COPY, with one value for each column.
    Copied(&'a [Column], &'a [Option<&'a [u8]>]),
}

impl<'a> Fields<'a> {
    fn columns(self) -> &'a [Column] {
        match self {
            Self::Row(row) => row.columns(),
            Self::Copied(columns, _) => columns,
        }
    }

    #[inline]
    fn raw(self, index: usize) -> Result<Option<&'a [u8]>> {
        match self {
            Self::Row(row) => row.raw(index),
            Self::Copied(_, values) => Ok(values[index]),
        }
    }

    #[inline]
    fn get_exact<T: FromSql<'a>>(self, index: usize) -> Result<T> {
        let (column, raw) = match self {
            Self::Row(row) => return row.get_exact(index),
            Self::Copied(columns, values) => (&columns[index], values[index]),
        };
        if !T::accepts(column.type_()) {
            return Err(explain::wrong_type::<T>(column));
        }
        T::from_sql_nullable(column.type_(), raw)
            .map_err(|cause| explain::unreadable::<T>(column, raw.is_none(), cause))
    }
}

impl<'a> RowReader<'a> {
    #[inline]
    pub(super) fn new(row: Fields<'a>, slots: &'a mut [Slot]) -> Self {
        let slots = slots.iter_mut();
        Self { row, slots }
    }

    /// The value of the next planned column.
    #[inline]
    pub fn read<T: FromSql<'a>>(&mut self) -> Result<T> {
        match self.slots.next() {
            Some(Slot::Exact(index)) => self.row.get_exact(*index),
            Some(Slot::Converted(converted)) => read_converted(self.row, converted),
            _ => Err(explain::unplanned()),
        }
    }

    /// Reads the next planned column as `S`, and passes it to `convert`, whose error gets the
    /// column's name.
    #[inline]
    pub fn read_with<S: FromSql<'a>, T, E: Display>(
        &mut self,
        convert: impl FnOnce(S) -> Result<T, E>,
    ) -> Result<T> {
        let index = self.next_index()?;
        convert(self.read()?)
            .map_err(|cause| explain::rejected::<T>(&self.row.columns()[index], &cause))
    }

    /// Steps over the next planned column if the result lacks it, and says whether it did.
    #[inline]
    pub fn skip_missing(&mut self) -> bool {
        let missing = matches!(self.slots.as_slice(), [Slot::Missing, ..]);
        if missing {
            self.slots.next();
        }
        missing
    }

    #[inline]
    pub(super) fn optional<T: FromRow>(&mut self) -> Result<Option<T>> {
        let length = self.group()?;
        if self.skip_if_null(length)? {
            return Ok(None);
        }
        T::read(self).map(Some)
    }

    /// Steps over the next `length` slots if all their columns are NULL, and says whether it did.
    #[inline]
    pub(super) fn skip_if_null(&mut self, length: usize) -> Result<bool> {
        let group = self.slots.as_slice().iter().take(length);
        for index in group.filter_map(Slot::index) {
            if self.row.raw(index)?.is_some() {
                return Ok(false);
            }
        }
        self.slots.by_ref().take(length).for_each(drop);
        Ok(true)
    }

    /// Steps into the struct that comes next in a tuple, if one does.
    #[inline]
    pub(super) fn next_struct(&mut self) -> Option<StructSlot> {
        let &Slot::Struct(slot) = self.slots.as_slice().first()? else {
            return None;
        };
        self.slots.next();
        Some(slot)
    }

    /// The names and values of the columns that `take_rest` took.
    pub(super) fn rest<T: FromSql<'a>, C: FromIterator<(String, T)>>(&mut self) -> Result<C> {
        let entries = (0..self.group()?).map(|_| {
            let index = self.next_index()?;
            let value = self.read()?;
            Ok((self.row.columns()[index].name().to_owned(), value))
        });
        entries.collect()
    }

    #[inline]
    fn group(&mut self) -> Result<usize> {
        match self.slots.next() {
            Some(Slot::Group(length)) => Ok(*length),
            _ => Err(explain::unplanned()),
        }
    }

    #[inline]
    fn next_index(&self) -> Result<usize> {
        let next = self.slots.as_slice().first();
        next.and_then(Slot::index).ok_or_else(explain::unplanned)
    }
}

fn read_converted<'a, T: FromSql<'a>>(row: Fields<'a>, converted: &'a mut Converted) -> Result<T> {
    let mut raw = row.raw(converted.index)?;
    let column = &row.columns()[converted.index];
    // A hand-written `read` may ask for another type than its `plan` did.
    if !T::accepts(&converted.stand_in) {
        return Err(explain::wrong_type::<T>(column));
    }
    let is_null = raw.is_none();
    let unreadable = |cause| explain::unreadable::<T>(column, is_null, cause);
    if let Some(bytes) = raw.filter(|_| converted.recode != Recode::NONE) {
        let recoded = converted.recode.apply(bytes, &mut converted.buffer);
        recoded.map_err(unreadable)?;
        raw = Some(&converted.buffer);
    }
    T::from_sql_nullable(&converted.stand_in, raw).map_err(unreadable)
}
