//! A statement that keeps its connection while the caller reads its answer.

use super::client_ref::Session;
use super::trace::Span;
use super::tracker::{Hold, Turn};
use crate::{Connection, Error, Handle, Params, Result};

/// A statement in its turn on a connection.
pub(crate) struct Call<'a> {
    turn: Turn,
    span: Span,
    pub connection: Connection<'a>,
}

/// A [`Call`] whose answer is coming. Dropping it abandons the statement.
pub(crate) struct Held<'a>(Option<(Hold, Call<'a>)>);

impl<'a> Call<'a> {
    pub(crate) async fn new(
        handle: &'a (impl Handle + ?Sized),
        sql: &str,
        params: &dyn Params,
    ) -> Result<Self> {
        let connection = handle.acquire().await?;
        Ok(Self {
            turn: connection.tracker.take_turn().await?,
            span: Span::of_statement(connection.session(), sql, params),
            connection,
        })
    }

    pub(crate) fn session(&self) -> Session<'_> {
        self.connection.session()
    }

    /// Goes on if the statement has `started`. `holder` is what messages call its reader.
    pub(crate) fn hold<T>(self, holder: &'static str, started: Result<T>) -> Result<(T, Held<'a>)> {
        let started = match started {
            Ok(started) => started,
            Err(error) => {
                self.end(Err(&error));
                return Err(error);
            }
        };
        if let Some(own) = self.session().own() {
            own.set_busy(true);
        }
        let hold = self.turn.hold(holder);
        let turn = self.turn.without_queue();
        Ok((started, Held(Some((hold, Self { turn, ..self })))))
    }

    fn end(self, outcome: Result<Option<u64>, &Error>) {
        self.span.end(outcome);
        self.turn.end(outcome.err());
    }
}

impl Held<'_> {
    /// `outcome` has the number of rows, if there is one.
    pub(crate) fn end(mut self, outcome: Result<Option<u64>, &Error>) {
        let Some((_hold, call)) = self.0.take() else {
            return;
        };
        if let Some(own) = call.session().own() {
            own.set_busy(outcome.is_err_and(Error::ends_connection));
        }
        call.end(outcome);
    }
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        if let Some((_hold, call)) = self.0.take() {
            call.connection.abandon();
        }
    }
}
