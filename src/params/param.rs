//! One value of any type.

use std::fmt;

use tokio_postgres::types::{BorrowToSql, ToSql};

/// One borrowed value for a placeholder.
#[derive(Clone)]
pub struct Param<'a>(pub(super) &'a dyn AnyValue);

impl<'a> Param<'a> {
    /// Borrows a value of any `ToSql` type, or a boxed or borrowed `dyn ToSql`.
    pub fn new<T: BorrowToSql + Sync>(value: &'a T) -> Self {
        Self(value)
    }
}

impl fmt::Debug for Param<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A `dyn ToSql` that remembers its Rust type for error messages.
#[doc(hidden)]
pub trait AnyValue: Sync {
    fn as_sql(&self) -> &dyn ToSql;
    fn rust_type(&self) -> &'static str;
}

impl<T: BorrowToSql + Sync> AnyValue for T {
    fn as_sql(&self) -> &dyn ToSql {
        self.borrow_to_sql()
    }

    fn rust_type(&self) -> &'static str {
        std::any::type_name::<T>()
    }
}

impl fmt::Debug for dyn AnyValue + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_sql().fmt(f)
    }
}
