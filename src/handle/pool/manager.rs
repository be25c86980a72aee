//! Opens the pool's connections, and judges whether one may be lent again.

use std::sync::Arc;

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use tokio::sync::watch;

use super::options::PoolSettings;
use super::statistics::Counters;
use crate::handle::connect::{Cluster, Config, ConnectErrors, Dialer};
use crate::handle::session::{OwnClient, Ownership, Scope, StatementCache};
use crate::{Connection, Error, ErrorKind, Result};

#[derive(Clone)]
pub(crate) struct PoolManager {
    destination: Arc<Destination>,
    pub settings: Arc<PoolSettings>,
    pub counters: Arc<Counters>,
    /// Each of the pool's connections holds a receiver until it ends.
    sockets: watch::Sender<()>,
}

/// Where connections come from.
pub(crate) enum Destination {
    Hosts(Box<Config>),
    Cluster(Box<Cluster>),
    #[cfg(feature = "mock")]
    Transport(
        Box<tokio_postgres::Config>,
        crate::handle::session::Opener,
        Option<crate::handle::session::Observer>,
    ),
}

impl Destination {
    pub fn of(mut config: Config) -> Self {
        match config.balance.take() {
            Some(balance) => Self::Cluster(Box::new(Cluster::new(config, balance))),
            None => Self::Hosts(Box::new(config)),
        }
    }
}

impl Manager for PoolManager {
    type Type = OwnClient;
    type Error = Error;

    // Boxed, or the handshake's large future would be part of every query's.
    async fn create(&self) -> Result<OwnClient> {
        let outcome = Box::pin(async { self.set_up(self.connect().await?).await }).await;
        match outcome {
            Ok(_) => self.counters.opened.add(1),
            Err(_) => self.counters.failed_connects.add(1),
        }
        outcome
    }

    async fn recycle(&self, own: &mut OwnClient, metrics: &Metrics) -> RecycleResult<Error> {
        if self.can_reuse(own, metrics) {
            Ok(())
        } else {
            Err(RecycleError::message("closed, too old or still busy"))
        }
    }
}

impl PoolManager {
    pub fn new(destination: Destination, settings: PoolSettings) -> Self {
        Self {
            destination: destination.into(),
            settings: settings.into(),
            counters: Arc::default(),
            sockets: watch::Sender::new(()),
        }
    }

    /// Waits until every connection of the pool has ended.
    pub async fn all_closed(&self) {
        self.sockets.closed().await;
    }

    pub fn can_reuse(&self, own: &OwnClient, metrics: &Metrics) -> bool {
        own.is_reusable() && metrics.age() < self.settings.lifetime
    }

    /// A connection of this pool, with its time limit.
    pub fn lend(&self, ownership: Ownership<'static>) -> Connection<'static> {
        let mut connection = Connection::new(ownership, Scope::Pool);
        connection.time_limit = self.settings.statement_timeout;
        connection
    }

    /// A connection that is no part of the pool, and has not been through its hook.
    pub async fn connect(&self) -> Result<OwnClient> {
        if tokio::runtime::Handle::try_current().is_err() {
            let message =
                "ysql needs a Tokio runtime: call it under `#[tokio::main]` or `#[tokio::test]`";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let dialer = Dialer {
            transaction_pooling: self.settings.transaction_pooling,
        };
        match &*self.destination {
            Destination::Hosts(config) => {
                let mut errors = ConnectErrors::default();
                let own = dialer.first_of(config, &mut errors).await;
                own.ok_or_else(|| errors.into())
            }
            Destination::Cluster(cluster) => cluster.connect(&dialer).await,
            #[cfg(feature = "mock")]
            Destination::Transport(config, open, observer) => {
                let mut task = crate::handle::connect::DriverTask::default();
                let halves = config
                    .connect_raw(task.wrap(open()?), tokio_postgres::NoTls)
                    .await;
                let halves = halves.map_err(|error| {
                    crate::handle::connect::refused("the fixture's server", error.into())
                })?;
                let peer = crate::handle::session::Peer::Fixture(open.clone());
                let mut own = OwnClient::new(task.start(halves), task, peer);
                own.observer.clone_from(observer);
                Ok(own)
            }
        }
    }

    async fn set_up(&self, mut own: OwnClient) -> Result<OwnClient> {
        own.task.keep_open(&self.sockets);
        own.origin = Some(self.clone());
        own.cache = StatementCache::new(self.settings.statement_cache);
        own.traces_values = self.settings.trace_values;
        let Some(hook) = &self.settings.after_connect else {
            return Ok(own);
        };
        let own = Arc::new(own);
        hook(self.lend(Ownership::New(own.clone())))
            .await
            .map_err(|error| {
                let message = format!("the after-connect hook failed: {error}");
                match error.kind() {
                    ErrorKind::Mismatch => error,
                    _ => error.reworded(ErrorKind::Connect, message),
                }
            })?;
        let message = "the after-connect hook kept or closed its connection: \
                       let it finish its calls and drop the connection";
        let own = Arc::into_inner(own).filter(OwnClient::is_reusable);
        own.ok_or_else(|| Error::new(ErrorKind::Usage, message))
    }
}
