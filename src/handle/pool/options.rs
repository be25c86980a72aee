//! How a pool is set up.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use tokio_postgres::error::DbError;

use crate::handle::connect::{ConnectOptions, Login, PoolValues};
use crate::handle::session::Connection;
use crate::{Error, ErrorKind, Result};

/// Not derived from the number of cores, so that a program behaves alike on every machine.
const SIZE: usize = 10;
/// The most that PostgreSQL's `max_connections` can be.
const LARGEST_SIZE: usize = 262_143;
const LIFETIME: Duration = Duration::from_secs(60 * 60);
const IDLE_TIME: Duration = Duration::from_secs(30 * 60);
const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(30);
const STATEMENT_CACHE: usize = 256;

type Hook = Arc<dyn Fn(Connection<'static>) -> BoxFuture<'static, Result<()>> + Send + Sync>;

/// The options of a pool. What is set here overrides the connection string.
///
/// ```no_run
/// # async fn example() -> ysql::Result<()> {
/// let h = ysql::LiveHandle::options()
///     .size(20)
///     .statement_timeout(std::time::Duration::from_secs(5))
///     .after_connect(|h| async move { ysql::script(&h, "set search_path = shop").await })
///     .connect("postgres://app@localhost/app")
///     .await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct PoolOptions {
    values: PoolValues,
    trace_values: bool,
    after_connect: Option<Hook>,
    connect: ConnectOptions,
    /// Whether parameters are declared with the types of their Rust values, as a mock needs.
    pub(crate) declares_types: bool,
}

/// The options in force. `Duration::MAX` is no limit.
pub(super) struct PoolSettings {
    pub size: usize,
    pub min_size: usize,
    pub min_idle: usize,
    pub lifetime: Duration,
    pub idle_time: Duration,
    pub acquire_timeout: Duration,
    pub statement_cache: usize,
    pub statement_timeout: Option<Duration>,
    pub connect: ConnectOptions,
    pub declares_types: bool,
    pub trace_values: bool,
    pub after_connect: Option<Hook>,
}

