//! A statement that keeps its connection while the caller reads its answer.

use super::client_ref::ClientRef;
use super::connection::Connection;
use super::trace::Span;
use super::tracker::{Reservation, StatementGuard};
use crate::{Error, Params, Result};

/// A statement that holds the lock on its connection, and has not started yet.
pub(crate) struct PendingStatement<'a> {
    guard: StatementGuard,
    span: Span,
    pub connection: Connection<'a>,
}

/// A [`PendingStatement`] whose answer is coming. Dropping it abandons the statement.
pub(crate) struct RunningStatement<'a>(Option<(Reservation, PendingStatement<'a>)>);

impl<'a> PendingStatement<'a> {
    pub(crate) async fn new(
        connection: Connection<'a>,
        sql: &str,
        params: &dyn Params,
    ) -> Result<Self> {
        Ok(Self {
            guard: connection.tracker.lock().await?,
            span: Span::of_statement(connection.client().own(), sql, params),
            connection,
        })
    }

    pub(crate) fn client(&self) -> ClientRef<'_> {
        self.connection.client()
    }

    /// Reserves the connection for the reader if `started` is `Ok`, and else ends the statement.
    /// `holder` names the reader in error messages, as in "this handle has an open stream".
    pub(crate) fn reserve<T>(
        self,
        holder: &'static str,
        started: Result<T>,
    ) -> Result<(T, RunningStatement<'a>)> {
        let started = match started {
            Ok(started) => started,
            Err(error) => {
                self.end(Err(&error));
                return Err(error);
            }
        };
        if let Some(own) = self.client().own() {
            own.set_busy(true);
        }
        let reservation = self.guard.reserve(holder);
        let guard = self.guard.unlock();
        Ok((
            started,
            RunningStatement(Some((reservation, Self { guard, ..self }))),
        ))
    }

    fn end(self, outcome: Result<Option<u64>, &Error>) {
        self.span.end(outcome);
        self.guard.end(outcome.err());
    }
}

impl RunningStatement<'_> {
    /// `outcome` has the number of rows, if there is one.
    pub(crate) fn end(mut self, outcome: Result<Option<u64>, &Error>) {
        let Some((_reservation, pending)) = self.0.take() else {
            return;
        };
        if let Some(own) = pending.client().own() {
            own.set_busy(outcome.is_err_and(Error::ends_connection));
        }
        pending.end(outcome);
    }
}

impl Drop for RunningStatement<'_> {
    fn drop(&mut self) {
        if let Some((_reservation, pending)) = self.0.take() {
            pending.connection.abandon();
        }
    }
}
