//! Runs statements on one connection. Every handle ends up here.

use std::pin::pin;
use std::sync::Arc;

use futures_util::{FutureExt, TryStreamExt};
use tokio_postgres::error::SqlState;
use tokio_postgres::types::Type;
use tokio_postgres::{Client, NoTls, RowStream, Statement};

use super::cache::Prepared;
use super::own_client::OwnClient;
use super::trace::Span;
use crate::params::{Binding, expand_with, explain_untyped};
use crate::sql::Verb;
use crate::{Error, ErrorKind, Params, Result, Row, Rows};

/// One statement to run.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub sql: &'a str,
    pub params: &'a dyn Params,
    /// How many rows the caller wants.
    max_rows: usize,
}

impl<'a> Request<'a> {
    pub(crate) fn query(sql: &'a str, params: &'a dyn Params) -> Self {
        Self {
            sql,
            params,
            max_rows: usize::MAX,
        }
    }

    pub(crate) fn query_row(sql: &'a str, params: &'a dyn Params) -> Self {
        Self {
            sql,
            params,
            max_rows: 1,
        }
    }

    pub(crate) fn exec(sql: &'a str, params: &'a dyn Params) -> Self {
        Self {
            sql,
            params,
            max_rows: 0,
        }
    }
}

/// A statement whose rows are coming.
pub(crate) struct Started {
    pub prepared: Arc<Prepared>,
    pub rows: RowStream,
}

/// Who owns the connection on which a statement runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scope {
    /// A pool owns it, and must get it back outside any transaction.
    Pool,
    /// The caller owns it, and may have opened a transaction on it.
    Caller,
}

