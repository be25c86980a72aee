//! Lets one call at a time use a connection, and tracks whether its transaction has failed.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};

use tokio::sync::OwnedMutexGuard;

use crate::sync::lock;
use crate::{Error, ErrorKind, Result};

/// Shared by a connection, transaction or savepoint and all that is acquired from it.
#[derive(Default)]
pub(crate) struct Tracker {
    state: Mutex<TrackerState>,
    queue: Arc<tokio::sync::Mutex<()>>,
    /// Whether a statement had a serialization failure or deadlock. Savepoints share this flag with
    /// their parent.
    had_conflict: Arc<AtomicBool>,
}

#[derive(Default)]
struct TrackerState {
    health: Health,
    /// The name of what holds the [`Reservation`], such as "stream".
    holder: Option<&'static str>,
}

/// The server answers COMMIT in a failed transaction with a rollback and no error, and the driver
/// hides the difference. So the outcome of each statement is tracked here.
#[derive(Clone, Default)]
pub(crate) enum Health {
    #[default]
    Good,
    /// With the text of the first error.
    Failed(String),
    /// A call was dropped, or gave up, before its answer came.
    Unknown,
}

/// The lock on a connection for one call. If it is dropped without [`Self::end`], the health stays
/// unknown.
pub(crate) struct StatementGuard {
    tracker: Arc<Tracker>,
    before: Health,
    _lock: Option<OwnedMutexGuard<()>>,
}

/// Makes other calls fail until it is dropped. They would otherwise wait for ever behind a stream,
/// or be undone when a savepoint rolls back.
pub(crate) struct Reservation(Arc<Tracker>);

impl Tracker {
    /// A tracker for a transaction or savepoint that starts under this one.
    pub(crate) fn child(&self, shares_conflicts: bool) -> Arc<Self> {
        let shared = shares_conflicts.then(|| self.had_conflict.clone());
        Arc::new(Self {
            had_conflict: shared.unwrap_or_default(),
            ..Self::default()
        })
    }

    pub(crate) async fn lock(self: &Arc<Self>) -> Result<StatementGuard> {
        self.refuse_if_reserved()?;
        // Calls must run in the order of their first poll. Without `unconstrained`, a task that has
        // used up its Tokio budget would yield before it joins the queue.
        let lock = tokio::task::unconstrained(self.queue.clone().lock_owned()).await;
        self.refuse_if_reserved()?;
        Ok(StatementGuard {
            _lock: Some(lock),
            ..self.lock_reserved()
        })
    }

    /// A guard for the holder of the [`Reservation`], who need not wait for the lock.
    pub(crate) fn lock_reserved(self: &Arc<Self>) -> StatementGuard {
        let before = std::mem::replace(&mut self.state().health, Health::Unknown);
        StatementGuard {
            tracker: self.clone(),
            before,
            _lock: None,
        }
    }

    pub(crate) fn refuse_if_reserved(&self) -> Result<()> {
        let Some(holder) = self.state().holder else {
            return Ok(());
        };
        let message =
            format!("this handle has an open {holder}: use the {holder}, or end or drop it first");
        Err(Error::new(ErrorKind::Usage, message))
    }

    pub(crate) fn health(&self) -> Health {
        self.state().health.clone()
    }

    pub(crate) fn had_conflict(&self) -> bool {
        self.had_conflict.load(Ordering::Relaxed)
    }

    fn state(&self) -> MutexGuard<'_, TrackerState> {
        lock(&self.state)
    }
}

impl StatementGuard {
    /// Keeps the connection beyond this call. `holder` names who keeps it, for error messages.
    pub(crate) fn reserve(&self, holder: &'static str) -> Reservation {
        self.tracker.state().holder = Some(holder);
        Reservation(self.tracker.clone())
    }

    /// Releases the lock, so that waiting calls wake up and fail on the [`Reservation`].
    pub(crate) fn unlock(self) -> Self {
        Self {
            _lock: None,
            ..self
        }
    }

    /// [`Self::end`] for a statement that failed on the server because of an error on this side.
    pub(crate) fn end_aborted(self, error: &Error) {
        let tracker = self.tracker.clone();
        self.end(Some(error));
        tracker.state().health = Health::Failed(error.to_string());
    }

    /// [`Self::end`] for work whose success says nothing about the transaction.
    pub(crate) fn end_unchanged(self) {
        self.tracker.state().health = self.before;
    }

    /// Notes what the work did to the transaction.
    pub(crate) fn end(self, error: Option<&Error>) {
        if error.is_some_and(Error::is_conflict) {
            self.tracker.had_conflict.store(true, Ordering::Relaxed);
        }
        self.tracker.state().health = match (error, self.before) {
            // A failed transaction accepts only statements that repair or end it.
            (None, _) => Health::Good,
            (Some(error), Health::Good | Health::Unknown) if error.code().is_some() => {
                Health::Failed(error.to_string())
            }
            // The statement may still run, and fail.
            (Some(error), Health::Good) if error.kind() == ErrorKind::Timeout => Health::Unknown,
            (Some(_), before) => before,
        };
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.0.state().holder = None;
    }
}
