//! One value of any type.

use std::fmt;

use bytes::BytesMut;
use tokio_postgres::types::{BorrowToSql, Format, IsNull, ToSql, Type, WrongType};

use super::ConvertedFields;
use super::encode::{encode, known_accepts};
use crate::convert::infer;
use crate::error::Cause;

/// One borrowed value for a placeholder.
#[derive(Clone)]
pub struct Param<'a>(Repr<'a>);

#[derive(Clone, Copy)]
enum Repr<'a> {
    Value(&'a dyn AnyValue),
    Field {
        owner: &'a dyn ConvertedFields,
        index: u32,
        rust_type: fn() -> &'static str,
    },
}

impl<'a> Param<'a> {
    /// Borrows a value of any `ToSql` type, or a boxed or borrowed `dyn ToSql`.
    pub fn new<T: BorrowToSql + Sync>(value: &'a T) -> Self {
        Self::erased(value)
    }

    /// The field of type `T` that `owner` knows as `index`.
    #[doc(hidden)]
    pub fn __field<T>(owner: &'a dyn ConvertedFields, index: u32) -> Self {
        Self(Repr::Field {
            owner,
            index,
            rust_type: std::any::type_name::<T>,
        })
    }

    pub(crate) fn erased(value: &'a dyn AnyValue) -> Self {
        Self(Repr::Value(value))
    }

    pub(crate) fn rust_type(&self) -> &'static str {
        match self.0 {
            Repr::Value(value) => value.rust_type(),
            Repr::Field { rust_type, .. } => rust_type(),
        }
    }

    /// The SQL type that its Rust type stands for, if that is a built-in one.
    pub(crate) fn inferred_type(&self) -> Option<Type> {
        infer(&|sql_type| {
            let out = &mut BytesMut::new();
            let written = match self.0 {
                Repr::Value(value) => value.as_sql().to_sql_checked(sql_type, out),
                Repr::Field { .. } => self.encode(sql_type, out),
            };
            !written.is_err_and(|cause| cause.is::<WrongType>())
        })
    }

    pub(crate) fn format(&self, sql_type: &Type) -> Format {
        match self.0 {
            Repr::Value(value) => value.as_sql().encode_format(sql_type),
            Repr::Field { .. } => Format::Binary,
        }
    }

    /// Appends the value as `sql_type`, in its [`format`](Self::format).
    pub(crate) fn encode(&self, sql_type: &Type, out: &mut BytesMut) -> Result<IsNull, Cause> {
        match self.0 {
            Repr::Value(value) => encode(value, sql_type, self.format(sql_type), out),
            Repr::Field { owner, index, .. } => owner.encode(index, sql_type, out),
        }
    }
}

impl fmt::Debug for Param<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Repr::Value(value) => value.fmt(f),
            Repr::Field { rust_type, .. } => f.debug_tuple(rust_type()).finish_non_exhaustive(),
        }
    }
}

/// A `dyn ToSql` that remembers its Rust type for error messages.
#[doc(hidden)]
pub trait AnyValue: Sync {
    fn as_sql(&self) -> &dyn ToSql;
    fn rust_type(&self) -> &'static str;
    fn known_accepts(&self) -> Option<fn(&Type) -> bool>;
}

impl<T: BorrowToSql + Sync> AnyValue for T {
    fn as_sql(&self) -> &dyn ToSql {
        self.borrow_to_sql()
    }

    fn rust_type(&self) -> &'static str {
        std::any::type_name::<T>()
    }

    fn known_accepts(&self) -> Option<fn(&Type) -> bool> {
        known_accepts(std::any::type_name::<T>())
    }
}

impl fmt::Debug for dyn AnyValue + '_ {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_sql().fmt(f)
    }
}
