//! How `sql!` takes its values. It leaves them with the caller, as `format!` does.
//!
//! A value is cloned if it can be, so that the statement may outlive a loop's body or go to another
//! task. Any other value is borrowed. The choice is made by method resolution: a wrapper has the method
//! only if the bounds of its `impl` hold, and it dereferences to a fallback that always has it.

use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use bytes::BytesMut;
use tokio_postgres::types::{BorrowToSql, IsNull, ToSql, Type};

use super::{AnyValue, Param};
use crate::error::Cause;

/// One value of a statement.
#[derive(Clone)]
pub enum Captured<'a> {
    Owned(Arc<dyn AnyValue + Send + 'a>),
    Borrowed(&'a dyn AnyValue),
}

impl Captured<'_> {
    pub(crate) fn param(&self) -> Param<'_> {
        match self {
            Self::Owned(value) => Param::erased(&**value),
            Self::Borrowed(value) => Param::erased(*value),
        }
    }
}

pub struct Cloning<'r, T>(Borrowing<'r, T>);
pub struct Borrowing<'r, T>(&'r T);

pub fn value<T>(value: &T) -> Cloning<'_, T> {
    Cloning(Borrowing(value))
}

impl<T: Clone + Send> Cloning<'_, T> {
    pub fn capture<'a>(&self) -> Captured<'a>
    where
        T: BorrowToSql + Sync + 'a,
    {
        Captured::Owned(Arc::new(self.0.0.clone()))
    }
}

impl<'r, T> Deref for Cloning<'r, T> {
    type Target = Borrowing<'r, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<'r, T> Borrowing<'r, T> {
    pub fn capture(&self) -> Captured<'r>
    where
        T: BorrowToSql + Sync,
    {
        Captured::Borrowed(self.0)
    }
}

/// A struct with `#[derive(Params)]`. Its *view* has a field for each placeholder that it fills,
/// so that `..user` follows `rename`, `skip`, `json` and `try_from`.
pub trait HasView {
    type View<'v>
    where
        Self: 'v;

    fn view(&self) -> Self::View<'_>;
}

macro_rules! pointers {
    ($($pointer:ty),+) => {$(
        impl<T: HasView> HasView for $pointer {
            type View<'v> = T::View<'v> where Self: 'v;

            fn view(&self) -> Self::View<'_> {
                T::view(self)
            }
        }
    )+};
}

pointers!(&T, &mut T, Box<T>, Rc<T>, Arc<T>);

pub struct Viewing<'r, T>(Plain<'r, T>);
pub struct Plain<'r, T>(&'r T);

/// What follows `..`.
pub fn source<T>(source: &T) -> Viewing<'_, T> {
    Viewing(Plain(source))
}

impl<'r, T: HasView> Viewing<'r, T> {
    pub fn fields(&self) -> (T::View<'r>, OfView) {
        (self.0.0.view(), OfView)
    }
}

impl<'r, T> Deref for Viewing<'r, T> {
    type Target = Plain<'r, T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<'r, T> Plain<'r, T> {
    pub fn fields(&self) -> (&'r T, OfStruct) {
        (self.0, OfStruct)
    }
}

/// Takes a field of a struct with no derive.
pub struct OfStruct;

impl OfStruct {
    pub fn value<'r, T>(&self, field: &'r T) -> Cloning<'r, T> {
        value(field)
    }
}

/// Takes a field of a view, which stands for the struct's own.
pub struct OfView;

impl OfView {
    pub fn value<'r, F: ViewField<'r>>(&self, field: &'r F) -> F::Value {
        field.value()
    }
}

pub trait ViewField<'r> {
    type Value;

    fn value(&'r self) -> Self::Value;
}

impl<'r, 'v, T> ViewField<'r> for &'v T {
    type Value = Cloning<'v, T>;

    fn value(&'r self) -> Self::Value {
        value(*self)
    }
}

/// A field with `json` or `try_from`. It is converted as it is sent, so it borrows its struct.
#[derive(Debug, Clone)]
pub struct Converted<'v>(pub Param<'v>);

impl<'r, 'v: 'r> ViewField<'r> for Converted<'v> {
    type Value = Cloning<'r, Self>;

    fn value(&'r self) -> Self::Value {
        value(self)
    }
}

impl ToSql for Converted<'_> {
    fn to_sql(&self, sql_type: &Type, out: &mut BytesMut) -> Result<IsNull, Cause> {
        self.0.encode(sql_type, out)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    tokio_postgres::types::to_sql_checked!();
}
