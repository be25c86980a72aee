//! Finds the columns of a type, and their conversions, once a result.

use std::borrow::Cow;

use tokio_postgres::Column;
use tokio_postgres::types::{FromSql, FromSqlOwned, Type};

use super::element::StructSlot;
use super::joins::{self, Take};
use super::{FromRow, explain};
use crate::convert::{Direction, Recode, offer};
use crate::{Error, Result};

pub(super) type PlanFn = fn(&mut ColumnPlan<'_>) -> Result<()>;

/// The columns of a result, from which [`FromRow::plan`] takes its own.
#[derive(Debug)]
pub struct ColumnPlan<'a> {
    columns: &'a [Column],
    uses: Vec<Use>,
    slots: Vec<Slot>,
    prefix: String,
    strict: bool,
    /// How many columns have been taken.
    taken: usize,
    /// The number of the struct that is being planned, and how many have been nested so far.
    owner: usize,
    nested: usize,
    /// In a second pass, the column for each take, as [`joins::deal`] has chosen it.
    dealt: Vec<usize>,
    /// The first wrong type in a column that has a namesake, which a second pass may take instead.
    misfit: Option<Error>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Use {
    Free,
    ByName { turn: usize, owner: usize },
    ByPosition { turn: usize },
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
    /// The start of a struct in a tuple.
    Struct(StructSlot),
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
    /// Takes a column called `name` that is not yet taken, to be read as `T`.
    ///
    /// Of several with that name, each [flattened](Self::flatten) type gets the one among its other columns.
    pub fn take<T: FromSqlOwned>(&mut self, name: &str) -> Result<()> {
        match self.free_named(name) {
            Some(index) => self.push_named::<T>(index),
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
            Some(index) => self.push_named::<T>(index),
            None => {
                self.slots.push(Slot::Missing);
                Ok(())
            }
        }
    }

    /// Takes the first column that is not yet taken, to be read as `T`.
    pub fn take_next<T: FromSqlOwned>(&mut self) -> Result<()> {
        let index = self.dealt_column().or_else(|| self.free().next());
        let index = index.ok_or_else(|| explain::too_few(self.columns.len() + 1, self.columns))?;
        self.push::<T>(index, Use::ByPosition { turn: self.taken })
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
        self.nest(prefix, T::plan)
    }

    /// Makes it an error if the result has a column that nothing has taken in the end.
    pub fn refuse_extra(&mut self) {
        self.strict = true;
    }

    pub(super) fn slots_of<T: FromRow>(columns: &'a [Column], strict: bool) -> Result<Vec<Slot>> {
        Self::slots(columns, strict, T::plan)
    }

    fn slots(columns: &'a [Column], strict: bool, take_all: PlanFn) -> Result<Vec<Slot>> {
        let pass = |dealt| {
            let mut plan = Self {
                columns,
                uses: vec![Use::Free; columns.len()],
                slots: Vec::with_capacity(columns.len()),
                prefix: String::new(),
                strict,
                taken: 0,
                owner: 0,
                nested: 0,
                dealt,
                misfit: None,
            };
            match take_all(&mut plan) {
                Ok(()) => Ok(plan),
                Err(error) => Err(plan.misfit.unwrap_or(error)),
            }
        };
        let mut plan = pass(Vec::new())?;
        if plan.nested > 0
            && let Some(dealt) = joins::deal(columns, &plan.takes())?
        {
            plan = pass(dealt)?;
        }
        plan.misfit.take().map_or(Ok(()), Err)?;
        plan.check_leftovers()?;
        Ok(plan.slots)
    }

    /// Plans a struct inside another, or inside a tuple.
    pub(super) fn nest(&mut self, prefix: &str, plan: PlanFn) -> Result<()> {
        let (outer_prefix, outer) = (self.prefix.len(), self.owner);
        self.prefix.push_str(prefix);
        self.nested += 1;
        self.owner = self.nested;
        let result = plan(self);
        self.prefix.truncate(outer_prefix);
        self.owner = outer;
        result
    }

    /// Runs `plan`, and puts before its slots the one that `head` makes from their number.
    pub(super) fn group(
        &mut self,
        head: impl FnOnce(usize) -> Slot,
        plan: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let start = self.slots.len();
        self.slots.push(Slot::Missing);
        plan(self)?;
        self.slots[start] = head(self.slots.len() - start - 1);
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
            self.push::<T>(index, Use::ByPosition { turn: self.taken })?;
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

    fn dealt_column(&self) -> Option<usize> {
        self.dealt.get(self.taken).copied()
    }

    fn free_named(&self, name: &str) -> Option<usize> {
        let name = self.prefixed(name);
        let mut candidates = self.dealt_column().into_iter().chain(self.free());
        candidates.find(|&index| self.columns[index].name() == name)
    }

    fn push_named<T: FromSqlOwned>(&mut self, index: usize) -> Result<()> {
        let (turn, owner) = (self.taken, self.owner);
        self.push::<T>(index, Use::ByName { turn, owner })
            .or_else(|error| {
                let name = self.columns[index].name();
                let namesakes = self.columns.iter().filter(|column| column.name() == name);
                if namesakes.count() == 1 {
                    return Err(error);
                }
                self.misfit.get_or_insert(error);
                Ok(())
            })
    }

    fn push<T: FromSqlOwned>(&mut self, index: usize, used: Use) -> Result<()> {
        self.uses[index] = used;
        self.taken += 1;
        self.slots.push(if T::accepts(self.columns[index].type_()) {
            Slot::Exact(index)
        } else {
            Slot::Converted(Converted::find::<T>(self.columns, index)?.into())
        });
        Ok(())
    }

    /// In the order in which they were made.
    fn takes(&self) -> Vec<Take> {
        let mut takes = vec![Take::default(); self.taken];
        for (column, used) in self.uses.iter().enumerate() {
            match *used {
                Use::Free => {}
                Use::ByName { turn, owner } => {
                    takes[turn] = Take {
                        column,
                        owner: Some(owner),
                    }
                }
                Use::ByPosition { turn } => {
                    takes[turn] = Take {
                        column,
                        owner: None,
                    }
                }
            }
        }
        takes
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
            columns
                .any(|(column, used)| matches!(used, Use::ByName { .. }) && column.name() == *name)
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
            Self::Missing | Self::Group(_) | Self::Struct(_) => None,
        }
    }
}
