//! A time limit on another handle.

use std::time::Duration;

use async_trait::async_trait;

use crate::{Connection, Handle, Params, Result, Row, Rows, Transaction, TransactionOptions};

/// A handle whose calls have a time limit; see [`timeout`].
#[derive(Debug, Clone)]
#[must_use = "the limit holds only for calls on this handle"]
pub struct Timed<H> {
    handle: H,
    limit: Duration,
}

/// A handle on which each call that takes longer than `limit` is cancelled on the server, and fails
/// with [`ErrorKind::Timeout`](crate::ErrorKind::Timeout). Its transactions have the same limit for each statement.
///
/// The wait for a free connection does not count.
///
/// ```
/// async fn report(h: &impl ysql::Handle) -> ysql::Result<ysql::Rows> {
///     let h = ysql::timeout(h, std::time::Duration::from_secs(2));
///     ysql::query(&h, "select * from slow_view", &()).await
/// }
/// ```
pub fn timeout<H: Handle>(handle: H, limit: Duration) -> Timed<H> {
    Timed { handle, limit }
}

#[async_trait]
impl<H: Handle> Handle for Timed<H> {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        self.acquire().await?.query(sql, params).await
    }

    async fn query_row(&self, sql: &str, params: &dyn Params) -> Result<Row> {
        self.acquire().await?.query_row(sql, params).await
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        self.acquire().await?.exec(sql, params).await
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        TransactionOptions::new().begin(self).await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        let mut connection = self.handle.acquire().await?;
        connection.time_limit = Some(self.limit);
        Ok(connection)
    }
}
