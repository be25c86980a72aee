//! The `Handle` trait.

use async_trait::async_trait;

use super::session::{Connection, Transaction};
use crate::{Error, ErrorKind, Params, Result, Row, Rows};

/// Something that runs SQL: a pool, a transaction, a recording, or a wrapper of your own.
///
/// Take `&impl Handle` or `&dyn Handle`, and the same code runs on all of them.
///
/// ```
/// use ysql::{Handle, Params, Result, Rows, Transaction};
///
/// struct Logged<H>(H);
///
/// #[ysql::async_trait]
/// impl<H: Handle> Handle for Logged<H> {
///     async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
///         eprintln!("{sql}");
///         self.0.query(sql, params).await
///     }
///
///     async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
///         eprintln!("{sql}");
///         self.0.exec(sql, params).await
///     }
///
///     async fn begin(&self) -> Result<Transaction<'_>> {
///         self.0.begin().await
///     }
///
///     async fn acquire(&self) -> Result<ysql::Connection<'_>> {
///         self.0.acquire().await
///     }
/// }
/// ```
#[async_trait]
#[diagnostic::on_unimplemented(
    note = "for a deadpool client or transaction, or a handle in a smart pointer, pass `value.as_handle()`"
)]
pub trait Handle: Send + Sync {
    /// Runs one statement and returns its rows.
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows>;

    /// Runs one statement and returns its first row, or an error of kind [`ErrorKind::NoRows`].
    async fn query_row(&self, sql: &str, params: &dyn Params) -> Result<Row> {
        first_row(self.query(sql, params).await?, sql)
    }

    /// Runs one statement and returns how many rows it changed.
    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64>;

    /// Starts a transaction, or a savepoint if this is a transaction already.
    async fn begin(&self) -> Result<Transaction<'_>>;

    /// Takes one connection. Streams, batches, scripts, COPY and the like get theirs from here,
    /// so a handle of your own supports them by forwarding this.
    async fn acquire(&self) -> Result<Connection<'_>> {
        let name = crate::wording::short_type_name(std::any::type_name::<Self>());
        let message = format!(
            "`{name}` gives no connection, which this call needs: implement `Handle::acquire` for it"
        );
        Err(Error::new(ErrorKind::Usage, message))
    }

    /// Reaches the handle inside a deadpool client or transaction, an `Arc` or a lock guard.
    ///
    /// These are not handles themselves, because importing `Handle` would then change what
    /// `client.query(…)` means in existing code.
    ///
    /// ```
    /// use ysql::Handle;
    ///
    /// async fn clear(client: &deadpool_postgres::Client) -> ysql::Result<u64> {
    ///     ysql::exec(client.as_handle(), "delete from users", &()).await
    /// }
    /// ```
    fn as_handle(&self) -> &Self
    where
        Self: Sized,
    {
        self
    }
}

pub(super) fn first_row(rows: Rows, sql: &str) -> Result<Row> {
    let first = rows.into_iter().next();
    first.ok_or_else(|| Error::new(ErrorKind::NoRows, format!("no row for: {sql}")))
}
