//! The SQL types of a struct's fields, which are known even if there is no value to look at.

use std::cell::LazyCell;

use tokio_postgres::types::Type;

use super::{Param, Params};
use crate::Result;
use crate::convert::infer;
use crate::sql::{Expanded, expand_for};

/// Each field's name, with its `ToSql::accepts`.
#[doc(hidden)]
pub type Shape = Vec<(String, fn(&Type) -> bool)>;

#[doc(hidden)]
pub fn prefixed_shape(prefix: &str, mut shape: Shape) -> Shape {
    for (name, _) in &mut shape {
        name.insert_str(0, prefix);
    }
    shape
}

/// The type of `name` in `shape`, or else that of its `value`.
pub(crate) fn type_in(shape: &Shape, name: &str, value: Option<Param<'_>>) -> Option<Type> {
    match shape.iter().find(|(field, _)| field == name) {
        Some((_, accepts)) => infer(accepts),
        None => value?.inferred_type(),
    }
}

/// Expands `sql` for these values, which matters if they are a list of rows.
pub(crate) fn expand_with(sql: &str, params: &dyn Params) -> Result<Expanded> {
    let shape = LazyCell::new(|| params.__row_shape());
    expand_for(sql, params.row_count(), &|name| {
        type_in(&shape, name, params.by_name_in_row(0, name))
    })
}
