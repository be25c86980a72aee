//! Transactions and savepoints.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{fmt, mem};

use async_trait::async_trait;
use deadpool::managed::Object;

use super::connector::Connector;
use super::session::{Request, Scope, Session};
use crate::{Error, ErrorKind, Handle, Params, Result, Rows};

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
    link: Link<'a>,
    /// 0 for a transaction, 1 for a savepoint in it, and so on.
    depth: usize,
    parent: Option<&'a Shared>,
    shared: Shared,
    turn: tokio::sync::Mutex<()>,
    /// Whether dropping must roll back.
    open: bool,
}

/// How a transaction holds its connection.
pub(super) enum Link<'a> {
    Pooled(Box<Object<Connector>>),
    Deadpool(Box<deadpool_postgres::Client>),
    Borrowed(Session<'a>),
}

/// What a transaction shares with its savepoint.
#[derive(Default)]
struct Shared(Mutex<State>);

#[derive(Default)]
struct State {
    health: Health,
    has_savepoint: bool,
}

/// The server answers COMMIT in a failed transaction with a rollback and no error, and the driver
/// hides the difference. So the outcome of each statement is tracked here.
#[derive(Default)]
enum Health {
    #[default]
    Good,
    /// With the text of the first error.
    Failed(String),
    /// A call was dropped before its answer came.
    Unknown,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for `work`, which talks to the server, and notes what it did to the transaction.
    async fn track<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let before = mem::replace(&mut self.lock().health, Health::Unknown);
        let result = work.await;
        self.lock().health = match (&result, before) {
            // A failed transaction accepts only statements that repair or end it.
            (Ok(_), _) => Health::Good,
            (Err(error), Health::Good | Health::Unknown) if error.code().is_some() => {
                Health::Failed(error.to_string())
            }
            (Err(_), before) => before,
        };
        result
    }
}

impl<'a> Transaction<'a> {
    /// Commits, or releases the savepoint.
    ///
    /// If a statement in it failed, this rolls back and returns [`ErrorKind::RolledBack`].
    pub async fn commit(mut self) -> Result<()> {
        self.refuse_under_savepoint()?;
        if matches!(self.shared.lock().health, Health::Unknown) {
            // Harmless in a sound transaction, and refused in a failed one.
            let probe = self
                .shared
                .track(self.session().command("SAVEPOINT ysql_probe"))
                .await;
            probe.or_else(|error| {
                if error.code().is_some() {
                    Ok(())
                } else {
                    Err(error)
                }
            })?;
        }
        let health = mem::take(&mut self.shared.lock().health);
        if let Health::Failed(cause) = health {
            self.rollback().await?;
            let message = format!(
                "the transaction was rolled back, because a statement in it failed: {cause}\n  \
                 to carry on after an error, run that statement in a savepoint (`tx.begin()`)"
            );
            return Err(Error::new(ErrorKind::RolledBack, message));
        }
        let result = match self.depth {
            0 => self.end("COMMIT").await,
            depth => self.end(&format!("RELEASE SAVEPOINT ysql_{depth}")).await,
        };
        // A server ends the transaction even if COMMIT fails, but a mismatch changes nothing.
        self.open = result
            .as_ref()
            .is_err_and(|error| error.kind() == ErrorKind::Mismatch);
        result
    }

    /// Rolls back, and unlike dropping waits until the server has done so.
    pub async fn rollback(mut self) -> Result<()> {
        self.end(&self.rollback_sql()).await
    }

    pub(super) async fn begin_on(link: Link<'a>) -> Result<Self> {
        // It exists before BEGIN is sent, so that dropping this future rolls back.
        let transaction = Self::new(link, 0, None);
        transaction.session().command("BEGIN").await?;
        Ok(transaction)
    }

    /// A savepoint in a transaction that the driver opened.
    pub(super) async fn savepoint_on(client: &'a tokio_postgres::Client) -> Result<Self> {
        Self::new(Link::Borrowed(Session::Foreign(client)), 1, None)
            .open_savepoint()
            .await
    }

    fn new(link: Link<'a>, depth: usize, parent: Option<&'a Shared>) -> Self {
        Self {
            link,
            depth,
            parent,
            shared: Shared::default(),
            turn: tokio::sync::Mutex::new(()),
            open: true,
        }
    }

    async fn open_savepoint(mut self) -> Result<Self> {
        let result = self
            .session()
            .command(&format!("SAVEPOINT ysql_{}", self.depth))
            .await;
        self.open = result.is_ok();
        result.map(|()| self)
    }

    async fn end(&mut self, sql: &str) -> Result<()> {
        self.open = false;
        let command = self.session().command(sql);
        match self.parent {
            Some(parent) => parent.track(command).await,
            None => command.await,
        }
    }

    fn rollback_sql(&self) -> String {
        match self.depth {
            0 => "ROLLBACK".to_owned(),
            depth => format!("ROLLBACK TO SAVEPOINT ysql_{depth}; RELEASE SAVEPOINT ysql_{depth}"),
        }
    }

    fn session(&self) -> Session<'_> {
        match &self.link {
            Link::Pooled(connection) => Session::Own(connection),
            Link::Deadpool(client) => Session::Foreign(client),
            Link::Borrowed(session) => *session,
        }
    }

    async fn take_turn(&self) -> Result<tokio::sync::MutexGuard<'_, ()>> {
        // A task that is out of budget would otherwise yield before it joins the queue.
        let turn = tokio::task::unconstrained(self.turn.lock()).await;
        self.refuse_under_savepoint()?;
        Ok(turn)
    }

    fn refuse_under_savepoint(&self) -> Result<()> {
        if self.shared.lock().has_savepoint {
            let message = "this transaction has an open savepoint: use the savepoint, or commit or drop it first";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        Ok(())
    }

    async fn run(&self, request: Request<'_>) -> Result<Rows> {
        let _turn = self.take_turn().await?;
        self.shared
            .track(self.session().run(request, Scope::Held))
            .await
    }
}

#[async_trait]
impl Handle for Transaction<'_> {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        self.run(Request::query(sql, params)).await
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        Ok(self.run(Request::exec(sql, params)).await?.rows_affected())
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        let _turn = self.take_turn().await?;
        self.shared.lock().has_savepoint = true;
        let savepoint = Transaction::new(
            Link::Borrowed(self.session()),
            self.depth + 1,
            Some(&self.shared),
        );
        self.shared.track(savepoint.open_savepoint()).await
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if self.open {
            self.session().queue(&self.rollback_sql());
        }
        if let Some(parent) = self.parent {
            parent.lock().has_savepoint = false;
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
