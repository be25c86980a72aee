//! A connection that a caller holds. Every call that needs more than one statement uses one.

use std::fmt;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::client_ref::{ClientRef, Request, Scope};
use super::own_client::{CANCEL_ATTEMPTS, CANCEL_TIMEOUT, OwnClient};
use super::tracker::Tracker;
use crate::{Error, ErrorKind, Result, Rows};

/// One connection of a [`Handle`](crate::Handle), for work that needs a session: temporary tables, `SET`, advisory locks.
///
/// Dropping it returns it to its pool as it is; [`close`](Self::close) does not.
/// Calls on it run one at a time. From a transaction it is that transaction.
///
/// ```
/// async fn staged(h: &impl ysql::Handle) -> ysql::Result<u64> {
///     let connection = h.acquire().await?;
///     ysql::exec(&connection, "create temp table staged as select * from users", &()).await?;
///     let deleted = ysql::exec(&connection, "delete from staged", &()).await?;
///     connection.close();
///     Ok(deleted)
/// }
/// ```
pub struct Connection<'a> {
    ownership: Ownership<'a>,
    pub(in crate::handle) tracker: Arc<Tracker>,
    pub(in crate::handle) scope: Scope,
    /// 0 in a transaction, 1 in a savepoint of it, and so on.
    pub(in crate::handle) depth: Option<usize>,
    /// How long a call may take.
    pub(in crate::handle) time_limit: Option<Duration>,
}

/// How the connection is held.
pub(crate) enum Ownership<'a> {
    Pooled(Box<dyn PooledClient>),
    Deadpool(Box<deadpool_postgres::Client>),
    Borrowed(ClientRef<'a>),
    /// A new client on which the after-connect hook runs, before it joins the pool.
    New(Arc<OwnClient>),
}

/// A client that returns to ysql's pool when it is dropped.
///
/// It is a trait so that this layer need not know the pool, whose hook takes a [`Connection`].
pub(crate) trait PooledClient: Send + Sync {
    fn own(&self) -> &OwnClient;

    /// Takes the client out of the pool for good.
    fn close(self: Box<Self>);
}

impl<'a> Connection<'a> {
    /// Makes sure that the pool does not lend this connection again, so that what was set on it ends.
    ///
    /// A driver's own client, which ysql only borrows, stays open.
    pub fn close(self) {
        match self.ownership {
            Ownership::Pooled(pooled) => pooled.close(),
            Ownership::Deadpool(client) => drop(deadpool_postgres::Client::take(*client)),
            Ownership::Borrowed(ClientRef::Own(own)) => own.retire(),
            Ownership::Borrowed(ClientRef::Foreign(_)) => {}
            Ownership::New(own) => own.retire(),
        }
    }

    /// Stops a statement whose rows nobody will read. The driver would go on reading them, perhaps for ever.
    pub(in crate::handle) fn abandon(self) {
        // ysql's own pool cancels the statement when it gets the connection back.
        if let (Ownership::Deadpool(client), None) = (self.ownership, self.depth) {
            // This closes the socket, which the server notices when it next writes.
            drop(deadpool_postgres::Client::take(*client));
        }
    }

    pub(in crate::handle) fn new(ownership: Ownership<'a>, scope: Scope) -> Self {
        Self {
            ownership,
            tracker: Arc::default(),
            scope,
            depth: None,
            time_limit: None,
        }
    }

    pub(in crate::handle) fn client(&self) -> ClientRef<'_> {
        match &self.ownership {
            Ownership::Pooled(pooled) => ClientRef::Own(pooled.own()),
            Ownership::Deadpool(client) => ClientRef::Foreign(client),
            Ownership::Borrowed(client) => *client,
            Ownership::New(own) => ClientRef::Own(own),
        }
    }

    /// Locks the connection, runs `work` within the time limit, and records whether it failed the
    /// transaction.
    pub(in crate::handle) async fn run_tracked<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let guard = self.tracker.lock().await?;
        let result = self.run_locked(work).await;
        guard.end(result.as_ref().err());
        result
    }

    /// Like [`Self::run_tracked`], for work that executes no statement, such as a ping. That can
    /// succeed in a failed transaction, so its success leaves the recorded health as it was.
    pub(in crate::handle) async fn run_untracked<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let guard = self.tracker.lock().await?;
        let result = self.run_locked(work).await;
        match &result {
            Ok(_) => guard.end_unchanged(),
            Err(error) => guard.end(Some(error)),
        }
        result
    }

    /// Runs `work` within the time limit. The caller holds the lock, and records the outcome.
    pub(in crate::handle) fn run_locked<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> impl Future<Output = Result<T>> {
        self.with_time_limit(self.client().while_busy(work))
    }

    /// Waits for `work`, and cancels it on the server when the time is up.
    pub(in crate::handle) async fn with_time_limit<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let Some(limit) = self.time_limit else {
            return work.await;
        };
        let mut work = pin!(work);
        if let Ok(result) = timeout(limit, &mut work).await {
            return result;
        }
        let mut cause = "the server did not answer".to_owned();
        for _ in 0..CANCEL_ATTEMPTS {
            match timeout(CANCEL_TIMEOUT, Box::pin(self.client().cancel())).await {
                Ok(Ok(())) => {}
                Ok(Err(error)) => cause = error.to_string(),
                // The cancel request may still arrive and hit a later statement, so the connection
                // must not be reused.
                Err(_) => self.client().own().into_iter().for_each(OwnClient::retire),
            }
            match timeout(CANCEL_TIMEOUT, &mut work).await {
                Ok(Err(error)) if error.code().is_some_and(|code| code.code() == "57014") => {
                    let message =
                        format!("the statement was cancelled on the server after {limit:?}");
                    return Err(error.reworded(ErrorKind::Timeout, message));
                }
                Ok(result) => return result,
                Err(_) => {}
            }
        }
        let message = format!(
            "the statement took over {limit:?} and could not be cancelled, so it may still run: {cause}"
        );
        Err(Error::new(ErrorKind::Timeout, message))
    }

    pub(in crate::handle) async fn run(&self, request: Request<'_>) -> Result<Rows> {
        self.run_tracked(pin!(self.client().run(request, self.scope)))
            .await
    }

    pub(in crate::handle) fn borrow(&self) -> Connection<'_> {
        Connection {
            ownership: Ownership::Borrowed(self.client()),
            tracker: self.tracker.clone(),
            ..*self
        }
    }
}

impl fmt::Debug for Connection<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection")
            .field("in_transaction", &self.depth.is_some())
            .finish_non_exhaustive()
    }
}
