//! The pool.

use std::fmt;
use std::time::Duration;

use async_trait::async_trait;
use deadpool::Runtime;
use deadpool::managed::{Object, Pool, PoolConfig, PoolError, QueueMode, Timeouts};

use super::config;
use super::connection::Link;
use super::connector::Connector;
use super::session::{Request, Scope, Session};
use crate::{
    Connection, Error, ErrorKind, Handle, Params, Result, Row, Rows, Transaction,
    TransactionOptions,
};

/// Not derived from the number of cores, so that a program behaves alike on every machine.
const POOL_SIZE: usize = 10;
const WAIT_LIMIT: Duration = Duration::from_secs(30);

/// A pool of connections to PostgreSQL. Clones share it.
///
/// It opens up to 10 connections as they are needed, and each keeps its 256 most recently used
/// statements prepared. A call waits up to 30 seconds for a free connection.
///
/// ```no_run
/// # async fn example() -> ysql::Result<()> {
/// let h = ysql::LiveHandle::connect("postgres://app@localhost/app").await?;
/// let users: i64 = ysql::query_row(&h, "select count(*) from users", &()).await?.scan_into()?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct LiveHandle {
    pool: Pool<Connector>,
}

impl LiveHandle {
    /// Connects with a URL or a `key=value` string, and fails at once if the server cannot be used.
    ///
    /// The options are libpq's, `sslmode` among them. What the string leaves out comes from the
    /// `PG*` variables and `~/.pgpass`. `connect_timeout` covers the handshake too, and is
    /// 10 seconds unless the string sets it.
    pub async fn connect(url: impl AsRef<str>) -> Result<Self> {
        let handle = Self::new(Connector::Socket(config::parse(url.as_ref())?.into()));
        drop(handle.get().await?);
        Ok(handle)
    }

    /// Starts a transaction. Unlike [`Handle::begin`], the result does not borrow the handle.
    pub async fn begin(&self) -> Result<Transaction<'static>> {
        Transaction::begin_on(self.acquire().await?, &TransactionOptions::new()).await
    }

    /// Takes one connection out of the pool. Unlike [`Handle::acquire`], the result does not borrow the handle.
    pub async fn acquire(&self) -> Result<Connection<'static>> {
        Ok(Connection::new(
            Link::Pooled(Box::new(self.get().await?)),
            Scope::Lent,
        ))
    }

    /// A pool that gets its streams from `open`, when it first needs them.
    #[cfg(feature = "mock")]
    pub(crate) fn with_transport(
        config: tokio_postgres::Config,
        open: impl Fn() -> Result<Box<dyn super::Transport>> + Send + Sync + 'static,
        observer: Option<super::own_client::Observer>,
    ) -> Self {
        Self::new(Connector::Transport(
            Box::new(config),
            std::sync::Arc::new(open),
            observer,
        ))
    }

    fn new(connector: Connector) -> Self {
        // With the latest connection first, sequential work stays on one, behind any queued ROLLBACK.
        let config = PoolConfig {
            queue_mode: QueueMode::Lifo,
            ..PoolConfig::new(POOL_SIZE)
        };
        let pool = Pool::builder(connector)
            .config(config)
            .runtime(Runtime::Tokio1)
            .build();
        Self {
            pool: pool.expect("a pool fails to build only without a runtime"),
        }
    }

    async fn get(&self) -> Result<Object<Connector>> {
        // The first try needs no timer.
        for wait in [Duration::ZERO, WAIT_LIMIT] {
            let timeouts = Timeouts {
                wait: Some(wait),
                ..Timeouts::new()
            };
            match self.pool.timeout_get(&timeouts).await {
                Ok(connection) => return Ok(connection),
                Err(PoolError::Timeout(_)) => {}
                Err(PoolError::Backend(error)) => return Err(error),
                Err(other) => return Err(Error::new(ErrorKind::Connect, other.to_string())),
            }
        }
        let message = format!(
            "all {POOL_SIZE} connections stayed in use for {WAIT_LIMIT:?}: look for transactions \
             that are left open, or that query the pool instead of themselves"
        );
        Err(Error::new(ErrorKind::PoolTimeout, message))
    }

    async fn run(&self, request: Request<'_>) -> Result<Rows> {
        let own = self.get().await?;
        let session = Session::Own(&own);
        session.guarded(session.run(request, Scope::Lent)).await
    }
}

#[async_trait]
impl Handle for LiveHandle {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        self.run(Request::query(sql, params)).await
    }

    async fn query_row(&self, sql: &str, params: &dyn Params) -> Result<Row> {
        super::first_row(self.run(Request::query_row(sql, params)).await?, sql)
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        Ok(self.run(Request::exec(sql, params)).await?.rows_affected())
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        LiveHandle::begin(self).await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        LiveHandle::acquire(self).await
    }
}

impl fmt::Debug for LiveHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LiveHandle")
            .field("connections", &self.pool.status().size)
            .finish_non_exhaustive()
    }
}
