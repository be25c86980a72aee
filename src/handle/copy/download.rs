//! `COPY TO STDOUT`, as a stream.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::{Stream, StreamExt};
use tokio_postgres::CopyOutStream;

use super::statement::{CopyFormat, Direction, Table};
use crate::handle::session::{PendingStatement, RunningStatement};
use crate::{Error, Handle, Result};

/// The data of a COPY, a row at a time, read from the server as it is asked for. It is a `futures` stream too.
///
/// It keeps its connection until its end. In a transaction, other calls fail until then.
#[must_use = "data is read only when it is asked for"]
pub struct CopyOut<'a>(Option<ActiveCopy<'a>>);

struct ActiveCopy<'a> {
    data: Pin<Box<CopyOutStream>>,
    /// How many messages have come after the data.
    trailing: Option<u8>,
    running: RunningStatement<'a>,
}

/// Reads a table in `format`. With no `columns`, it gives all.
///
/// ```
/// async fn export(h: &impl ysql::Handle) -> ysql::Result<Vec<u8>> {
///     ysql::copy_out(h, "users", &["id", "name"], ysql::CopyFormat::Csv).await?.read_to_end().await
/// }
/// ```
pub async fn copy_out<'a>(
    handle: &'a (impl Handle + ?Sized),
    table: impl Into<Table>,
    columns: &[&str],
    format: CopyFormat,
) -> Result<CopyOut<'a>> {
    let table = table.into();
    let sql = table.copy_sql(columns, Direction::Out, format)?;
    let started = copy_out_sql(handle, &sql).await;
    started.map_err(|error| table.explain(error))
}

/// [`copy_out`] with a `COPY … TO STDOUT` of your own, for a query or other options. It takes no placeholders.
pub async fn copy_out_sql<'a>(
    handle: &'a (impl Handle + ?Sized),
    sql: &str,
) -> Result<CopyOut<'a>> {
    Direction::Out.check(sql)?;
    let pending = PendingStatement::new(handle.acquire().await?, sql, &()).await?;
    let start = async { Ok(pending.client().driver().copy_out(sql).await?) };
    let started = pending.connection.run_locked(start).await;
    let (data, running) = pending.reserve("COPY", started)?;
    Ok(CopyOut(Some(ActiveCopy {
        data: Box::pin(data),
        trailing: None,
        running,
    })))
}

impl CopyOut<'_> {
    /// The next piece, or `None` once the statement has succeeded.
    pub async fn try_next(&mut self) -> Result<Option<Bytes>> {
        self.next().await.transpose()
    }

    /// All that is left, in memory.
    pub async fn read_to_end(mut self) -> Result<Vec<u8>> {
        let mut all = Vec::new();
        while let Some(piece) = self.try_next().await? {
            all.extend_from_slice(&piece);
        }
        Ok(all)
    }
}

impl Stream for CopyOut<'_> {
    type Item = Result<Bytes>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Some(open) = &mut self.0 else {
            return Poll::Ready(None);
        };
        // The driver's stream ends with the data, but a trigger or the commit can still fail.
        // So read on. The driver reports the two messages of success, CommandComplete and
        // ReadyForQuery, as unexpected.
        let error = loop {
            match (ready!(open.data.as_mut().poll_next(context)), open.trailing) {
                (Some(Ok(piece)), _) => return Poll::Ready(Some(Ok(piece))),
                (Some(Err(error)), trailing)
                    if trailing.is_none() || error.as_db_error().is_some() || error.is_closed() =>
                {
                    break Some(Error::from(error));
                }
                (_, None) => open.trailing = Some(0),
                (_, Some(0)) => open.trailing = Some(1),
                (_, Some(_)) => break None,
            }
        };
        if let Some(open) = self.0.take() {
            open.running.end(error.as_ref().map_or(Ok(None), Err));
        }
        Poll::Ready(error.map(Err))
    }
}

impl fmt::Debug for CopyOut<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CopyOut")
            .field("is_open", &self.0.is_some())
            .finish_non_exhaustive()
    }
}
