//! Finds the columns of a type, and their conversions, once a result.

use std::borrow::Cow;

use tokio_postgres::Column;
use tokio_postgres::types::{FromSql, FromSqlOwned, Type};

use super::{FromRow, explain};
use crate::Result;
use crate::convert::{Direction, Recode, offer};

/// The columns of a result, from which [`FromRow::plan`] takes its own.
#[derive(Debug)]
pub struct ColumnPlan<'a> {
    columns: &'a [Column],
    uses: Vec<Use>,
    slots: Vec<Slot>,
    prefix: String,
    strict: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Use {
    Free,
    ByName,
    ByPosition,
}

/// One thing that [`FromRow::read`] will ask for.
#[derive(Debug)]
pub(super) enum Slot {
    /// The column at this index, which the Rust type accepts as it is.
    Exact(usize),
    Converted(Box<Converted>),
    /// A column that may be missing, and is.
    Missing,
    /// The start of an `Option` or a map, made of this many slots.
    Group(usize),
}

#[derive(Debug)]
pub(super) struct Converted {
    pub index: usize,
    pub stand_in: Type,
    pub recode: Recode,
    /// Holds the recoded value, and serves every row.
    pub buffer: Vec<u8>,
}

impl Converted {
    pub(super) fn find<'a, T: FromSql<'a>>(columns: &[Column], index: usize) -> Result<Self> {
        let column = &columns[index];
        let found = offer(column.type_(), Direction::Read, &mut |stand_in, recode| {
            T::accepts(stand_in).then(|| Self {
                index,
                stand_in: stand_in.clone(),
                recode,
                buffer: Vec::new(),
            })
        });
        found.ok_or_else(|| explain::wrong_type::<T>(column))
    }
}

impl<'a> ColumnPlan<'a> {
    /// Takes the first column called `name` that is not yet taken, to be read as `T`.
    pub fn take<T: FromSqlOwned>(&mut self, name: &str) -> Result<()> {
        match self.free_named(name) {
            Some(index) => self.push::<T>(index, Use::ByName),
            None => {
                let name = self.prefixed(name);
                Err(if self.columns.iter().any(|column| column.name() == name) {
                    explain::taken(&name)
                } else {
                    explain::missing(&name, self.columns)
                })
            }
        }
    }

    /// Like [`take`](Self::take), but the column may be missing. Read it after asking
    /// [`RowReader::skip_missing`](crate::RowReader::skip_missing).
    pub fn take_if_present<T: FromSqlOwned>(&mut self, name: &str) -> Result<()> {
        match self.free_named(name) {
            Some(index) => self.push::<T>(index, Use::ByName),
            None => {
                self.slots.push(Slot::Missing);
                Ok(())
            }
        }
    }

    /// Takes the first column that is not yet taken, to be read as `T`.
    pub fn take_next<T: FromSqlOwned>(&mut self) -> Result<()> {
        let index = self.free().next();
        let index = index.ok_or_else(|| explain::too_few(self.columns.len() + 1, self.columns))?;
        self.push::<T>(index, Use::ByPosition)
    }

    /// Like [`take_next`](Self::take_next), but there may be no column left.
    pub fn take_next_if_present<T: FromSqlOwned>(&mut self) -> Result<()> {
        if self.free().next().is_some() {
            return self.take_next::<T>();
        }
        self.slots.push(Slot::Missing);
        Ok(())
    }

    /// Takes the columns of `T`, with `prefix` before each name. Read them with `T::read`.
    pub fn flatten<T: FromRow>(&mut self, prefix: &str) -> Result<()> {
        let outer = self.prefix.len();
        self.prefix.push_str(prefix);
        let result = T::plan(self);
        self.prefix.truncate(outer);
        result
    }

    /// Makes it an error if the result has a column that nothing has taken in the end.
    pub fn refuse_extra(&mut self) {
        self.strict = true;
    }

    pub(super) fn slots_of<T: FromRow>(columns: &'a [Column], strict: bool) -> Result<Vec<Slot>> {
        let mut plan = Self {
            columns,
            uses: vec![Use::Free; columns.len()],
            slots: Vec::with_capacity(columns.len()),
            prefix: String::new(),
            strict,
        };
        T::plan(&mut plan)?;
        plan.check_leftovers()?;
        Ok(plan.slots)
    }

    pub(super) fn optional<T: FromRow>(&mut self) -> Result<()> {
        let start = self.slots.len();
        self.slots.push(Slot::Group(0));
        T::plan(self)?;
        self.slots[start] = Slot::Group(self.slots.len() - start - 1);
        Ok(())
    }

    /// Takes every column that is left.
    pub(super) fn take_rest<T: FromSqlOwned>(&mut self) -> Result<()> {
        let rest = Vec::from_iter(self.free());
        self.slots.push(Slot::Group(rest.len()));
        for (position, &index) in rest.iter().enumerate() {
            let name = self.columns[index].name();
            let mut earlier = rest[..position].iter();
            if earlier.any(|&other| self.columns[other].name() == name) {
                return Err(explain::ambiguous(name));
            }
            self.push::<T>(index, Use::ByPosition)?;
        }
        Ok(())
    }

    fn prefixed<'n>(&self, name: &'n str) -> Cow<'n, str> {
        match self.prefix.as_str() {
            "" => name.into(),
            prefix => [prefix, name].concat().into(),
        }
    }

    fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(|&index| self.uses[index] == Use::Free)
    }

    fn free_named(&self, name: &str) -> Option<usize> {
        let name = self.prefixed(name);
        self.free()
            .find(|&index| self.columns[index].name() == name)
    }

    fn push<T: FromSqlOwned>(&mut self, index: usize, used: Use) -> Result<()> {
        self.uses[index] = used;
        self.slots.push(if T::accepts(self.columns[index].type_()) {
            Slot::Exact(index)
        } else {
            Slot::Converted(Converted::find::<T>(self.columns, index)?.into())
        });
        Ok(())
    }

    fn check_leftovers(&self) -> Result<()> {
        let mut leftovers = self.free().map(|index| self.columns[index].name());
        if self.strict {
            let extra = Vec::from_iter(leftovers);
            return match extra[..] {
                [] => Ok(()),
                _ => Err(explain::extra(&extra)),
            };
        }
        // If a column is left over with the name of one that was taken, either could be meant.
        let is_duplicate = |name: &&str| {
            let mut columns = self.columns.iter().zip(&self.uses);
            columns.any(|(column, used)| *used == Use::ByName && column.name() == *name)
        };
        let duplicate = leftovers.find(is_duplicate);
        duplicate.map_or(Ok(()), |name| Err(explain::ambiguous(name)))
    }
}

impl Slot {
    #[inline]
    pub(super) fn index(&self) -> Option<usize> {
        match self {
            Self::Exact(index) => Some(*index),
            Self::Converted(converted) => Some(converted.index),
            Self::Missing | Self::Group(_) => None,
        }
    }
}
