//! COPY to and from the client.
//!
//! This file has the `copy_in` functions. Each builds a *source*, which is a stream of byte *chunks*,
//! and hands it to an `upload`. Typed rows become chunks in `encoder`, which writes PostgreSQL's
//! binary format; raw data is passed on as it is. `download` is `COPY TO STDOUT`, which `rows` scans, and `statement`
//! writes and checks the SQL for both directions.

mod download;
mod encoder;
mod rows;
mod statement;
mod upload;

use std::pin::pin;
use std::task::Poll;

use bytes::Bytes;
use futures_util::Stream;

pub use download::{CopyOut, copy_out, copy_out_sql};
pub use rows::{CopyRows, copy_out_query, copy_out_rows};
pub use statement::{CopyFormat, Table};

use crate::error::Cause;
use crate::{Error, ErrorKind, Handle, Params, Result};
use encoder::Encoder;
use statement::Direction;
use upload::Upload;

/// Inserts `rows` with one binary COPY, and gives how many were stored.
///
/// A struct or map gives each column the value of its name, and a tuple gives them in order.
/// After an error nothing is stored, and a transaction around it has failed.
///
/// ```
/// #[derive(ysql::Params)]
/// struct User { id: i32, name: String }
///
/// async fn import(h: &impl ysql::Handle, users: &[User]) -> ysql::Result<u64> {
///     ysql::copy_in(h, "users", &["id", "name"], users).await
/// }
/// ```
pub async fn copy_in(
    handle: &(impl Handle + ?Sized),
    table: impl Into<Table>,
    columns: &[&str],
    rows: impl IntoIterator<Item: Params>,
) -> Result<u64> {
    let (table, mut rows) = (table.into(), rows.into_iter());
    let sql = table.typed_copy_sql(columns)?;
    let upload = Upload::begin(handle, &sql).await?;
    let source = async {
        let mut encoder = Encoder::new(columns, upload.types(&table, columns).await?);
        Ok(futures_util::stream::poll_fn(move |_| {
            encoder.poll_chunk(|| Poll::Ready(rows.next().map(Ok)))
        }))
    };
    let result = upload.run(source).await;
    upload.end(result)
}

/// [`copy_in`] from a stream. On a transaction or connection, other calls fail until it ends.
pub async fn copy_in_stream(
    handle: &(impl Handle + ?Sized),
    table: impl Into<Table>,
    columns: &[&str],
    rows: impl Stream<Item: Params>,
) -> Result<u64> {
    let rows = futures_util::StreamExt::map(rows, Ok::<_, Error>);
    copy_in_try_stream(handle, table, columns, rows).await
}

/// [`copy_in_stream`] from a stream that may fail. Its error aborts the COPY, and is the `source` of the one returned.
pub async fn copy_in_try_stream<P: Params, E: Into<Cause>>(
    handle: &(impl Handle + ?Sized),
    table: impl Into<Table>,
    columns: &[&str],
    rows: impl Stream<Item = Result<P, E>>,
) -> Result<u64> {
    let (table, mut rows) = (table.into(), pin!(rows));
    let sql = table.typed_copy_sql(columns)?;
    let upload = Upload::begin(handle, &sql).await?.reserving();
    let source = async {
        let mut encoder = Encoder::new(columns, upload.types(&table, columns).await?);
        Ok(futures_util::stream::poll_fn(move |context| {
            encoder.poll_chunk(|| rows.as_mut().poll_next(context).map_err(source_failed))
        }))
    };
    let result = upload.run(source).await;
    upload.end(result)
}

/// Inserts data that is in `format` already, cut anywhere. With no `columns`, it fills all.
///
/// ```
/// async fn import(h: &impl ysql::Handle, csv: String) -> ysql::Result<u64> {
///     let data = futures_util::stream::iter([std::io::Result::Ok(csv)]);
///     ysql::copy_in_raw(h, "users", &["id", "name"], ysql::CopyFormat::Csv, data).await
/// }
/// ```
pub async fn copy_in_raw<B: Into<Bytes>, E: Into<Cause>>(
    handle: &(impl Handle + ?Sized),
    table: impl Into<Table>,
    columns: &[&str],
    format: CopyFormat,
    data: impl Stream<Item = Result<B, E>>,
) -> Result<u64> {
    let sql = table.into().copy_sql(columns, Direction::In, format)?;
    copy_in_sql(handle, &sql, data).await
}

/// [`copy_in_raw`] with a `COPY … FROM STDIN` of your own, for its other options. It takes no placeholders.
pub async fn copy_in_sql<B: Into<Bytes>, E: Into<Cause>>(
    handle: &(impl Handle + ?Sized),
    sql: &str,
    data: impl Stream<Item = Result<B, E>>,
) -> Result<u64> {
    Direction::In.check(sql)?;
    let mut data = pin!(data);
    let source = futures_util::stream::poll_fn(|context| {
        let next = data.as_mut().poll_next(context);
        next.map_ok(B::into).map_err(source_failed)
    });
    let upload = Upload::begin(handle, sql).await?.reserving();
    let result = upload.run(async { Ok(source) }).await;
    upload.end(result)
}

/// The data that [`copy_in`] sends for these rows, if the columns have these types.
#[cfg(feature = "mock")]
pub(crate) fn binary_copy_data<P: Params>(
    columns: &[&str],
    types: Vec<crate::types::Type>,
    rows: &[P],
) -> Result<Vec<u8>> {
    let (mut encoder, mut rows, mut data) = (Encoder::new(columns, types), rows.iter(), Vec::new());
    while let Poll::Ready(Some(chunk)) = encoder.poll_chunk(|| Poll::Ready(rows.next().map(Ok))) {
        data.extend_from_slice(&chunk?);
    }
    Ok(data)
}

fn source_failed(cause: impl Into<Cause>) -> Error {
    let cause = cause.into();
    let message = format!("the COPY was aborted, because its source failed: {cause}");
    Error::new(ErrorKind::Other, message).caused_by(Some(cause))
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/copy.md")]
struct Guide;