/// A borrowed connection.
#[derive(Clone, Copy)]
pub(crate) enum ClientRef<'a> {
    Own(&'a OwnClient),
    /// A client that ysql did not open, and on which it keeps nothing.
    Foreign(&'a Client),
}

impl<'a> ClientRef<'a> {
    /// Waits for `work`. If that is dropped or loses the connection, the pool will not lend it again.
    pub(crate) async fn while_busy<T>(self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let Self::Own(own) = self else {
            return work.await;
        };
        let was_busy = own.set_busy(true);
        let result = work.await;
        own.set_busy(
            result
                .as_ref()
                .is_err_and(|error| was_busy || error.ends_connection()),
        );
        result
    }

    pub(crate) async fn run(self, request: Request<'_>, scope: Scope) -> Result<Rows> {
        let span = Span::of_statement(self.own(), request.sql, request.params);
        let mut result = match self.start(request, scope).await {
            Ok(started) => started.collect(request).await,
            Err(error) => Err(error),
        };
        if let (Self::Own(own), Ok(rows)) = (self, &mut result)
            && let Some(tag) = own.task.reports.latest_tag()
        {
            rows.set_tag(tag);
        }
        span.end(result.as_ref().map(|rows| Some(rows.rows_affected())));
        result
    }

    /// Runs SQL that has no parameters and whose rows do not matter, in one round trip.
    pub(crate) async fn command(self, sql: &str) -> Result<()> {
        let span = Span::of_statement(self.own(), sql, &());
        let result = self.driver().batch_execute(sql).await.map_err(Error::from);
        if let (Self::Own(own), Err(error)) = (self, &result)
            && error.ends_connection()
        {
            own.retire();
        }
        span.end(result.as_ref().map(|()| None));
        result
    }

    /// Queues `sql` ahead of whatever is sent next, and does not wait for the answer.
    pub(crate) fn queue(self, sql: &str) {
        // The driver queues a request when its future is first polled.
        let _ = self.driver().batch_execute(sql).now_or_never();
    }

    pub(crate) async fn cancel(self) -> Result<()> {
        match self {
            Self::Own(own) => own.cancel().await,
            Self::Foreign(client) => Ok(client.cancel_token().cancel_query(NoTls).await?),
        }
    }

    pub(crate) fn driver(self) -> &'a Client {
        match self {
            Self::Own(own) => &own.driver,
            Self::Foreign(client) => client,
        }
    }

    pub(crate) fn own(self) -> Option<&'a OwnClient> {
        match self {
            Self::Own(own) => Some(own),
            Self::Foreign(_) => None,
        }
    }

    pub(crate) async fn start(self, request: Request<'_>, scope: Scope) -> Result<Started> {
        if let Some(prepared) = self.cached(request.sql, request.params) {
            let bindings = Binding::all(&prepared.expanded, prepared.verb, request.params)?;
            let error = match self.send(&prepared, &bindings).await {
                Ok(rows) => return Ok(Started { prepared, rows }),
                Err(error) => error,
            };
            // Prepare again in two cases. A value may have been refused for a cached type that has
            // since changed; nothing was sent then, so a retry is always safe. A stale plan fails
            // any
            // transaction around it, so it is retried only on a pool, where there is none.
            let is_stale_plan = self.forget_outdated(request.sql, &error);
            if !(error.kind() == ErrorKind::Params || (is_stale_plan && scope == Scope::Pool)) {
                return Err(error);
            }
        }
        // Boxed, to keep the future of the usual path small.
        Box::pin(self.prepare_and_send(request, scope)).await
    }

    pub(crate) fn cached(self, sql: &str, params: &dyn Params) -> Option<Arc<Prepared>> {
        let prepared = self.own()?.cache.get(sql);
        // Repeated rows expand to different SQL for each length of list. For another length the
        // statement is prepared again, and replaces this entry.
        prepared.filter(|prepared| prepared.expanded.is_for(params.row_count()))
    }

    /// Drops the cache entries that `error` suggests are outdated. Returns whether the error is a
    /// stale plan.
    pub(crate) fn forget_outdated(self, sql: &str, error: &Error) -> bool {
        let is_stale = is_stale_plan(error);
        match self.own() {
            // Other statements are likely to use the table that changed.
            Some(own) if is_stale => own.invalidate(Verb::Invalidate),
            Some(own) if may_be_outdated(error) => {
                own.cache.remove(sql);
                own.forget_types();
            }
            _ => {}
        }
        is_stale
    }

    /// Has the server parse `sql` as it is, and give its types. It infers those that are not `declared`.
    pub(crate) async fn describe(self, sql: &str, declared: &[Type]) -> Result<Statement> {
        let described = self.driver().prepare_typed(sql, declared).await;
        match (self, &described) {
            (Self::Own(own), Ok(statement)) => own.note_types(statement),
            // The statements with which the driver looks up types were deallocated. It never
            // prepares them again, so this connection cannot be reused.
            (Self::Own(own), Err(error))
                if error.code() == Some(&SqlState::INVALID_SQL_STATEMENT_NAME) =>
            {
                own.retire();
            }
            _ => {}
        }
        Ok(described?)
    }

    /// Prepares `sql` afresh. With `params`, it checks them first, so that a mistake fails no transaction.
    pub(crate) async fn prepare(
        self,
        sql: &str,
        params: Option<&dyn Params>,
        scope: Scope,
    ) -> Result<Arc<Prepared>> {
        let verb = Verb::of(sql);
        refuse_unsupported(verb, scope)?;
        let expanded = expand_with(sql, params.unwrap_or(&()))?;
        let mut declared = expanded.declared_types();
        if let Some(params) = params {
            let bindings = Binding::all(&expanded, verb, params)?;
            if self.own().is_some_and(|own| own.declares_types) {
                declared = Binding::inferred_types(&bindings);
            }
        }
        let statement = self.describe(expanded.sql(), &declared).await;
        let statement = statement.map_err(|error| explain_untyped(error, &expanded))?;
        let prepared = Arc::new(Prepared {
            expanded,
            verb,
            statement,
        });
        if let Some(own) = self.own() {
            own.observer
                .iter()
                .for_each(|observe| observe(&prepared.expanded.with_rows_unrolled()));
            match verb {
                Verb::Invalidate | Verb::DeallocateAll => own.invalidate(verb),
                Verb::Other => own.cache.insert(sql, prepared.clone()),
                Verb::Begin | Verb::ClientCopy | Verb::Define => {}
            }
        }
        Ok(prepared)
    }

    async fn prepare_and_send(self, request: Request<'_>, scope: Scope) -> Result<Started> {
        let prepared = self
            .prepare(request.sql, Some(request.params), scope)
            .await?;
        let bindings = Binding::all(&prepared.expanded, prepared.verb, request.params)?;
        let rows = self.send(&prepared, &bindings).await?;
        Ok(Started { prepared, rows })
    }

    /// Binds and executes a statement. The request is queued when the future is first polled.
    pub(crate) async fn send(
        self,
        prepared: &Prepared,
        bindings: &[Binding<'_>],
    ) -> Result<RowStream> {
        Binding::check_count(bindings, prepared.statement.params())?;
        let rows = self.driver().query_raw(&prepared.statement, bindings).await;
        rows.map_err(|error| Binding::explain(error, &prepared.expanded))
    }
}

impl Started {
    pub(crate) async fn collect(self, request: Request<'_>) -> Result<Rows> {
        let mut stream = pin!(self.rows);
        let mut rows = Vec::with_capacity(usize::from(request.max_rows == 1));
        while let Some(row) = stream.try_next().await? {
            if rows.len() < request.max_rows {
                rows.push(Row::from(row));
            }
        }
        let affected = stream.rows_affected().unwrap_or(0);
        Ok(Rows::new(self.prepared.statement.clone(), rows, affected))
    }
}

/// Refuses what would leave a connection in a state that its next user does not expect.
fn refuse_unsupported(verb: Verb, scope: Scope) -> Result<()> {
    let message = match verb {
        Verb::Begin if scope == Scope::Pool => {
            "BEGIN on a pool would leave a shared connection inside a transaction: call `begin()` instead"
        }
        Verb::ClientCopy => {
            "COPY with STDIN or STDOUT cannot run as a query: use `ysql::copy_in` or `ysql::copy_out`"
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

/// Whether preparing again might help: a refused value, a missing statement, a type or name error, a dropped type.
fn may_be_outdated(error: &Error) -> bool {
    error.kind() == ErrorKind::Params
        || error
            .code()
            .is_some_and(|code| matches!(code.code().get(..2), Some("26" | "42" | "XX")))
}
