//! Runs statements on one connection. Every handle ends up here.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::{FutureExt, TryStreamExt};
use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use super::cache::{Prepared, StatementCache};
use crate::params::{Binding, explain_untyped};
use crate::sql::Verb;
use crate::{Error, ErrorKind, Expanded, Params, Result, Row, Rows, expand};

/// A connection of ysql's own pool.
pub(super) struct Connection {
    client: Client,
    cache: StatementCache,
    /// Set while a statement runs, so it stays set if the caller gives up on one.
    unfit: AtomicBool,
    pub(super) observer: Option<Observer>,
}

/// Told of each statement that is prepared.
pub(crate) type Observer = Arc<dyn Fn(&Expanded) + Send + Sync>;

impl Connection {
    pub(super) fn new(client: Client) -> Self {
        Self {
            client,
            cache: StatementCache::new(),
            unfit: AtomicBool::new(false),
            observer: None,
        }
    }

    /// False if it is closed, or if the next caller would wait behind an abandoned statement.
    pub(super) fn is_reusable(&self) -> bool {
        !self.unfit.load(Ordering::Relaxed) && !self.client.is_closed()
    }
}

/// One statement to run.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    sql: &'a str,
    params: &'a dyn Params,
    keep_rows: bool,
}

impl<'a> Request<'a> {
    pub(super) fn query(sql: &'a str, params: &'a dyn Params) -> Self {
        Self {
            sql,
            params,
            keep_rows: true,
        }
    }

    pub(super) fn exec(sql: &'a str, params: &'a dyn Params) -> Self {
        Self {
            sql,
            params,
            keep_rows: false,
        }
    }
}

/// Whose connection a statement runs on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// A pool's, lent for this one statement, and so outside any transaction.
    Lent,
    /// The caller's, perhaps inside a transaction.
    Held,
}

/// A borrowed connection.
#[derive(Clone, Copy)]
pub(super) enum Session<'a> {
    Own(&'a Connection),
    /// A client that ysql did not open, and on which it keeps nothing.
    Foreign(&'a Client),
}

impl<'a> Session<'a> {
    pub(super) async fn run(self, request: Request<'_>, scope: Scope) -> Result<Rows> {
        let Self::Own(connection) = self else {
            return self.prepare_and_execute(request, scope).await;
        };
        let was_unfit = connection.unfit.swap(true, Ordering::Relaxed);
        let result = self.run_cached(&connection.cache, request, scope).await;
        let unfit = result
            .as_ref()
            .is_err_and(|error| was_unfit || error.ends_connection());
        connection.unfit.store(unfit, Ordering::Relaxed);
        result
    }

    /// Runs transaction control, in one round trip.
    pub(super) async fn command(self, sql: &str) -> Result<()> {
        let result = self.client().batch_execute(sql).await.map_err(Error::from);
        if let (Self::Own(connection), Err(error)) = (self, &result) {
            connection
                .unfit
                .fetch_or(error.ends_connection(), Ordering::Relaxed);
        }
        result
    }

    /// Queues `sql` ahead of whatever is sent next, and does not wait for the answer.
    pub(super) fn queue(self, sql: &str) {
        // The driver queues a request when its future is first polled.
        let _ = self.client().batch_execute(sql).now_or_never();
    }

    fn client(self) -> &'a Client {
        match self {
            Self::Own(connection) => &connection.client,
            Self::Foreign(client) => client,
        }
    }

    async fn run_cached(
        self,
        cache: &StatementCache,
        request: Request<'_>,
        scope: Scope,
    ) -> Result<Rows> {
        if let Some(prepared) = cache.get(request.sql) {
            let bindings = Binding::all(&prepared.expanded, prepared.verb, request.params)?;
            let error = match self.execute(&prepared, &bindings, request).await {
                Ok(rows) => return Ok(rows),
                Err(error) => error,
            };
            let stale_plan = is_stale_plan(&error);
            if stale_plan {
                // Other statements are likely to use the table that changed.
                cache.clear();
            } else if may_be_outdated(&error) {
                cache.remove(request.sql);
            }
            // A value may have been refused for a type that its column no longer has. Then nothing
            // was sent, while a stale plan has failed any transaction around it.
            if !(error.kind() == ErrorKind::Params || (stale_plan && scope == Scope::Lent)) {
                return Err(error);
            }
        }
        // Boxed, to keep the future of the usual path small.
        Box::pin(self.prepare_and_execute(request, scope)).await
    }

    async fn prepare_and_execute(self, request: Request<'_>, scope: Scope) -> Result<Rows> {
        let verb = Verb::of(request.sql);
        refuse_unsupported(verb, scope)?;
        let expanded = expand(request.sql)?;
        let bindings = Binding::all(&expanded, verb, request.params)?;
        let statement = self.client().prepare(expanded.sql()).await;
        let statement = statement.map_err(|error| explain_untyped(error.into(), &expanded))?;
        let prepared = Arc::new(Prepared {
            expanded,
            verb,
            statement,
        });
        if let Self::Own(Connection {
            cache, observer, ..
        }) = self
        {
            observer
                .iter()
                .for_each(|observe| observe(&prepared.expanded));
            match verb {
                Verb::Invalidate => cache.clear(),
                Verb::Other => cache.insert(request.sql, prepared.clone()),
                Verb::Begin | Verb::ClientCopy | Verb::Define => {}
            }
        }
        self.execute(&prepared, &bindings, request).await
    }

    async fn execute(
        self,
        prepared: &Prepared,
        bindings: &[Binding<'_>],
        request: Request<'_>,
    ) -> Result<Rows> {
        let Prepared {
            expanded,
            statement,
            ..
        } = prepared;
        Binding::check_count(bindings, statement.params())?;
        let stream = self.client().query_raw(statement, bindings).await;
        let mut stream = pin!(stream.map_err(|error| Binding::explain(error, expanded))?);
        let mut rows = Vec::new();
        while let Some(row) = stream.try_next().await? {
            if request.keep_rows {
                rows.push(Row::from(row));
            }
        }
        Ok(Rows::new(
            statement.clone(),
            rows,
            stream.rows_affected().unwrap_or(0),
        ))
    }
}

/// Refuses what would leave a connection in a state that its next user does not expect.
fn refuse_unsupported(verb: Verb, scope: Scope) -> Result<()> {
    let message = match verb {
        Verb::Begin if scope == Scope::Lent => {
            "BEGIN on a pool would leave a shared connection inside a transaction: call `begin()` instead"
        }
        Verb::ClientCopy => {
            "COPY with STDIN or STDOUT cannot run as a query: use `copy_in` or `copy_out` of a tokio-postgres client"
        }
        _ => return Ok(()),
    };
    Err(Error::new(ErrorKind::Usage, message))
}

/// Whether the server refused to run a statement because its result's columns have changed.
fn is_stale_plan(error: &Error) -> bool {
    error.as_db_error().is_some_and(|server| {
        // The message may be translated, and a proxy may leave out the routine.
        *server.code() == SqlState::FEATURE_NOT_SUPPORTED
            && (server.routine() == Some("RevalidateCachedQuery")
                || server.message() == "cached plan must not change result type")
    })
}

/// Whether preparing again might help: a missing statement, a type or name error, a dropped type.
fn may_be_outdated(error: &Error) -> bool {
    error
        .code()
        .is_some_and(|code| matches!(code.code().get(..2), Some("26" | "42" | "XX")))
}
