//! The methods of `Handle` as functions, which need no import and cannot clash with a driver's.

use crate::{Handle, Params, Result, Row, Rows};

/// Runs one statement and returns its rows.
pub async fn query(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    params: &(impl Params + ?Sized),
) -> Result<Rows> {
    handle.query(sql, &params).await
}

/// Runs one statement and returns its first row, or an error of kind
/// [`NoRows`](crate::ErrorKind::NoRows).
pub async fn query_row(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    params: &(impl Params + ?Sized),
) -> Result<Row> {
    handle.query_row(sql, &params).await
}

/// Runs one statement and returns how many rows it changed.
pub async fn exec(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    params: &(impl Params + ?Sized),
) -> Result<u64> {
    handle.exec(sql, &params).await
}
