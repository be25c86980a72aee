//! The errors of scanning.

use std::any::type_name;

use tokio_postgres::Column;
use tokio_postgres::types::{FromSql, Type, WasNull};

use crate::error::Cause;
use crate::wording::{closest, count, list, short_type_name, sql_type_name};
use crate::{Error, ErrorKind};

#[cold]
pub(super) fn missing(name: &str, columns: &[Column]) -> Error {
    let names: Vec<_> = columns.iter().map(Column::name).collect();
    let present = if names.is_empty() {
        "none".to_owned()
    } else {
        list(&names)
    };
    let advice = match closest(name, &names) {
        Some(closest) => {
            format!("if `{closest}` is meant, select it `as \"{name}\"` or rename the field")
        }
        None => "select it, or mark the field `#[ysql(skip)]`".to_owned(),
    };
    scan_error(format!(
        "the result has no column `{name}` (its columns: {present}): {advice}"
    ))
}

#[cold]
pub(super) fn too_few(needed: usize, columns: &[Column]) -> Error {
    let present = count(columns.len(), "column");
    scan_error(format!(
        "the result has {present}, and at least {needed} must be selected or returned"
    ))
}

#[cold]
pub(super) fn ambiguous(name: &str) -> Error {
    scan_error(format!(
        "the result has more than one column `{name}`: rename the others with `as`"
    ))
}

#[cold]
pub(super) fn wrong_type<T>(column: &Column) -> Error {
    scan_error(format!(
        "column `{}` has the SQL type `{}`, which the Rust type `{}` cannot hold: change that type, or cast the column",
        column.name(),
        sql_type_name(column.type_()),
        short_type_name(type_name::<T>()),
    ))
}

/// Says why the driver could not read the column at `index`, which exists.
#[cold]
pub(super) fn unreadable<'a, T: FromSql<'a>>(
    row: &tokio_postgres::Row,
    index: usize,
    error: tokio_postgres::Error,
) -> Error {
    let column = &row.columns()[index];
    if !T::accepts(column.type_()) {
        return wrong_type::<T>(column);
    }
    let (name, rust_type) = (column.name(), short_type_name(type_name::<T>()));
    let summary = error.to_string();
    let cause = error.into_source().unwrap_or_else(|| summary.into());
    let message = if !cause.is::<WasNull>() {
        format!("column `{name}` cannot be read as `{rust_type}`: {cause}")
    } else if matches!(row.try_get::<_, Option<Anything>>(index), Ok(None)) {
        format!("column `{name}` is NULL: use `Option<{rust_type}>`, or `coalesce` in the SQL")
    } else {
        format!("column `{name}` has a NULL inside: use `Option` for the elements of `{rust_type}`")
    };
    scan_error(message).caused_by(Some(cause))
}

fn scan_error(message: String) -> Error {
    Error::new(ErrorKind::Scan, message)
}

struct Anything;

impl FromSql<'_> for Anything {
    fn from_sql(_: &Type, _: &[u8]) -> Result<Self, Cause> {
        Ok(Self)
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}
