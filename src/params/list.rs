//! Slices: of values, which fill `$1`, `$2`, …, and of structs, which fill a row each.

use tokio_postgres::types::BorrowToSql;

use super::{Param, Params, Shape};

/// What a slice may hold to be `Params`.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "a list of `{Self}` cannot fill placeholders",
    note = "add `#[derive(Params)]` to a struct; wrap a list of any other `Params` in `ysql::each(…)`"
)]
pub trait ListItem: Sync {
    const IS_ROW: bool;

    fn as_value(&self) -> Option<Param<'_>> {
        None
    }

    fn as_row(&self) -> Option<&dyn Params> {
        None
    }

    fn shape() -> Shape {
        Shape::new()
    }
}

impl<T: BorrowToSql + Sync> ListItem for T {
    const IS_ROW: bool = false;

    fn as_value(&self) -> Option<Param<'_>> {
        Some(Param::new(self))
    }
}

macro_rules! list_params {
    ($([$($generics:tt)*] $list:ty),+) => {$(
        impl<T: ListItem, $($generics)*> Params for $list {
            fn by_position(&self, index: usize) -> Option<Param<'_>> {
                self.get(index)?.as_value()
            }

            fn positional_len(&self) -> usize {
                if T::IS_ROW { 0 } else { self.len() }
            }

            fn row_count(&self) -> Option<usize> {
                T::IS_ROW.then_some(self.len())
            }

            fn by_name_in_row(&self, row: usize, name: &str) -> Option<Param<'_>> {
                self.get(row)?.as_row()?.by_name(name)
            }

            fn param_names(&self) -> Vec<&str> {
                let first = self.first().and_then(T::as_row);
                first.map(Params::param_names).unwrap_or_default()
            }

            fn __row_shape(&self) -> Shape {
                T::shape()
            }
        }
    )+};
}

list_params!([] [T], [] Vec<T>, [const N: usize] [T; N]);

/// Makes each item a row of `values ($...)`. A slice of derived structs does that by itself;
/// this is for maps, [`params!`](crate::params!) and hand-written `Params`.
///
/// ```
/// # async fn example(h: &impl ysql::Handle) -> ysql::Result<u64> {
/// use ysql::params;
///
/// let tags = [params! { name: "red" }, params! { name: "green" }];
/// ysql::exec(h, "insert into tags ($$name) values ($...)", &ysql::each(&tags)).await
/// # }
/// ```
pub fn each<P: Params>(rows: &[P]) -> impl Params {
    Each(rows)
}

struct Each<'a, P>(&'a [P]);

impl<P: Params> Params for Each<'_, P> {
    fn row_count(&self) -> Option<usize> {
        Some(self.0.len())
    }

    fn by_name_in_row(&self, row: usize, name: &str) -> Option<Param<'_>> {
        self.0.get(row)?.by_name(name)
    }

    fn param_names(&self) -> Vec<&str> {
        self.0.first().map(P::param_names).unwrap_or_default()
    }

    fn __row_shape(&self) -> Shape {
        P::__shape()
    }
}
