//! Rows one at a time, in constant memory.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures_util::{Stream, StreamExt};
use tokio_postgres::Column;

use super::session::{PendingStatement, Request, RunningStatement, Started};
use crate::row::Scanner;
use crate::{Error, FromRow, Handle, Params, Result, Row};

/// The rows of a statement, read from the server as they are asked for. It is a `futures` stream too.
///
/// It keeps its connection until its end. In a transaction, other calls fail until then.
/// Dropping it early stops the statement, if it runs directly on a pool; else the rest is read and discarded.
#[must_use = "rows are read only when they are asked for"]
pub struct RowStream<'a> {
    statement: tokio_postgres::Statement,
    open: Option<(Pin<Box<tokio_postgres::RowStream>>, RunningStatement<'a>)>,
}

/// Runs one statement and gives its rows as they come.
///
/// ```
/// async fn total(h: &impl ysql::Handle) -> ysql::Result<i64> {
///     let mut rows = ysql::stream(h, "select amount from payments", &()).await?;
///     let mut total = 0;
///     while let Some(row) = rows.try_next().await? {
///         total += row.get::<i64>(0)?;
///     }
///     Ok(total)
/// }
/// ```
pub async fn stream<'a>(
    handle: &'a (impl Handle + ?Sized),
    sql: &str,
    params: &(impl Params + ?Sized),
) -> Result<RowStream<'a>> {
    let pending = PendingStatement::new(handle.acquire().await?, sql, &params).await?;
    let request = Request::query(sql, &params);
    let start = pending.client().start(request, pending.connection.scope);
    let started = pending.connection.run_locked(start).await;
    let (Started { prepared, rows }, running) = pending.reserve("stream", started)?;
    Ok(RowStream {
        statement: prepared.statement.clone(),
        open: Some((Box::pin(rows), running)),
    })
}

/// A [`RowStream`] whose rows are converted to `T`.
#[must_use = "rows are read only when they are asked for"]
pub struct ScanStream<'a, T> {
    rows: RowStream<'a>,
    scanner: Scanner<T>,
}

impl<T: FromRow> ScanStream<'_, T> {
    /// The next value, or `None` after the last.
    pub async fn try_next(&mut self) -> Result<Option<T>> {
        self.next().await.transpose()
    }
}

impl<T: FromRow> Stream for ScanStream<'_, T> {
    type Item = Result<T>;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<T>>> {
        let row = ready!(self.rows.poll_next_unpin(context));
        Poll::Ready(row.map(|row| self.scanner.read(&row?)))
    }
}

impl<T> fmt::Debug for ScanStream<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ScanStream").field(&self.rows).finish()
    }
}

impl<'a> RowStream<'a> {
    /// Converts each row, as [`Rows::scan_into`](crate::Rows::scan_into) does. The columns are checked now.
    pub fn scan_into<T: FromRow>(self) -> Result<ScanStream<'a, T>> {
        let scanner = Scanner::new(self.columns())?;
        Ok(ScanStream {
            rows: self,
            scanner,
        })
    }

    /// The next row, or `None` after the last.
    pub async fn try_next(&mut self) -> Result<Option<Row>> {
        self.next().await.transpose()
    }

    /// The names and types of the columns.
    pub fn columns(&self) -> &[Column] {
        self.statement.columns()
    }
}

impl Stream for RowStream<'_> {
    type Item = Result<Row>;

    #[inline]
    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Row>>> {
        let Some((rows, _)) = &mut self.open else {
            return Poll::Ready(None);
        };
        let error = match ready!(rows.as_mut().poll_next(context)) {
            Some(Ok(row)) => return Poll::Ready(Some(Ok(row.into()))),
            Some(Err(error)) => Some(Error::from(error)),
            None => None,
        };
        if let Some((rows, running)) = self.open.take() {
            running.end(error.as_ref().map_or(Ok(rows.rows_affected()), Err));
        }
        Poll::Ready(error.map(Err))
    }
}

impl fmt::Debug for RowStream<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RowStream")
            .field("is_open", &self.open.is_some())
            .finish_non_exhaustive()
    }
}
