//! A connection that ysql opened, and what it keeps for it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::time::timeout;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, Column, Statement};

use super::cache::StatementCache;
use crate::handle::connect::{Connected, Connector, DriverTask, Lease, Peer};
use crate::sql::Verb;
use crate::{Expanded, Result};

/// The server ignores a cancel request that arrives between two messages, so it is sent repeatedly.
pub(super) const CANCEL_ATTEMPTS: usize = 5;
/// How long to wait for a cancel request to be delivered, and then for it to take effect.
pub(super) const CANCEL_TIMEOUT: Duration = Duration::from_secs(1);

/// A callback that sees each statement that is prepared.
pub(crate) type Observer = Arc<dyn Fn(&Expanded) + Send + Sync>;

pub(crate) struct OwnClient {
    pub driver: Client,
    pub cache: StatementCache,
    pub task: DriverTask,
    /// Opens another connection like this one, outside the pool, for a listener.
    pub connector: Arc<Connector>,
    pub peer: Peer,
    pub observer: Option<Observer>,
    /// Whether spans show the values that are sent.
    pub traces_values: bool,
    /// Whether parameters are declared with the types of their Rust values.
    pub declares_types: bool,
    _lease: Option<Lease>,
    /// Set while a statement runs, so it stays set if the caller gives up on one.
    is_busy: AtomicBool,
    is_retired: AtomicBool,
    /// Whether the driver has prepared its look-ups of custom types, which it does only once.
    has_type_queries: AtomicBool,
}

impl OwnClient {
    pub(crate) fn new(connected: Connected, connector: Arc<Connector>) -> Self {
        let Connected {
            driver,
            task,
            peer,
            lease,
        } = connected;
        Self {
            driver,
            cache: StatementCache::new(0),
            task,
            connector,
            peer,
            observer: None,
            traces_values: false,
            declares_types: false,
            _lease: lease,
            is_busy: AtomicBool::new(false),
            is_retired: AtomicBool::new(false),
            has_type_queries: AtomicBool::new(false),
        }
    }

    /// False if it is closed, or if the next caller would wait behind an abandoned statement.
    pub(crate) fn is_reusable(&self) -> bool {
        !self.is_busy.load(Ordering::Relaxed)
            && !self.is_retired.load(Ordering::Relaxed)
            && !self.driver.is_closed()
    }

    /// Whether a real server may still be running a statement for a caller that has gone.
    /// A fixture is never sent a cancel for one, since that would race with the test.
    pub(crate) fn has_abandoned_statement(&self) -> bool {
        self.is_busy.load(Ordering::Relaxed) && matches!(self.peer, Peer::Server(_))
    }

    /// Closes it, after stopping any abandoned statement. A server that waits for a lock does not notice a closed socket.
    pub(crate) fn close(self) {
        let runtime = tokio::runtime::Handle::try_current().ok();
        if let Some(runtime) = runtime.filter(|_| self.has_abandoned_statement()) {
            runtime.spawn(self.cancel_until_idle());
        }
    }

    async fn cancel_until_idle(self) {
        // Its answer comes after those of all earlier requests.
        let mut idle = std::pin::pin!(self.driver.batch_execute(""));
        for _ in 0..CANCEL_ATTEMPTS {
            if self.driver.is_closed() {
                return;
            }
            let _ = timeout(CANCEL_TIMEOUT, self.cancel()).await;
            if timeout(CANCEL_TIMEOUT, &mut idle).await.is_ok() {
                self.set_busy(false);
                return;
            }
        }
    }

    /// Returns the previous value.
    pub(crate) fn set_busy(&self, is_busy: bool) -> bool {
        self.is_busy.swap(is_busy, Ordering::Relaxed)
    }

    /// Keeps the pool from lending this client again.
    pub(crate) fn retire(&self) {
        self.is_retired.store(true, Ordering::Relaxed);
    }

    /// Notes whether the driver had to look up a type of `statement`.
    pub(crate) fn note_types(&self, statement: &Statement) {
        let columns = statement.columns().iter().map(Column::type_);
        let mut types = statement.params().iter().chain(columns);
        if types.any(|sql_type| Type::from_oid(sql_type.oid()).is_none()) {
            self.has_type_queries.store(true, Ordering::Relaxed);
        }
    }

    /// Makes the driver look up custom types again. It would keep their labels and fields for ever.
    pub(crate) fn forget_types(&self) {
        // A retired client may have lost the statements that look up types, so it keeps its cache.
        if !self.is_retired.load(Ordering::Relaxed) {
            self.driver.clear_type_cache();
        }
    }

    /// Forgets what a statement with this `verb` leaves out of date.
    pub(crate) fn invalidate(&self, verb: Verb) {
        self.cache.clear();
        if verb != Verb::DeallocateAll {
            self.forget_types();
        } else if self.has_type_queries.load(Ordering::Relaxed) {
            self.retire();
        }
    }

    /// Asks the server to stop the running statement, and waits until it has taken the request.
    pub(crate) async fn cancel(&self) -> Result<()> {
        self.peer.cancel(self.driver.cancel_token()).await
    }
}

impl Drop for OwnClient {
    // The driver would keep the socket open until an abandoned statement ends, which may be never.
    // A connection to a fixture is not aborted, because it must deliver each request in full.
    fn drop(&mut self) {
        if self.has_abandoned_statement() {
            self.task.abort();
        }
    }
}
