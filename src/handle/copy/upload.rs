//! Runs one `COPY FROM STDIN`, from locking the connection to the server's last answer.

use std::pin::{Pin, pin};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{SinkExt, Stream, StreamExt};
use tokio::time::{Instant, sleep, timeout, timeout_at};
use tokio_postgres::CopyInSink;
use tokio_postgres::types::Type;

use super::statement::Table;
use crate::handle::session::{Reservation, Span, StatementGuard};
use crate::{Connection, Error, ErrorKind, Handle, Result};

/// How many bytes make a message.
pub(super) const CHUNK: usize = 64 << 10;

pub(super) struct Upload<'a> {
    sql: &'a str,
    guard: StatementGuard,
    _reservation: Option<Reservation>,
    span: Span,
    /// Whether the server has accepted the COPY. From then on any error fails the transaction, even
    /// one that arose in the client.
    has_started: AtomicBool,
    connection: Connection<'a>,
}

impl<'a> Upload<'a> {
    pub(super) async fn begin(handle: &'a (impl Handle + ?Sized), sql: &'a str) -> Result<Self> {
        let connection = handle.acquire().await?;
        Ok(Self {
            sql,
            guard: connection.tracker.lock().await?,
            _reservation: None,
            span: Span::of_statement(connection.client().own(), sql, &()),
            has_started: AtomicBool::new(false),
            connection,
        })
    }

    /// Makes other calls on the handle fail during the COPY. A source that called the same handle
    /// would otherwise wait for ever.
    pub(super) fn reserving(self) -> Self {
        Self {
            _reservation: Some(self.guard.reserve("COPY")),
            guard: self.guard.unlock(),
            ..self
        }
    }

    /// Asks the server for the types of `columns`. They are never cached, because the server might
    /// misread binary data of an outdated type without any error.
    pub(super) async fn types(&self, table: &Table, columns: &[&str]) -> Result<Vec<Type>> {
        let client = self.connection.client();
        let described = client.describe(&table.select_sql(columns)?, &[]).await;
        let described = described.map_err(|error| table.explain(error))?;
        let columns = described.columns().iter();
        Ok(columns.map(|column| column.type_().clone()).collect())
    }

    /// Sends all that the stream from `source` gives.
    pub(super) async fn run<S: Stream<Item = Result<Bytes>>>(
        &self,
        source: impl Future<Output = Result<S>>,
    ) -> Result<u64> {
        let (client, limit) = (self.connection.client(), self.connection.time_limit);
        let deadline = limit.and_then(|limit| Some((Instant::now().checked_add(limit)?, limit)));
        let work = async {
            let chunks = source.await?;
            let mut sink = Box::pin(self.start().await?);
            let feeding = feed(sink.as_mut(), chunks);
            let fed = match deadline {
                None => feeding.await,
                // A cancel request cannot interrupt a source that is stalled, so the deadline is
                // applied here too.
                Some((deadline, limit)) => {
                    timeout_at(deadline, feeding).await.unwrap_or_else(|_| {
                        let message = format!("the COPY was aborted after {limit:?}");
                        Err(Error::new(ErrorKind::Timeout, message))
                    })
                }
            };
            if let Err(error) = fed {
                // Dropping the sink aborts the COPY. Once the empty query is answered, the server
                // has released the COPY's locks.
                drop(sink);
                let _ = client.driver().batch_execute("").await;
                return Err(error);
            }
            finish(sink.as_mut()).await.map_err(with_context)
        };
        self.connection.run_locked(work).await
    }

    pub(super) fn end(self, result: Result<u64>) -> Result<u64> {
        self.span.end(result.as_ref().map(|rows| Some(*rows)));
        // A row may have been refused for a type that has changed since it was looked up.
        if let (Some(own), Err(_)) = (self.connection.client().own(), &result) {
            own.forget_types();
        }
        match &result {
            Err(error) if self.has_started.into_inner() => self.guard.end_aborted(error),
            result => self.guard.end(result.as_ref().err()),
        }
        result
    }

    async fn start(&self) -> Result<CopyInSink<Bytes>> {
        let client = self.connection.client();
        let (driver, own) = (client.driver(), client.own());
        let statement = driver.prepare(self.sql).await?;
        own.inspect(|own| own.task.defer_sync());
        let started = driver.copy_in(&statement).await;
        if started.is_err() && own.is_none() {
            // The driver is about to close this foreign client: see `DriverTask::defer_sync`. Wait
            // for that, since a request sent earlier would get the COPY's leftover answer.
            let closed = async {
                while !driver.is_closed() {
                    sleep(Duration::from_millis(1)).await;
                }
            };
            let _ = timeout(Duration::from_secs(1), closed).await;
        }
        self.has_started.store(started.is_ok(), Ordering::Relaxed);
        Ok(started?)
    }
}

async fn feed(
    mut sink: Pin<&mut CopyInSink<Bytes>>,
    chunks: impl Stream<Item = Result<Bytes>>,
) -> Result<()> {
    let mut chunks = pin!(chunks);
    while let Some(chunk) = chunks.next().await {
        let mut chunk = chunk?;
        while !chunk.is_empty() {
            // The server limits the size of a message.
            let piece = chunk.split_to(chunk.len().min(2 * CHUNK));
            sink.feed(piece).await?;
        }
    }
    Ok(())
}

/// Ends the COPY and returns its row count. The driver stops reading at the count, but outside a
/// transaction the commit comes after that, and can still fail.
async fn finish(mut sink: Pin<&mut CopyInSink<Bytes>>) -> Result<u64, tokio_postgres::Error> {
    let rows = sink.as_mut().finish().await?;
    // A second `finish` reads the next message. On success that is ReadyForQuery, which the driver
    // reports as an unexpected message.
    match sink.finish().await {
        Err(error) if error.as_db_error().is_some() || error.is_closed() => Err(error),
        _ => Ok(rows),
    }
}

/// Adds the row and column that the server names.
fn with_context(error: tokio_postgres::Error) -> Error {
    let error = Error::from(error);
    let Some(place) = error.as_db_error().and_then(|server| server.where_()) else {
        return error;
    };
    let (kind, message) = (error.kind(), format!("{error}\n  in: {place}"));
    error.reworded(kind, message)
}
