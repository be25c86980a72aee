//! Rust values to parameters.

mod bind;
// It is public for `sql!` alone, and hidden from the docs.
#[allow(missing_docs)]
pub mod capture;
mod collections;
mod encode;
mod fields;
mod list;
mod named;
mod param;
mod shape;

pub(crate) use bind::{Binding, explain_untyped};
pub use fields::{ConvertedFields, Fields, convert_field, encode_field, prefixed_names};
pub use list::{ListItem, each};
pub use named::NamedParams;
pub use param::{AnyValue, Param};
pub(crate) use shape::expand_with;
#[cfg(feature = "mock")]
pub(crate) use shape::type_in;
pub use shape::{Shape, prefixed_shape};

/// The values for a statement's placeholders.
///
/// | Placeholders | Pass |
/// |---|---|
/// | none | `&()` |
/// | `$1`, `$2` | a tuple, or a slice or `Vec` of values |
/// | `$name` | a struct with `#[derive(Params)]`, [`params!`](crate::params!), or a map |
/// | `values ($...)`, for many rows | a slice or `Vec` of derived structs, or [`each`] |
/// | from several sources | `first.and(second)` |
#[diagnostic::on_unimplemented(
    note = "pass `&()`, a tuple such as `&(id,)`, `&params! {{ id }}`, or a struct with `#[derive(Params)]`"
)]
pub trait Params: Sync {
    /// The value for `$name`.
    fn by_name(&self, name: &str) -> Option<Param<'_>> {
        let _ = name;
        None
    }

    /// Every name that has a value. Only error messages ask.
    fn param_names(&self) -> Vec<&str> {
        Vec::new()
    }

    /// The positional value at `index`; 0 is for `$1`.
    fn by_position(&self, index: usize) -> Option<Param<'_>> {
        let _ = index;
        None
    }

    /// How many positional values there are.
    fn positional_len(&self) -> usize {
        0
    }

    /// If these are the values of a list of rows, how many rows. `values ($...)` is repeated for each.
    fn row_count(&self) -> Option<usize> {
        None
    }

    /// The value for `$name` in one of those rows, counted from 0.
    fn by_name_in_row(&self, row: usize, name: &str) -> Option<Param<'_>> {
        let _ = row;
        self.by_name(name)
    }

    /// The names and types that every value of this type has, if a derive knows them.
    #[doc(hidden)]
    fn __shape() -> Shape
    where
        Self: Sized,
    {
        Shape::new()
    }

    /// The same for the rows of a list, which may be empty.
    #[doc(hidden)]
    fn __row_shape(&self) -> Shape {
        Shape::new()
    }

    /// These values and those of `other`. Its positions follow these, and where both have a
    /// name, its value wins.
    ///
    /// ```
    /// use ysql::{Handle, Params, params};
    ///
    /// #[derive(Params)]
    /// struct User { id: i32, name: String }
    ///
    /// async fn rename(h: &impl Handle, user: &User, editor: &str) -> ysql::Result<u64> {
    ///     let sql = "update users set $=name, $=editor where $=id";
    ///     ysql::exec(h, sql, &user.and(params! { editor })).await
    /// }
    /// ```
    fn and<P: Params>(&self, other: P) -> Combined<&Self, P>
    where
        Self: Sized,
    {
        Combined(self, other)
    }
}

/// Two sources of values as one; made by [`Params::and`].
#[derive(Debug, Clone, Copy)]
pub struct Combined<A, B>(A, B);

impl<A: Params, B: Params> Params for Combined<A, B> {
    fn by_name(&self, name: &str) -> Option<Param<'_>> {
        self.1.by_name(name).or_else(|| self.0.by_name(name))
    }

    fn param_names(&self) -> Vec<&str> {
        [self.0.param_names(), self.1.param_names()].concat()
    }

    fn by_position(&self, index: usize) -> Option<Param<'_>> {
        match index.checked_sub(self.0.positional_len()) {
            Some(index) => self.1.by_position(index),
            None => self.0.by_position(index),
        }
    }

    fn positional_len(&self) -> usize {
        self.0.positional_len() + self.1.positional_len()
    }

    fn row_count(&self) -> Option<usize> {
        // With the longer of two lists, the shorter one's lack of values is an error.
        self.0.row_count().max(self.1.row_count())
    }

    fn by_name_in_row(&self, row: usize, name: &str) -> Option<Param<'_>> {
        let right = self.1.by_name_in_row(row, name);
        right.or_else(|| self.0.by_name_in_row(row, name))
    }

    fn __row_shape(&self) -> Shape {
        let mut left = self.0.__row_shape();
        left.retain(|(name, _)| self.1.by_name(name).is_none());
        [self.1.__row_shape(), left].concat()
    }
}

impl<P: Params + ?Sized> Params for &P {
    fn by_name(&self, name: &str) -> Option<Param<'_>> {
        P::by_name(self, name)
    }

    fn param_names(&self) -> Vec<&str> {
        P::param_names(self)
    }

    fn by_position(&self, index: usize) -> Option<Param<'_>> {
        P::by_position(self, index)
    }

    fn positional_len(&self) -> usize {
        P::positional_len(self)
    }

    fn row_count(&self) -> Option<usize> {
        P::row_count(self)
    }

    fn by_name_in_row(&self, row: usize, name: &str) -> Option<Param<'_>> {
        P::by_name_in_row(self, row, name)
    }

    fn __row_shape(&self) -> Shape {
        P::__row_shape(self)
    }
}
