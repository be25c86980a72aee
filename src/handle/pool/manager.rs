//! Opens the pool's connections, and judges whether one may be lent again.

use std::sync::Arc;

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use tokio::sync::watch;

use super::opening::Orphans;
use super::options::PoolSettings;
use super::statistics::Counters;
use crate::handle::connect::Connector;
use crate::handle::session::{Connection, Observer, OwnClient, Ownership, Scope, StatementCache};
use crate::{Error, ErrorKind, Result};

pub(super) struct PoolManager {
    connector: Arc<Connector>,
    observer: Option<Observer>,
    pub settings: PoolSettings,
    pub counters: Counters,
    pub orphans: Orphans,
    /// Each of the pool's connections holds a receiver until it ends.
    sockets: watch::Sender<()>,
}

impl Manager for PoolManager {
    type Type = OwnClient;
    type Error = Error;

    // Boxed, or the handshake's large future would be part of every query's.
    async fn create(&self) -> Result<OwnClient> {
        let outcome = Box::pin(self.open()).await;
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
    pub fn new(connector: Connector, settings: PoolSettings, observer: Option<Observer>) -> Self {
        Self {
            connector: connector.into(),
            observer,
            settings,
            counters: Counters::default(),
            orphans: Orphans::default(),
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

    /// Connects, applies the settings and runs the after-connect hook.
    async fn open(&self) -> Result<OwnClient> {
        let mut own = OwnClient::new(
            self.orphans.connect(&self.connector).await?,
            self.connector.clone(),
        );
        own.task.keep_open(&self.sockets);
        own.observer.clone_from(&self.observer);
        own.cache = StatementCache::new(self.settings.statement_cache);
        own.declares_types = self.settings.declares_types;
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
