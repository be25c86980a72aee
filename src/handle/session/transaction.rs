//! Transactions and savepoints.

use std::fmt;
use std::sync::Arc;

use super::client_ref::Scope;
use super::connection::Connection;
use super::tracker::{Health, Reservation, Tracker};
use crate::{Error, ErrorKind, Result};

/// A transaction or savepoint, which rolls back if it is dropped.
///
/// Calls on it run one at a time, in the order in which they are first polled. While a savepoint
/// of it is open, it refuses calls: rolling back the savepoint would undo them too.
///
/// ```
/// use ysql::Handle;
///
/// async fn archive(h: &impl Handle) -> ysql::Result<()> {
///     let tx = h.begin().await?;
///     ysql::exec(&tx, "insert into archive select * from tasks where done", &()).await?;
///     ysql::exec(&tx, "delete from tasks where done", &()).await?;
///     tx.commit().await
/// }
/// ```
#[must_use = "a transaction rolls back unless it is committed"]
pub struct Transaction<'a> {
    pub(in crate::handle) connection: Connection<'a>,
    /// 0 for a transaction, 1 for a savepoint in it, and so on.
    depth: usize,
    parent: Arc<Tracker>,
    _reservation: Reservation,
    /// Whether dropping must roll back.
    open: bool,
}

impl<'a> Transaction<'a> {
    /// Commits, or releases the savepoint.
    ///
    /// If a statement in it failed, this rolls back and returns [`ErrorKind::RolledBack`].
    pub async fn commit(mut self) -> Result<()> {
        let connection = &self.connection;
        connection.tracker.refuse_if_reserved()?;
        if matches!(connection.tracker.health(), Health::Unknown) {
            // The outcome of an earlier call is unknown, so ask the server. A savepoint is harmless
            // in a healthy transaction, and is refused in a failed one.
            match connection
                .run_tracked(connection.client().command("SAVEPOINT ysql_probe"))
                .await
            {
                Err(error) if error.code().is_none() => return Err(error),
                _ => {}
            }
        }
        if let Health::Failed(cause) = connection.tracker.health() {
            self.rollback().await?;
            let message = format!(
                "the transaction was rolled back, because a statement in it failed: {cause}\n  \
                 to carry on after an error, run that statement in a savepoint (`tx.begin()`)"
            );
            return Err(Error::new(ErrorKind::RolledBack, message));
        }
        let result = match self.depth {
            0 => self.commit_with("COMMIT").await,
            depth => {
                self.commit_with(&format!("RELEASE SAVEPOINT ysql_{depth}"))
                    .await
            }
        };
        // A server ends the transaction even if COMMIT fails. A replay mismatch leaves it open, so
        // dropping must still roll back.
        self.open = result
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::Mismatch);
        result
    }

    /// Rolls back, and unlike dropping waits until the server has done so.
    pub async fn rollback(mut self) -> Result<()> {
        self.open = false;
        let (connection, guard) = (&self.connection, self.parent.lock_reserved());
        let sql = self.rollback_sql();
        let result = connection
            .with_time_limit(connection.client().command(&sql))
            .await;
        if result
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::Timeout)
        {
            // It may still be in the transaction, so it counts as abandoned.
            connection.client().own().inspect(|own| {
                own.retire();
                own.set_busy(true);
            });
        }
        guard.end(result.as_ref().err());
        result
    }

    /// Starts a transaction on `connection`, or a savepoint if it is in one already.
    /// `modes` is the SQL to append to `BEGIN`, such as `" READ ONLY"`.
    pub(in crate::handle) async fn begin_on(
        mut connection: Connection<'a>,
        modes: &str,
    ) -> Result<Self> {
        let depth = connection.depth.map_or(0, |depth| depth + 1);
        let sql = begin_sql(depth, modes)?;
        let parent = connection.tracker.clone();
        let guard = parent.lock().await?;
        (connection.tracker, connection.depth) = (parent.child(depth > 0), Some(depth));
        connection.scope = Scope::Caller;
        // The value is built before BEGIN is sent, so that dropping this future rolls back.
        let mut transaction = Self {
            _reservation: guard.reserve(if depth == 0 {
                "transaction"
            } else {
                "savepoint"
            }),
            connection,
            depth,
            parent,
            open: true,
        };
        let connection = &transaction.connection;
        let result = connection
            .run_locked(connection.client().command(&sql))
            .await;
        guard.end(result.as_ref().err());
        transaction.open = result.is_ok() || depth == 0;
        result.map(|()| transaction)
    }

    /// The tracker that tells whether a serialization failure or deadlock occurred. A savepoint
    /// gives `None`, because only a whole transaction can be retried.
    pub(in crate::handle) fn retry_tracker(&self) -> Option<Arc<Tracker>> {
        (self.depth == 0).then(|| self.connection.tracker.clone())
    }

    /// It has no time limit, since the caller could not know whether a COMMIT that was given up took effect.
    async fn commit_with(&mut self, sql: &str) -> Result<()> {
        self.open = false;
        let guard = self.parent.lock_reserved();
        let result = self.connection.client().command(sql).await;
        guard.end(result.as_ref().err());
        result
    }

    fn rollback_sql(&self) -> String {
        match self.depth {
            0 => "ROLLBACK".to_owned(),
            depth => format!("ROLLBACK TO SAVEPOINT ysql_{depth}; RELEASE SAVEPOINT ysql_{depth}"),
        }
    }
}

fn begin_sql(depth: usize, modes: &str) -> Result<String> {
    match depth {
        0 => Ok(format!("BEGIN{modes}")),
        _ if modes.is_empty() => Ok(format!("SAVEPOINT ysql_{depth}")),
        _ => {
            let message =
                format!("a savepoint cannot be{modes}: set the modes on the transaction around it");
            Err(Error::new(ErrorKind::Usage, message))
        }
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if self.open {
            self.connection.client().queue(&self.rollback_sql());
        }
    }
}

impl fmt::Debug for Transaction<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction")
            .field("depth", &self.depth)
            .finish_non_exhaustive()
    }
}
