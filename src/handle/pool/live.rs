//! [`LiveHandle`], and how a call gets a connection from it.

use std::fmt;
use std::pin::pin;
use std::time::Instant;

use deadpool::Runtime;
use deadpool::managed::{Pool, PoolConfig, PoolError, QueueMode, Timeouts};

use super::lent::Lent;
use super::manager::PoolManager;
use super::options::{PoolOptions, PoolSettings};
use super::statistics::PoolStatistics;
use super::upkeep::{self, NO_WAIT};
use crate::handle::connect::{Config, Connector};
use crate::handle::session::{
    ClientRef, Connection, Observer, Ownership, PooledClient, Request, Scope, Transaction,
};
use crate::{Error, ErrorKind, Result, Rows};

/// A pool of connections to PostgreSQL. Clones share it.
///
/// It opens up to 10 connections as they are needed, and each keeps its 256 most recently used
/// statements prepared. A call waits up to 30 seconds for a free connection.
/// [`LiveHandle::options`] changes these limits.
///
/// ```no_run
/// # async fn example() -> ysql::Result<()> {
/// let h = ysql::LiveHandle::connect("postgres://app@localhost/app").await?;
/// let users: i64 = ysql::query_row(&h, "select count(*) from users", &()).await?.scan_into()?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct LiveHandle {
    pool: Pool<PoolManager>,
}

impl LiveHandle {
    /// Connects with a URL or a `key=value` string, and fails at once if the server cannot be used.
    ///
    /// The options are libpq's, `sslmode` among them. What the string leaves out comes from the
    /// `PG*` variables and `~/.pgpass`. `connect_timeout` covers the handshake too, and is
    /// 10 seconds unless the string sets it.
    pub async fn connect(url: impl AsRef<str>) -> Result<Self> {
        Self::options().connect(url).await
    }

    /// The long form of [`Self::connect`].
    pub fn options() -> PoolOptions {
        PoolOptions::new()
    }

    /// Starts a transaction. Unlike [`Handle::begin`](crate::Handle::begin), the result does
    /// not borrow the handle.
    pub async fn begin(&self) -> Result<Transaction<'static>> {
        Transaction::begin_on(self.acquire().await?, "").await
    }

    /// Takes one connection out of the pool. Unlike [`Handle::acquire`](crate::Handle::acquire),
    /// the result does not borrow the handle.
    pub async fn acquire(&self) -> Result<Connection<'static>> {
        let ownership = Ownership::Pooled(Box::new(self.get().await?));
        Ok(self.pool.manager().lend(ownership))
    }

    /// How full the pool is, and what it has done so far.
    pub fn statistics(&self) -> PoolStatistics {
        self.pool.manager().counters.with(self.pool.status())
    }

    /// Closes the pool for all its clones: waiting and later calls fail with [`ErrorKind::Usage`].
    ///
    /// Work that has a connection goes on, and this waits for it. So drop your own transactions first.
    pub async fn close(&self) {
        self.pool.close();
        self.pool.manager().orphans.clear();
        // deadpool's `close` misses the free connections for which a waiting call was already
        // woken.
        drop(self.pool.retain(|_, _| false));
        self.pool.manager().all_closed().await;
    }

    /// A pool that gets its streams from `open`, when it first needs them.
    #[cfg(feature = "mock")]
    pub(crate) fn with_transport(
        config: tokio_postgres::Config,
        open: impl Fn() -> Result<Box<dyn crate::handle::connect::Transport>> + Send + Sync + 'static,
        observer: Option<Observer>,
        options: PoolOptions,
    ) -> Result<Self> {
        // Connections never expire and no upkeep runs, because the clock must not decide what a
        // fixture holds.
        let settings = PoolSettings {
            lifetime: std::time::Duration::MAX,
            ..options.resolve(&Default::default())?
        };
        let connector =
            Connector::to_fixture(config, std::sync::Arc::new(open), settings.connect.clone());
        Ok(Self::new(connector, settings, observer))
    }

    fn new(connector: Connector, settings: PoolSettings, observer: Option<Observer>) -> Self {
        // The most recently used connection is lent first. Sequential calls then stay on one
        // connection, and run after any ROLLBACK that a dropped transaction queued there.
        let config = PoolConfig {
            queue_mode: QueueMode::Lifo,
            ..PoolConfig::new(settings.size)
        };
        let pool = Pool::builder(PoolManager::new(connector, settings, observer))
            .config(config)
            .runtime(Runtime::Tokio1)
            .build();
        Self {
            pool: pool.expect("a pool fails to build only without a runtime"),
        }
    }

    async fn get(&self) -> Result<Lent> {
        // The first try needs no timer.
        match self.pool.timeout_get(&NO_WAIT).await {
            Ok(connection) => return Ok(connection.into()),
            Err(PoolError::Timeout(_)) => {}
            Err(error) => return Err(self.explain(error)),
        }
        Box::pin(self.wait()).await
    }

    async fn wait(&self) -> Result<Lent> {
        let PoolManager {
            settings, counters, ..
        } = self.pool.manager();
        let timeouts = Timeouts {
            wait: Some(settings.acquire_timeout),
            ..NO_WAIT
        };
        let start = Instant::now();
        let outcome = self.pool.timeout_get(&timeouts).await;
        counters.waits.add(1);
        counters.wait_micros.add(start.elapsed().as_micros() as u64);
        if let Err(PoolError::Timeout(_)) = outcome {
            counters.timeouts.add(1);
        }
        outcome.map(Lent::from).map_err(|error| self.explain(error))
    }

    #[cold]
    fn explain(&self, error: PoolError<Error>) -> Error {
        match error {
            PoolError::Backend(error) => error,
            PoolError::Timeout(_) => {
                let PoolSettings {
                    size,
                    acquire_timeout,
                    ..
                } = self.pool.manager().settings;
                let message = format!(
                    "all {size} connections stayed in use for {acquire_timeout:?}: look for transactions \
                     that are left open, or that query the pool instead of themselves"
                );
                Error::new(ErrorKind::PoolTimeout, message)
            }
            PoolError::Closed => {
                let message = "the pool is closed: call `close` only after its last use";
                Error::new(ErrorKind::Usage, message)
            }
            other => Error::new(ErrorKind::Connect, other.to_string()),
        }
    }

    pub(in crate::handle) async fn run(&self, request: Request<'_>) -> Result<Rows> {
        if self.pool.manager().settings.statement_timeout.is_some() {
            // Boxed, to keep the future of the usual path small.
            return Box::pin(async { self.acquire().await?.run(request).await }).await;
        }
        let lent = self.get().await?;
        let client = ClientRef::Own(lent.own());
        // Pinned here, or each layer would hold and copy the whole future.
        client
            .while_busy(pin!(client.run(request, Scope::Pool)))
            .await
    }
}

impl PoolOptions {
    /// [`LiveHandle::connect`] with these options.
    pub async fn connect(self, url: impl AsRef<str>) -> Result<LiveHandle> {
        let config = Config::parse(url.as_ref())?;
        let settings = self.resolve(&config.pool)?;
        let connector = Connector::new(config, settings.connect.clone());
        let handle = LiveHandle::new(connector, settings, None);
        drop(handle.get().await?);
        tokio::spawn(upkeep::run(handle.pool.weak()));
        Ok(handle)
    }
}

impl fmt::Debug for LiveHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LiveHandle")
            .field("connections", &self.pool.status().size)
            .finish_non_exhaustive()
    }
}
