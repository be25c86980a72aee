//! The `Handle` trait, and its live side.

mod batch;
mod cache;
mod channel;
mod cluster;
mod config;
mod connection;
mod connector;
mod copy;
mod dialer;
mod driver;
mod endpoint;
mod functions;
mod held;
mod large_object;
mod listen;
mod live;
mod own_client;
mod pointers;
mod pool_options;
mod script;
mod session;
mod statement;
mod statistics;
mod stream;
mod target;
mod timed;
#[cfg_attr(not(feature = "tls"), path = "tls/absent.rs")]
mod tls;
#[cfg_attr(not(feature = "tracing"), path = "untraced.rs")]
mod trace;
mod tracker;
mod transaction;
mod transaction_options;
mod unnamed;
mod upkeep;

use async_trait::async_trait;

pub use batch::Batch;
pub use connection::Connection;
pub use copy::{
    CopyFormat, CopyOut, Table, copy_in, copy_in_raw, copy_in_sql, copy_in_stream,
    copy_in_try_stream, copy_out, copy_out_sql,
};
pub use functions::{exec, query, query_one, query_opt, query_row};
pub use large_object::LargeObject;
pub use listen::{Event, Listener, Missed, Notification, listen, notify};
pub use live::LiveHandle;
#[cfg(feature = "mock")]
pub(crate) use pointers::forward;
pub use pool_options::PoolOptions;
pub use script::{ping, script};
pub use statement::{Statement, prepare};
pub use statistics::PoolStatistics;
pub use stream::{RowStream, ScanStream, stream};
pub use timed::{Timed, timeout};
pub use transaction::Transaction;
pub use transaction_options::{Isolation, TransactionOptions, transaction};
#[cfg(feature = "mock")]
pub(crate) use {
    channel::{Channel, Transport},
    config::{Config, Environment, SslMode},
    endpoint::{Encryption, Endpoint, LoginError},
    target::Target,
};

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

fn first_row(rows: Rows, sql: &str) -> Result<Row> {
    let first = rows.into_iter().next();
    first.ok_or_else(|| Error::new(ErrorKind::NoRows, format!("no row for: {sql}")))
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/queries.md")]
struct Queries;

#[cfg(all(doctest, feature = "mock"))]
#[doc = include_str!("../../docs/pool.md")]
struct Pool;
