//! The methods of `Handle` as functions, which need no import and cannot clash with a driver's.

use crate::{Error, ErrorKind, Handle, Params, Result, Row, Rows};

/// Runs one statement and returns its rows.
pub async fn query(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    params: &(impl Params + ?Sized),
) -> Result<Rows> {
    handle.query(sql, &params).await
}

/// Runs one statement and returns its first row, or an error of kind
/// [`NoRows`](ErrorKind::NoRows).
pub async fn query_row(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    params: &(impl Params + ?Sized),
) -> Result<Row> {
    handle.query_row(sql, &params).await
}

/// Runs one statement and returns its only row, or `None`. More rows are an error of kind
/// [`TooManyRows`](ErrorKind::TooManyRows); the statement has run by then.
pub async fn query_opt(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    params: &(impl Params + ?Sized),
) -> Result<Option<Row>> {
    let rows = handle.query(sql, &params).await?;
    if rows.len() > 1 {
        let message = format!(
            "{} rows where one was expected (narrow the statement, or take the first with `query_row`): {sql}",
            rows.len()
        );
        return Err(Error::new(ErrorKind::TooManyRows, message));
    }
    Ok(rows.into_iter().next())
}

/// Runs one statement and returns its only row, or an error of kind [`NoRows`](ErrorKind::NoRows)
/// or [`TooManyRows`](ErrorKind::TooManyRows).
pub async fn query_one(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    params: &(impl Params + ?Sized),
) -> Result<Row> {
    let row = query_opt(handle, sql, params).await?;
    row.ok_or_else(|| Error::new(ErrorKind::NoRows, format!("no row for: {sql}")))
}

/// Runs one statement and returns how many rows it changed.
pub async fn exec(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    params: &(impl Params + ?Sized),
) -> Result<u64> {
    handle.exec(sql, &params).await
}
