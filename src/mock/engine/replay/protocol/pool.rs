//! Connections that move together from one test's fixture to the next.

use std::sync::Arc;

use super::connection::{ConnectionState, MessageContext, Stop};
use crate::error::MISMATCH_SQLSTATE;
use crate::mock::engine::fixture::{Role, Step};
use crate::mock::engine::replay::matching::progress::Progress;
use crate::mock::engine::replay::matching::request::{Request, Sql};
use crate::mock::engine::replay::{IndexedFixture, Replay};
use crate::mock::engine::session::Context;
use crate::mock::engine::statement::Statement;
use crate::mock::engine::wire::Notice;

/// What a suite gives the connections to one database name.
pub(crate) trait Pool: Send + Sync {
    /// The replay of the test that is running.
    fn current(&self) -> Arc<Replay>;

    /// Makes `test` the one that is running. `version_of` counts a replay's changes of the schema so far.
    fn switch(&self, test: &str, version_of: &dyn Fn(&Replay) -> usize) -> Result<(), String>;

    /// Housekeeping from another fixture.
    fn borrow(&self, wanted: &Wanted<'_>) -> Option<Arc<Step>>;
}

/// A request that its own fixture lacks.
pub(crate) struct Wanted<'a> {
    pub replay: &'a Replay,
    /// How many changes of the schema that replay has passed.
    pub schema_version: usize,
    pub statement: &'a Statement,
    pub context: &'a Context,
    /// Whether the statement is only being prepared, so that no answer is needed.
    pub only_description: bool,
    /// Whether a step of the same statement has the request's values.
    pub fits: &'a dyn Fn(&Step) -> bool,
}

impl MessageContext<'_> {
    /// Holds back the next request until the connection has followed its pool.
    pub(crate) fn keep_up_with_pool(&self) -> Result<(), Stop> {
        match self.state.destination(self.replay) {
            Some(_) => Err(Stop::Wait(self.now)),
            None => Ok(()),
        }
    }

    /// Follows `request` if it names a test.
    pub(crate) fn follow_test_name(&mut self, request: Request<'_>) -> Result<(), Stop> {
        let test = request.sql.statement.named_test(request.params);
        let (Some(pool), Some(test)) = (&self.state.pool, test) else {
            return Ok(());
        };
        let version_of = |replay: &Replay| {
            let outside = Default::default();
            if std::ptr::eq(replay, self.replay) {
                self.progress.schema_version_at(self.script, &outside)
            } else {
                replay
                    .progress()
                    .schema_version_at(&replay.script, &outside)
            }
        };
        let switched = pool.switch(test, &version_of);
        // An idle connection must follow too, to hear the next test's notifications.
        self.progress.peers.values().for_each(|peer| peer.wake());
        switched.map_err(|cause| Notice::error(MISMATCH_SQLSTATE, cause).into())
    }

    /// A neighbour's answer, unless the fixture knows the request and so has the last word on it.
    pub(crate) fn borrowed_housekeeping(&self, request: Request<'_>) -> Option<Arc<Step>> {
        self.state.pool.as_ref()?;
        let statement = &request.sql.statement;
        if self.state.session.depends_on_local_settings(statement)
            || self.state.place.definition(statement).is_some()
        {
            return None;
        }
        let fits = |step: &Step| step.role != Role::Description && request.has_values_of(step);
        if let Some(form) = request.sql.form.map(|form| &self.script.forms[form]) {
            let executions = form.executions.iter();
            let executions = executions.map(|&index| &self.script.entries[index].step);
            let mut own = executions.chain(form.unordered_entries.iter().map(|(_, step)| step));
            if own.any(|step| step.context == *self.state.session.context() && fits(step)) {
                return None;
            }
        }
        self.borrow(statement, false, &fits)
    }

    /// A neighbour's entry that describes `sql`.
    pub(crate) fn borrowed_description(&self, sql: &Sql) -> Option<Arc<Step>> {
        self.borrow(&sql.statement, true, &|_| true)
    }

    fn borrow(
        &self,
        statement: &Statement,
        only_description: bool,
        fits: &dyn Fn(&Step) -> bool,
    ) -> Option<Arc<Step>> {
        self.state.pool.as_ref()?.borrow(&Wanted {
            replay: self.replay,
            schema_version: self.schema_version(),
            statement,
            context: self.state.session.context(),
            only_description,
            fits,
        })
    }
}

impl ConnectionState {
    /// The replay to move to. Work that has begun ends in the fixture in which it began.
    pub(crate) fn destination(&self, from: &Replay) -> Option<Arc<Replay>> {
        let is_free = self.place.last.is_none()
            && self.held.is_none()
            && self.interrupted.is_none()
            && self.copy.is_none();
        let current = self.pool.as_ref().filter(|_| is_free)?.current();
        (!std::ptr::eq(&*current, from)).then_some(current)
    }

    /// Takes the session, with its statements and channels, to another replay.
    pub(crate) fn carry_over(&mut self, from: &Replay, to: &Replay) {
        let peer = from.progress().peers.remove(&self.process_id);
        let peer = peer.map(|peer| (self.process_id, peer));
        to.progress().peers.extend(peer);
        self.patience = None;
        self.look_up_again(&to.script);
    }

    /// A cancel names no fixture, so a suite's connections need ids that are unique across them.
    pub(crate) fn join(&mut self, pool: Arc<dyn Pool>, process_id: i32, progress: &mut Progress) {
        let peer = progress.peers.remove(&self.process_id);
        progress.peers.extend(peer.map(|peer| (process_id, peer)));
        (self.pool, self.process_id) = (Some(pool), process_id);
    }

    fn look_up_again(&mut self, script: &IndexedFixture) {
        let portals = self.portals.values_mut().map(|portal| &mut portal.prepared);
        for prepared in self.statements.values_mut().chain(portals) {
            Arc::make_mut(prepared).carry_over(script);
        }
    }
}
