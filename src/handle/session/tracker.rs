//! Whose turn it is on a held connection, and whether its transaction has failed.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::OwnedMutexGuard;

use crate::{Error, ErrorKind, Result};

/// Shared by a connection, transaction or savepoint and all that is acquired from it.
#[derive(Default)]
pub(crate) struct Tracker {
    state: Mutex<State>,
    turn: Arc<tokio::sync::Mutex<()>>,
    /// Whether a statement lost to another transaction. Savepoints share it with their parent.
    had_conflict: Arc<AtomicBool>,
}

#[derive(Default)]
struct State {
    health: Health,
    /// What has the connection to itself.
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

/// One caller's turn. If it is dropped before its end, the outcome stays unknown.
pub(crate) struct Turn {
    tracker: Arc<Tracker>,
    before: Health,
    _guard: Option<OwnedMutexGuard<()>>,
}

/// Makes other calls fail until it is dropped. They would wait for ever, or be undone with a savepoint.
pub(crate) struct Hold(Arc<Tracker>);

impl Tracker {
    /// For a savepoint or a transaction under this one.
    pub(crate) fn child(&self, shares_conflicts: bool) -> Arc<Self> {
        let shared = shares_conflicts.then(|| self.had_conflict.clone());
        Arc::new(Self {
            had_conflict: shared.unwrap_or_default(),
            ..Self::default()
        })
    }

    pub(crate) async fn take_turn(self: &Arc<Self>) -> Result<Turn> {
        self.refuse_if_held()?;
        // A task that is out of budget would otherwise yield before it joins the queue.
        let guard = tokio::task::unconstrained(self.turn.clone().lock_owned()).await;
        self.refuse_if_held()?;
        Ok(Turn {
            _guard: Some(guard),
            ..self.holders_turn()
        })
    }

    /// For the one who has a [`Hold`].
    pub(crate) fn holders_turn(self: &Arc<Self>) -> Turn {
        let before = std::mem::replace(&mut self.lock().health, Health::Unknown);
        Turn {
            tracker: self.clone(),
            before,
            _guard: None,
        }
    }

    pub(crate) fn refuse_if_held(&self) -> Result<()> {
        let Some(holder) = self.lock().holder else {
            return Ok(());
        };
        let message =
            format!("this handle has an open {holder}: use the {holder}, or end or drop it first");
        Err(Error::new(ErrorKind::Usage, message))
    }

    pub(crate) fn health(&self) -> Health {
        self.lock().health.clone()
    }

    pub(crate) fn had_conflict(&self) -> bool {
        self.had_conflict.load(Ordering::Relaxed)
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Turn {
    /// `holder` is what messages call the one who keeps the connection beyond this turn.
    pub(crate) fn hold(&self, holder: &'static str) -> Hold {
        self.tracker.lock().holder = Some(holder);
        Hold(self.tracker.clone())
    }

    /// Lets those who wait go on, to find the [`Hold`].
    pub(crate) fn without_queue(self) -> Self {
        Self {
            _guard: None,
            ..self
        }
    }

    /// [`Self::end`] for a statement that failed on the server because of an error on this side.
    pub(crate) fn end_aborted(self, error: &Error) {
        let tracker = self.tracker.clone();
        self.end(Some(error));
        tracker.lock().health = Health::Failed(error.to_string());
    }

    /// [`Self::end`] for work whose success says nothing about the transaction.
    pub(crate) fn end_unchanged(self) {
        self.tracker.lock().health = self.before;
    }

    /// Notes what the work did to the transaction.
    pub(crate) fn end(self, error: Option<&Error>) {
        if error.is_some_and(Error::is_conflict) {
            self.tracker.had_conflict.store(true, Ordering::Relaxed);
        }
        self.tracker.lock().health = match (error, self.before) {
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

impl Drop for Hold {
    fn drop(&mut self) {
        self.0.lock().holder = None;
    }
}
