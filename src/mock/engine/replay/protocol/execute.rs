//! Running a request: using up its step, and following what that changes.

use std::sync::Arc;
use std::time::Duration;

use super::answer::answers_before_cancel;
use super::context::{MessageContext, Stop};
use super::pool;
use super::state::cursors;
use super::state::{Held, IncomingCopy, Resolved};
use crate::error::MISMATCH_SQLSTATE;
use crate::mock::engine::fixture::{Phase, Step};
use crate::mock::engine::replay::matching::index::{StepId, ids_in};
use crate::mock::engine::replay::matching::request::{Request, Sql};
use crate::mock::engine::session::{Effect, Status};
use crate::mock::engine::statement::{Kind, Statement, Words};
use crate::mock::engine::wire::{Notice, backend};

/// No client gets an answer and reads its clock in less time than this.
const UNNOTICEABLE: Duration = Duration::from_micros(10);

impl MessageContext<'_> {
    /// The step that would answer `request`. Nothing is used up.
    pub(super) fn peek(&mut self, request: Request<'_>) -> Result<Option<Arc<Step>>, Stop> {
        match &self.state.held {
            Some(held) => Ok(Some(held.resolved.step.clone())),
            None => Ok(self.resolve(request)?.map(|resolved| resolved.step)),
        }
    }

    /// Runs `request`, and gives the step whose answer is to be sent.
    pub(super) fn run_request(&mut self, request: Request<'_>) -> Result<Arc<Step>, Stop> {
        let has_copied = self.state.copy.is_some();
        let was_running = has_copied || self.state.held.is_some();
        let now = self.now.instant;
        let held = match self.state.held.take() {
            Some(held) => held,
            None => Held {
                resolved: self.take(request)?,
                since: now,
            },
        };
        let step = with_own_tag(held.resolved.step.clone(), request.sql);
        if answers_before_cancel(&step) {
            self.follow(request, &held.resolved);
            return Ok(step);
        }
        let clock_lead = held.resolved.clock_lead;
        if clock_lead > UNNOTICEABLE && now < held.since + clock_lead {
            let until = held.since + clock_lead;
            self.state.held = Some(held);
            return Err(Stop::Wait(until));
        }
        let got_cancel = self.take_cancel();
        if got_cancel && has_copied && step.succeeds() && step.timing.delay_ms.is_none() {
            let cause = "it was completed when recorded, and now it is cancelled";
            return Err(self.unservable(&step, cause));
        }
        let expects_cancel = step.timing.wait_for_cancel_ms.is_some();
        // The server ignores a cancel that finds nothing running. A recorded cancel may overtake its request.
        let is_cancelled = got_cancel && (was_running || expects_cancel);
        let wait_ms = step.timing.wait_for_cancel_ms.or(step.timing.delay_ms);
        let until = wait_ms.map(|ms| held.since + Duration::from_millis(ms.into()));
        match (until.filter(|until| now < *until), is_cancelled) {
            (Some(until), false) => {
                self.state.held = Some(held);
                return Err(Stop::Wait(until));
            }
            (None, false) if expects_cancel => return Err(self.no_cancel_came(&step)),
            (Some(_), true) if !expects_cancel => {
                return Err(
                    Notice::error("57014", "canceling statement due to user request").into(),
                );
            }
            _ => {}
        }
        self.follow(request, &held.resolved);
        if step.succeeds()
            && let Some(pool) = &self.state.pool
            && let Some(test) = request.sql.statement.named_test(request.params)
        {
            pool::switch(&**pool, test, self.replay, self.progress)
                .map_err(|cause| Notice::error(MISMATCH_SQLSTATE, cause))?;
        }
        Ok(step)
    }

    /// Runs a request that fails before it is executed, by its step or as a mismatch.
    pub(super) fn fail_early(&mut self, request: Request<'_>) -> Result<(), Stop> {
        let fails_early =
            |step: &Arc<Step>| step.fails_at(Phase::Parse) || step.fails_at(Phase::Bind);
        if self.peek(request)?.filter(fails_early).is_none() {
            return Err(self.mismatch(request));
        }
        let step = self.run_request(request)?;
        self.put_notices(&step);
        self.end_abruptly(&step)
    }

    /// Finds the step for `request`, with the COPY data that it needs, and uses it up.
    fn take(&mut self, request: Request<'_>) -> Result<Resolved, Stop> {
        let copied = match self.state.copy.take() {
            Some(IncomingCopy::Received(data)) => Some(data),
            _ => None,
        };
        let request = Request {
            copied: copied.as_ref(),
            ..request
        };
        let mut resolved = match self.resolve(request) {
            Ok(Some(resolved)) => resolved,
            Ok(None) => return Err(self.mismatch(request)),
            Err(wait) => {
                self.state.copy = copied.map(IncomingCopy::Received);
                return Err(wait);
            }
        };
        let step = &resolved.step;
        if let Some(copy) = step.copy_in().filter(|_| copied.is_none()) {
            backend::copy_response(self.out, backend::COPY_IN, copy.binary, copy.columns);
            self.flush();
            if step.timing.wait_for_cancel_ms.is_none() {
                // A cancel that came before the COPY found nothing running.
                self.take_cancel();
            }
            self.state.copy = Some(IncomingCopy::Receiving {
                bytes: Vec::new(),
                reading: copy.reading(&step.sql, &self.fixture.server),
            });
            return Err(Stop::AwaitCopyData);
        }
        self.state.patience = None;
        if let Some(cause) = self
            .state
            .grouping
            .objection(step, self.state.session.status)
        {
            return Err(self.unservable(step, cause));
        }
        if let Some(id) = resolved.id {
            let indexed = &self.fixture.steps[id];
            if let Some(cause) =
                cursors::name_objection(self.state, &request.sql.statement, indexed)
            {
                return Err(self.unservable(&indexed.step, &cause));
            }
            self.progress.bind(std::mem::take(&mut resolved.bindings));
            self.take_shared_opening(id);
            self.progress.take(self.fixture, id);
        }
        Ok(resolved)
    }

    /// A transaction that opened like a repeating one, and goes on with the fixed step `id`, has had that one's opening.
    fn take_shared_opening(&mut self, id: StepId) {
        let steps = &self.fixture.steps;
        let has_repeated = self
            .state
            .position
            .last
            .is_some_and(|last| steps[last].repeating_unit.is_some());
        if has_repeated && steps[id].repeating_unit.is_none() {
            let earlier = (0..id.index()).rev().map(StepId::new);
            for earlier in earlier.take_while(|&earlier| steps[earlier].in_transaction) {
                if !self.progress.used[earlier] {
                    self.progress.take(self.fixture, earlier);
                }
            }
        }
    }

    /// Follows what running `request` does to the connection.
    fn follow(&mut self, request: Request<'_>, resolved: &Resolved) {
        let (statement, step) = (&*request.sql.statement, &resolved.step);
        let plain = self
            .fixture
            .plain_begin(statement, self.state.session.context());
        let statement = plain.as_ref().unwrap_or(statement);
        let indexed = resolved.id.map(|id| &self.fixture.steps[id]);
        let state = &mut *self.state;
        let was_idle = state.session.status == Status::Idle;
        state.position.count_write(statement);
        // The reports are applied before and after, since those of a commit are part of the state that it commits.
        state.session.report_all(&step.answer.reports);
        let effect = match &step.answer.failure {
            // An error undoes work only once it is sent, and a portal may stop short of it.
            Some(failure) => {
                state.session.fail(statement, &failure.error);
                Effect::None
            }
            None => {
                let effect = state.session.succeed(statement);
                // A SET that was written by hand as a step is checked as one, so later steps need not list its setting.
                if indexed.is_none() {
                    state.session.assign(statement, request.params);
                }
                let definition = indexed.map_or(0, |indexed| indexed.definition);
                state.position.follow_names(statement, definition);
                effect
            }
        };
        state.session.report_all(&step.answer.reports);
        self.follow_path(statement, resolved, was_idle);
        if let Some(failure) = &step.answer.failure {
            return cursors::follow_failed_fetch(
                &mut self.state.position,
                request.sql,
                &failure.error,
            );
        }
        self.follow_closing(statement);
        self.follow_holdings(request, resolved);
        let state = &mut *self.state;
        state.channels.follow(&statement.kind, step, &state.session);
        if step.answer.disconnect {
            state
                .channels
                .send(state.process_id, &state.session, &mut self.progress.peers);
        }
        self.follow_effect(effect);
    }

    fn follow_path(&mut self, statement: &Statement, resolved: &Resolved, was_idle: bool) {
        let (steps, position) = (&self.fixture.steps, &mut self.state.position);
        match resolved.id {
            _ if self.state.session.status == Status::Idle => position.end_transaction(),
            _ if was_idle => {
                self.state.bookmarks.clear();
                position.begin(statement);
            }
            Some(id) if !resolved.step.is_refused_after_failure() => {
                // A row run moves the path once, when the last of its steps is used.
                let mut run = ids_in(&steps[id].row_run);
                let first = run.clone().next().unwrap_or(id);
                if run.all(|member| self.progress.used[member]) {
                    position.pass(statement, steps[first].identity);
                }
                position.last = Some(id);
            }
            // Some drivers release a savepoint after rolling back to it and some do not, and a mock serves both.
            None if self.fixture.expectations.is_some()
                && statement.kind == Kind::Release
                && (position.last)
                    .is_some_and(|last| steps[last].step.statement.kind == Kind::RollbackTo) => {}
            // An unrecorded savepoint command works, but after work it leaves every recorded path, so only ROLLBACK can follow.
            None if statement.is_about_savepoint() && resolved.step.succeeds() => {
                position.pass(statement, 0)
            }
            _ => {}
        }
    }

    fn mismatch(&mut self, request: Request<'_>) -> Stop {
        let error = self.report(self.replay.reporter.mismatch(self.view(), request));
        let state = &mut *self.state;
        state.patience = None;
        state.session.fail(&request.sql.statement, &error);
        if state.session.status == Status::Idle {
            state.position.end_transaction();
        }
        error.into()
    }

    /// A mismatch that shows only while answering with `step`.
    pub(super) fn unservable(&mut self, step: &Step, cause: &str) -> Stop {
        self.report(self.replay.reporter.unservable(self.view(), step, cause))
            .into()
    }

    fn report(&mut self, message: String) -> Notice {
        self.progress.note_mismatch(&message);
        Notice::error(MISMATCH_SQLSTATE, message)
    }
}

/// `BEGIN` and `START TRANSACTION` match each other, but each has a tag of its own.
fn with_own_tag(mut step: Arc<Step>, sql: &Sql) -> Arc<Step> {
    if sql.statement.kind == Kind::Begin && step.succeeds() {
        let tag = match Words::of(&sql.text).at(0) {
            "start" => "START TRANSACTION",
            _ => "BEGIN",
        };
        if step.answer.tag != tag {
            Arc::make_mut(&mut step).answer.tag = tag.into();
        }
    }
    step
}
