//! The errors of scanning.

use std::any::type_name;
use std::fmt::Display;

use tokio_postgres::Column;
use tokio_postgres::types::{FromSql, Type, WasNull};

use super::Row;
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
        None => "select it, or mark the field `#[ysql(default)]` or `#[ysql(skip)]`".to_owned(),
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
pub(super) fn undecided(name: &str) -> Error {
    scan_error(format!(
        "several structs have a field `{name}`, and nothing shows which column is whose: select each struct's columns \
         together and in the order of its fields, or rename them and use `#[ysql(flatten, prefix = \"…\")]`"
    ))
}

#[cold]
pub(super) fn wrong_type<T>(column: &Column) -> Error {
    scan_error(format!(
        "column `{}` has the SQL type `{}`, which the Rust type `{}` cannot hold: change that type, or cast the column",
        column.name(),
        sql_type_name(column.type_()),
        rust_name::<T>(),
    ))
}

#[cold]
pub(super) fn taken(name: &str) -> Error {
    scan_error(format!(
        "another field has taken the column `{name}`: select it again, or select it under another name \
         and give the nested struct `#[ysql(flatten, prefix = \"…\")]`"
    ))
}

#[cold]
pub(super) fn extra(names: &[&str]) -> Error {
    scan_error(format!(
        "the scan is strict, and nothing takes {}: select fewer columns, or add fields",
        list(names)
    ))
}

#[cold]
pub(super) fn unplanned() -> Error {
    scan_error("`FromRow::read` reads more columns than `FromRow::plan` took".into())
}

#[cold]
pub(super) fn no_json_form(column: &Column, sql_type: &Type) -> Error {
    scan_error(format!(
        "column `{}` holds the SQL type `{}`, which ysql cannot write as JSON: cast it to `text`, or select it in `to_jsonb(…)`",
        column.name(),
        sql_type_name(sql_type),
    ))
}

#[cold]
pub(super) fn rejected<T>(column: &Column, cause: &dyn Display) -> Error {
    let (name, rust_type) = (column.name(), rust_name::<T>());
    scan_error(format!(
        "column `{name}` cannot be read as `{rust_type}`: {cause}"
    ))
}

#[cold]
pub(super) fn refused_by_driver<'a, T: FromSql<'a>>(
    row: &Row,
    index: usize,
    error: tokio_postgres::Error,
) -> Error {
    let is_null = match row.raw(index) {
        Ok(raw) => raw.is_none(),
        Err(error) => return error,
    };
    let column = &row.columns()[index];
    if !T::accepts(column.type_()) {
        return wrong_type::<T>(column);
    }
    let summary = error.to_string();
    let cause = error.into_source().unwrap_or_else(|| summary.into());
    unreadable::<T>(column, is_null, cause)
}

#[cold]
pub(super) fn unreadable<T>(column: &Column, is_null: bool, cause: Cause) -> Error {
    let (name, rust_type) = (column.name(), rust_name::<T>());
    let error = if !cause.is::<WasNull>() {
        rejected::<T>(column, &cause)
    } else if is_null {
        scan_error(format!(
            "column `{name}` is NULL: use `Option<{rust_type}>`, or `coalesce` in the SQL"
        ))
    } else {
        scan_error(format!(
            "column `{name}` has a NULL inside: use `Option` for the elements of `{rust_type}`"
        ))
    };
    error.caused_by(Some(cause))
}

/// The type as the field has it, without the wrapper that `#[ysql(json)]` adds.
fn rust_name<T>() -> String {
    let name = short_type_name(type_name::<T>());
    let unwrapped = name
        .strip_prefix("Option<")
        .map_or(Some(&*name), |inner| inner.strip_suffix('>'));
    let field = unwrapped.and_then(|name| name.strip_prefix("JsonField<")?.strip_suffix('>'));
    field.unwrap_or(&name).to_owned()
}

fn scan_error(message: String) -> Error {
    Error::new(ErrorKind::Scan, message)
}
