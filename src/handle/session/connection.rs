//! One connection, held by its caller. All that needs more than one statement is built on it.

use std::fmt;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use deadpool::managed::Object;
use tokio::time::timeout;

use super::client_ref::{Request, Scope, Session};
use super::own_client::{OwnClient, Peer};
use super::tracker::Tracker;
use crate::handle::pool::Connector;
use crate::{Error, ErrorKind, Handle, Params, Result, Row, Rows, Transaction, TransactionOptions};

/// A cancel that comes between two messages is lost, so it is sent this often, this far apart.
const CANCELS: (usize, Duration) = (5, Duration::from_secs(1));

/// One connection of a [`Handle`], for work that needs a session: temporary tables, `SET`, advisory locks.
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
    link: Link<'a>,
    pub(in crate::handle) tracker: Arc<Tracker>,
    pub(in crate::handle) scope: Scope,
    /// 0 in a transaction, 1 in a savepoint of it, and so on.
    pub(in crate::handle) depth: Option<usize>,
    /// How long a call may take.
    pub(in crate::handle) time_limit: Option<Duration>,
}

/// How the connection is held.
pub(crate) enum Link<'a> {
    Pooled(Box<Object<Connector>>),
    Deadpool(Box<deadpool_postgres::Client>),
    Borrowed(Session<'a>),
    /// Not yet in its pool.
    New(Arc<OwnClient>),
}

impl<'a> Connection<'a> {
    /// Makes sure that the pool does not lend this connection again, so that what was set on it ends.
    ///
    /// A driver's own client, which ysql only borrows, stays open.
    pub fn close(self) {
        match self.link {
            Link::Pooled(own) => drop(Object::take(*own)),
            Link::Deadpool(client) => drop(deadpool_postgres::Client::take(*client)),
            Link::Borrowed(Session::Own(own)) => own.retire(),
            Link::Borrowed(Session::Foreign(_)) => {}
            Link::New(own) => own.retire(),
        }
    }

    /// Stops a statement whose rows nobody will read. The driver would go on reading them, perhaps for ever.
    pub(in crate::handle) fn abandon(self) {
        match (self.link, self.depth) {
            (Link::Pooled(own), None) if matches!(own.peer, Peer::Server(_)) => {
                if let Ok(runtime) = tokio::runtime::Handle::try_current() {
                    let own = Object::take(*own);
                    runtime.spawn(async move { timeout(CANCELS.1, own.cancel()).await });
                }
            }
            // This closes the socket, which the server notices when it next writes.
            (Link::Deadpool(client), None) => drop(deadpool_postgres::Client::take(*client)),
            _ => {}
        }
    }

    pub(in crate::handle) fn new(link: Link<'a>, scope: Scope) -> Self {
        Self {
            link,
            tracker: Arc::default(),
            scope,
            depth: None,
            time_limit: None,
        }
    }

    pub(in crate::handle) fn session(&self) -> Session<'_> {
        match &self.link {
            Link::Pooled(own) => Session::Own(own),
            Link::Deadpool(client) => Session::Foreign(client),
            Link::Borrowed(session) => *session,
            Link::New(own) => Session::Own(own),
        }
    }

    /// Runs `work`, which talks to the server, in its turn and within the time limit.
    pub(in crate::handle) async fn perform<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let turn = self.tracker.take_turn().await?;
        let result = self.attend(work).await;
        turn.end(result.as_ref().err());
        result
    }

    /// [`Self::perform`] for work that runs no statement. A failed transaction may answer that too.
    pub(in crate::handle) async fn consult<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let turn = self.tracker.take_turn().await?;
        let result = self.attend(work).await;
        match &result {
            Ok(_) => turn.end_unchanged(),
            Err(error) => turn.end(Some(error)),
        }
        result
    }

    /// [`Self::perform`] for a caller that has its turn.
    pub(in crate::handle) fn attend<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> impl Future<Output = Result<T>> {
        self.in_time(self.session().guarded(work))
    }

    /// Waits for `work`, and cancels it on the server when the time is up.
    pub(in crate::handle) async fn in_time<T>(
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
        for _ in 0..CANCELS.0 {
            match timeout(CANCELS.1, Box::pin(self.session().cancel())).await {
                Ok(Ok(())) => {}
                Ok(Err(error)) => cause = error.to_string(),
                // It may yet arrive, and hit whatever runs then.
                Err(_) => self.session().own().into_iter().for_each(OwnClient::retire),
            }
            match timeout(CANCELS.1, &mut work).await {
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
        self.perform(pin!(self.session().run(request, self.scope)))
            .await
    }

    pub(in crate::handle) fn borrow(&self) -> Connection<'_> {
        Connection {
            link: Link::Borrowed(self.session()),
            tracker: self.tracker.clone(),
            ..*self
        }
    }
}

#[async_trait]
impl Handle for Connection<'_> {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        self.run(Request::query(sql, params)).await
    }

    async fn query_row(&self, sql: &str, params: &dyn Params) -> Result<Row> {
        crate::handle::first_row(self.run(Request::query_row(sql, params)).await?, sql)
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        Ok(self.run(Request::exec(sql, params)).await?.rows_affected())
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        Transaction::begin_on(self.borrow(), &TransactionOptions::new()).await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        Ok(self.borrow())
    }
}

impl fmt::Debug for Connection<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection")
            .field("in_transaction", &self.depth.is_some())
            .finish_non_exhaustive()
    }
}
