//! From a request to the step that answers it, and what running that step changes.

use std::sync::Arc;
use std::time::Duration;

use super::answer::answers_before_cancel;
use super::context::{MessageContext, Stop};
use super::state::{Held, IncomingCopy, Patience, Resolved};
use super::{cursors, pool};
use crate::error::MISMATCH_SQLSTATE;
use crate::mock::engine::fixture::{FormatVersion, Phase, Step};
use crate::mock::engine::replay::matching::housekeeping;
use crate::mock::engine::replay::matching::index::{BlockId, StepId, ids_in};
use crate::mock::engine::replay::matching::order::rearranged::{self, Rearranged};
use crate::mock::engine::replay::matching::order::rebind::{self, Exchange};
use crate::mock::engine::replay::matching::order::repeats;
use crate::mock::engine::replay::matching::request::{Request, Sql};
use crate::mock::engine::replay::matching::search::Match;
use crate::mock::engine::session::{Effect, Status};
use crate::mock::engine::statement::{Kind, Statement, Words};
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::wire::{Notice, backend};

/// How long a request that is ahead of its turn waits for other tasks, near an any-order group.
const PATIENCE_NEAR_GROUP: Duration = Duration::from_secs(2);
/// How long it waits where the recording shows only signs of a race, and other connections are open.
const PATIENCE_IN_A_POOL: Duration = Duration::from_millis(500);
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

    /// The answer to `request`: from a step, or else from housekeeping. `None` is a mismatch.
    fn resolve(&mut self, request: Request<'_>) -> Result<Option<Resolved>, Stop> {
        if let Some(Match { id, bindings }) = self
            .find_step(request)
            .or_else(|| self.find_rearranged(request))
        {
            let clock_lead = self
                .progress
                .read_server_clock(self.fixture, id, self.now.wall);
            let step = self.fill_answer(&self.fixture.steps[id].step, request, &bindings)?;
            return Ok(Some(Resolved {
                step,
                id: Some(id),
                bindings,
                clock_lead,
            }));
        }
        let Some(step) = self.housekeeping(request)? else {
            return self.wait_for_turn(request).map(|()| None);
        };
        // Housekeeping may come at any time or never, so it gives no variable its value.
        Ok(Some(Resolved {
            step,
            id: None,
            bindings: NewBindings::new(),
            clock_lead: Duration::ZERO,
        }))
    }

    fn find_step(&mut self, request: Request<'_>) -> Option<Match> {
        let fixed = self
            .view()
            .find(request)
            .or_else(|| self.find_by_rebinding(request));
        repeats::find(self.view(), request, fixed.as_ref().map(|found| found.id)).or(fixed)
    }

    fn find_rearranged(&mut self, request: Request<'_>) -> Option<Match> {
        let candidates = rearranged::candidates(self.view(), request.sql);
        candidates.into_iter().find_map(|id| {
            let rearranged = Rearranged::new(self.view(), id, request)?;
            self.find_step(rearranged.request())
        })
    }

    fn find_by_rebinding(&mut self, request: Request<'_>) -> Option<Match> {
        rebind::candidates(self.view(), request)
            .into_iter()
            .find_map(|id| {
                let exchange = Exchange::to_fit(self.view(), id, request)?;
                exchange.apply(self.fixture, self.progress);
                self.view().find(request).or_else(|| {
                    exchange.apply(self.fixture, self.progress);
                    None
                })
            })
    }

    fn housekeeping(&mut self, request: Request<'_>) -> Result<Option<Arc<Step>>, Stop> {
        let (state, statement) = (&*self.state, &request.sql.statement);
        if state.session.status == Status::Failed && !statement.runs_after_failure() {
            return Ok(Some(Arc::new(housekeeping::refusal(request.sql))));
        }
        let view = self.view();
        if let Some((step, bindings)) = housekeeping::recorded(view, request) {
            return self.fill_answer(&step, request, &bindings).map(Some);
        }
        let is_prepared = (statement.name.as_ref())
            .is_some_and(|name| state.statements.contains_key(name.text.as_bytes()));
        let invariable =
            housekeeping::invariable_answer(view, request, state.client_kind, is_prepared);
        Ok(invariable
            .map(Arc::new)
            .or_else(|| pool::borrow_answer(state.pool.as_deref()?, self.replay, view, request)))
    }

    /// `step` with values in its answer. It waits for a value that another task has yet to send.
    fn fill_answer(
        &mut self,
        step: &Arc<Step>,
        request: Request<'_>,
        bindings: &NewBindings,
    ) -> Result<Arc<Step>, Stop> {
        if step.copy_in().is_some() && request.copied.is_none() {
            return Ok(step.clone());
        }
        self.view()
            .matcher()
            .answer(step, bindings)
            .or_else(|variable| {
                if self.progress.mismatches == 0 && self.progress.peers.open.len() > 1 {
                    self.wait(PATIENCE_NEAR_GROUP)?;
                }
                let name = self.fixture.variables.name(variable);
                let cause = format!("its answer holds ${{{name}}}, which has not been sent yet");
                Err(self.unservable(step, &cause))
            })
    }

    /// Holds back a request that comes later in the fixture, while another task may yet catch up.
    /// To the client that looks like a slow server.
    fn wait_for_turn(&mut self, request: Request<'_>) -> Result<(), Stop> {
        if self.progress.mismatches > 0 || self.state.position.last.is_some() {
            return Ok(());
        }
        let Some(later) = self.view().find_later(request) else {
            return Ok(());
        };
        let previous = BlockId::new(self.progress.block.index().saturating_sub(1));
        let around = &self.fixture.blocks[previous..=self.fixture.steps[later].block + 1];
        let overtaken = self.fixture.blocks[self.progress.block].start + 1;
        let passed = overtaken..self.fixture.steps_of(self.fixture.steps[later].block).end;
        let may_race = self.fixture.format == FormatVersion::One
            || ids_in(&passed).any(|id| self.fixture.steps[id].step.may_race);
        match self.progress.peers.open.len() {
            _ if around.iter().any(|block| block.is_any_order) => self.wait(PATIENCE_NEAR_GROUP),
            2.. if self.fixture.has_repeats => self.wait(PATIENCE_NEAR_GROUP),
            2.. if may_race => self.wait(PATIENCE_IN_A_POOL),
            _ => Ok(()),
        }
    }

    /// Stops to wait, unless no connection has used a step for as long as `patience`.
    fn wait(&mut self, patience: Duration) -> Result<(), Stop> {
        let (now, steps_taken) = (self.now.instant, self.progress.taken);
        let waiting = &mut self.state.patience;
        waiting.take_if(|waiting| waiting.steps_taken != steps_taken);
        let until = waiting
            .get_or_insert(Patience {
                since: now,
                steps_taken,
            })
            .since
            + patience;
        if now >= until {
            return Ok(());
        }
        self.progress.wait_for_turn(self.waker);
        Err(Stop::Wait(until))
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
            _ if was_idle => position.begin(statement),
            Some(id) if !resolved.step.is_refused_after_failure() => {
                // A row run moves the path once, when the last of its steps is used.
                let mut run = ids_in(&steps[id].row_run);
                let first = run.clone().next().unwrap_or(id);
                if run.all(|member| self.progress.used[member]) {
                    position.pass(statement, steps[first].identity);
                }
                position.last = Some(id);
            }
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