impl PoolOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The most connections that are open at once; 10 by default.
    pub fn size(mut self, size: usize) -> Self {
        self.values.size = Some(size);
        self
    }

    /// How many connections are kept open, in use or not; none by default.
    pub fn min_size(mut self, count: usize) -> Self {
        self.values.min_size = Some(count);
        self
    }

    /// How many free connections are kept ready, as far as the size allows; none by default.
    pub fn min_idle(mut self, count: usize) -> Self {
        self.values.min_idle = Some(count);
        self
    }

    /// The age at which a connection is closed once it is free; an hour by default. Zero is no limit.
    pub fn lifetime(mut self, lifetime: Duration) -> Self {
        self.values.lifetime = Some(lifetime);
        self
    }

    /// How long a connection may stay unused; 30 minutes by default. Zero is no limit.
    pub fn idle_time(mut self, time: Duration) -> Self {
        self.values.idle_time = Some(time);
        self
    }

    /// How long a call waits while all connections are in use; 30 seconds by default. Zero is no limit.
    pub fn acquire_timeout(mut self, limit: Duration) -> Self {
        self.values.acquire_timeout = Some(limit);
        self
    }

    /// How many statements each connection keeps prepared; 256 by default, or none with transaction pooling.
    pub fn statement_cache(mut self, count: usize) -> Self {
        self.values.statement_cache = Some(count);
        self
    }

    /// A time limit for each statement, which [`timeout`](crate::timeout) overrides. Zero, the default, is no limit.
    pub fn statement_timeout(mut self, limit: Duration) -> Self {
        self.values.statement_timeout = Some(limit);
        self
    }

    /// Leaves no statement on the server, for a proxy such as PgBouncer that lends its connections by the transaction.
    pub fn transaction_pooling(mut self, is_on: bool) -> Self {
        self.values.transaction_pooling = Some(is_on);
        self
    }

    /// Shows parameters and literals in `tracing` spans. They may be secrets.
    pub fn trace_values(mut self, is_on: bool) -> Self {
        self.trace_values = is_on;
        self
    }

    /// Runs `hook` before each try to connect, so that it can give a password that expires, such as an IAM token.
    ///
    /// Its time counts towards `connect_timeout`. A recording or a replay does not call it.
    ///
    /// ```
    /// # async fn fetch_token(_: &str) -> std::io::Result<String> { Ok(String::new()) }
    /// let options = ysql::LiveHandle::options().before_connect(|login| async move {
    ///     let token = fetch_token(login.host()).await?;
    ///     Ok(login.with_password(token))
    /// });
    /// ```
    pub fn before_connect<F>(mut self, hook: impl Fn(Login) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<Login, Box<dyn std::error::Error + Send + Sync>>>
            + Send
            + 'static,
    {
        self.connect.before_connect = Some(Arc::new(move |login| Box::pin(hook(login))));
        self
    }

    /// Calls `hook` with each notice or warning from the server, before its statement returns. It must not block.
    pub fn on_notice(mut self, hook: impl Fn(&DbError) + Send + Sync + 'static) -> Self {
        self.connect.on_notice = Some(Arc::new(hook));
        self
    }

    /// Runs `hook` on each new connection, before its first use.
    ///
    /// If it fails, the connection is closed, and the call that needed it gets the error.
    pub fn after_connect<F>(
        mut self,
        hook: impl Fn(Connection<'static>) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        self.after_connect = Some(Arc::new(move |connection| Box::pin(hook(connection))));
        self
    }

    #[cfg(feature = "mock")]
    pub(crate) fn checked(self) -> Result<Self> {
        self.clone().resolve(&PoolValues::default()).map(|_| self)
    }

    /// Takes each option that is not set from the connection `string`, or else from the defaults.
    pub(super) fn resolve(self, string: &PoolValues) -> Result<PoolSettings> {
        let time = |ours: Option<Duration>, theirs, default| match ours.or(theirs) {
            Some(Duration::ZERO) => Duration::MAX,
            given => given.unwrap_or(default),
        };
        let transaction_pooling = self
            .values
            .transaction_pooling
            .or(string.transaction_pooling);
        let transaction_pooling = transaction_pooling.unwrap_or(false);
        let default_cache = if transaction_pooling {
            0
        } else {
            STATEMENT_CACHE
        };
        let statement_timeout = self.values.statement_timeout.or(string.statement_timeout);
        let settings = PoolSettings {
            size: self.values.size.or(string.size).unwrap_or(SIZE),
            min_size: self.values.min_size.or(string.min_size).unwrap_or(0),
            min_idle: self.values.min_idle.or(string.min_idle).unwrap_or(0),
            lifetime: time(self.values.lifetime, string.lifetime, LIFETIME),
            idle_time: time(self.values.idle_time, string.idle_time, IDLE_TIME),
            acquire_timeout: time(
                self.values.acquire_timeout,
                string.acquire_timeout,
                ACQUIRE_TIMEOUT,
            ),
            statement_cache: (self.values.statement_cache.or(string.statement_cache))
                .unwrap_or(default_cache),
            statement_timeout: statement_timeout.filter(|limit| !limit.is_zero()),
            connect: ConnectOptions {
                transaction_pooling,
                ..self.connect
            },
            declares_types: self.declares_types,
            trace_values: self.trace_values,
            after_connect: self.after_connect,
        };
        let (size, least) = (settings.size, settings.min_size.max(settings.min_idle));
        let message = if !(1..=LARGEST_SIZE).contains(&size) {
            format!(
                "a pool cannot have {size} connections: set `size` or `pool_max_conns` from 1 to {LARGEST_SIZE}"
            )
        } else if least > size {
            format!(
                "a pool of {size} cannot keep {least} connections open: lower its minimum, or raise `size` or `pool_max_conns`"
            )
        } else {
            return Ok(settings);
        };
        Err(Error::new(ErrorKind::Config, message))
    }
}

impl fmt::Debug for PoolOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PoolOptions")
            .field("size", &self.values.size)
            .field("min_size", &self.values.min_size)
            .field("min_idle", &self.values.min_idle)
            .field("lifetime", &self.values.lifetime)
            .field("idle_time", &self.values.idle_time)
            .field("acquire_timeout", &self.values.acquire_timeout)
            .field("statement_cache", &self.values.statement_cache)
            .field("statement_timeout", &self.values.statement_timeout)
            .field("transaction_pooling", &self.values.transaction_pooling)
            .field("trace_values", &self.trace_values)
            .finish_non_exhaustive()
    }
}
