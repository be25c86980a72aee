//! What `#[derive(Enum)]` calls.

use tokio_postgres::types::{FromSql, Kind, Type};

use crate::error::Cause;
use crate::wording::list;

#[doc(hidden)]
pub fn holds_labels(sql_type: &Type) -> bool {
    matches!(sql_type.kind(), Kind::Enum(_)) || <&str as FromSql>::accepts(sql_type)
}

#[doc(hidden)]
#[inline]
pub fn read_label<'a>(sql_type: &Type, raw: &'a [u8]) -> Result<&'a str, Cause> {
    let label = <&str>::from_sql(sql_type, raw)?;
    Ok(match *sql_type {
        // `char(n)` pads with spaces, which mean nothing.
        Type::BPCHAR => label.trim_end_matches(' '),
        _ => label,
    })
}

#[doc(hidden)]
#[cold]
pub fn unknown_label(label: &str, known: &[&str]) -> Cause {
    let known = list(known);
    format!(
        "`{label}` is not one of {known}: add a variant, or rename one with `#[ysql(rename = \"…\")]`"
    )
    .into()
}
