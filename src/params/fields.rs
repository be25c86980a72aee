//! What `#[derive(Params)]` implements and calls.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::sync::Mutex;

use bytes::BytesMut;
use tokio_postgres::types::{Format, IsNull, ToSql, Type};

use super::encode::encode;
use super::{Param, Params, Shape};
use crate::error::Cause;
use crate::sync::lock;

/// A struct whose names are known without a value of it.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be flattened into `Params`",
    note = "add `#[derive(Params)]` to it, or remove `flatten`"
)]
pub trait Fields: Params {
    fn has_name(name: &str) -> bool;
    fn names() -> Vec<&'static str>;
    fn shape() -> Shape;

    /// `by_name`, in a form whose error for a type without the derive is the one above.
    fn value(&self, name: &str) -> Option<Param<'_>> {
        self.by_name(name)
    }
}

impl<T: Fields> Fields for &T {
    fn has_name(name: &str) -> bool {
        T::has_name(name)
    }

    fn names() -> Vec<&'static str> {
        T::names()
    }

    fn shape() -> Shape {
        T::shape()
    }
}

impl<T: Fields> Fields for Option<T> {
    fn has_name(name: &str) -> bool {
        T::has_name(name)
    }

    fn names() -> Vec<&'static str> {
        T::names()
    }

    fn shape() -> Shape {
        T::shape()
    }
}

/// `None` gives NULL for each name of a derived struct.
impl<T: Fields> Params for Option<T> {
    fn by_name(&self, name: &str) -> Option<Param<'_>> {
        match self {
            Some(fields) => fields.by_name(name),
            None => T::has_name(name).then(|| Param::new(&Null)),
        }
    }

    fn param_names(&self) -> Vec<&str> {
        T::names()
    }
}

#[derive(Debug)]
struct Null;

impl ToSql for Null {
    fn to_sql(&self, _: &Type, _: &mut BytesMut) -> Result<IsNull, Cause> {
        Ok(IsNull::Yes)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    tokio_postgres::types::to_sql_checked!();
}

/// A struct with fields that are converted as they are sent, so that no `Param` has to own a value.
#[doc(hidden)]
pub trait ConvertedFields: Sync {
    fn encode(&self, field: u32, sql_type: &Type, out: &mut BytesMut) -> Result<IsNull, Cause>;
}

#[doc(hidden)]
pub fn encode_field<T: ToSql + Sync>(
    value: &T,
    sql_type: &Type,
    out: &mut BytesMut,
) -> Result<IsNull, Cause> {
    encode(value, sql_type, Format::Binary, out)
}

/// The way back of `try_from`.
#[doc(hidden)]
pub fn convert_field<F: Clone, S: TryFrom<F, Error: Display>>(field: &F) -> Result<S, Cause> {
    S::try_from(field.clone()).map_err(|error| error.to_string().into())
}

/// The names of `T` with `prefix` before each. They are kept for good, but a program has only so many.
#[doc(hidden)]
pub fn prefixed_names<T: Fields>(prefix: &'static str) -> Vec<&'static str> {
    static KEPT: Mutex<BTreeSet<&'static str>> = Mutex::new(BTreeSet::new());
    let mut names = T::names();
    let mut kept = lock(&KEPT);
    for name in &mut names {
        let full = [prefix, name].concat();
        *name = kept.get(&*full).copied().unwrap_or_else(|| full.leak());
        kept.insert(name);
    }
    names
}
