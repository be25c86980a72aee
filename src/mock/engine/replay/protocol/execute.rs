//! From a request to the step that answers it, and what running that step changes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::cancel::answers_before_cancel;
use super::connection::{IncomingCopy, MessageContext, Stop};
use crate::error::MISMATCH_SQLSTATE;
use crate::mock::engine::fixture::{Phase, Step};
use crate::mock::engine::replay::matching::housekeeping;
use crate::mock::engine::replay::matching::index::SchemaVersion;
use crate::mock::engine::replay::matching::request::{Request, Sql};
use crate::mock::engine::replay::reporting::mismatch;
use crate::mock::engine::session::{Effect, Status};
use crate::mock::engine::statement::{Kind, Words};
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::wire::{Notice, backend};

/// How long a request that is ahead of its turn waits for other tasks to get on, near an any-order group.
const PATIENCE_NEAR_GROUP: Duration = Duration::from_secs(2);
/// The same where the recording shows no overlap, but other connections are open.
const PATIENCE_IN_A_POOL: Duration = Duration::from_millis(500);

/// A request's wait for its turn.
pub(crate) struct Patience {
    since: Instant,
    steps_taken: usize,
}

/// A step that has been taken, and whose answer waits for its delay or its cancel.
pub(crate) struct Held {
    found: Found,
    since: Instant,
}

struct Found {
    step: Arc<Step>,
    /// `None` for housekeeping.
    entry: Option<usize>,
    fresh: NewBindings,
}

impl MessageContext<'_> {
    pub(crate) fn schema_version(&self) -> SchemaVersion {
        self.progress
            .schema_version_at(self.script, &self.state.place)
    }

    /// The step that would answer `request`. Nothing is used up.
    pub(crate) fn peek(&mut self, request: Request<'_>) -> Result<Option<Arc<Step>>, Stop> {
        match &self.state.held {
            Some(held) => Ok(Some(held.found.step.clone())),
            None => Ok(self.find(request)?.map(|found| found.step)),
        }
    }

    /// Runs `request`, and gives the step whose answer is to be sent.
    pub(crate) fn run_request(&mut self, request: Request<'_>) -> Result<Arc<Step>, Stop> {
        let (is_new, has_copied) = (self.state.held.is_none(), self.state.copy.is_some());
        let held = match self.state.held.take() {
            Some(held) => held,
            None => Held {
                found: self.take(request)?,
                since: self.now,
            },
        };
        let step = with_own_tag(held.found.step.clone(), request.sql);
        if answers_before_cancel(&step) {
            self.follow(request, &held.found);
            return Ok(step);
        }
        let after = |ms: u32| held.since + Duration::from_millis(ms.into());
        let is_cancelled = self.take_cancel();
        if is_cancelled && has_copied && step.succeeds() && step.timing.delay_ms.is_none() {
            let cause = "it was completed when recorded, and now it is cancelled";
            return Err(self.unservable(&step, cause));
        }
        // The server ignores a cancel that finds nothing running; one that was recorded may come early.
        let is_cancelled =
            is_cancelled && (!is_new || has_copied || step.timing.wait_for_cancel_ms.is_some());
        let until = step
            .timing
            .wait_for_cancel_ms
            .or(step.timing.delay_ms)
            .map(after);
        if let Some(until) = until.filter(|until| self.now < *until && !is_cancelled) {
            self.state.held = Some(held);
            return Err(Stop::Wait(until));
        }
        if step.timing.wait_for_cancel_ms.is_some() && !is_cancelled {
            return Err(self.no_cancel_came(&step));
        }
        if is_cancelled
            && step.timing.wait_for_cancel_ms.is_none()
            && until.is_some_and(|until| self.now < until)
        {
            return Err(Notice::error("57014", "canceling statement due to user request").into());
        }
        self.follow(request, &held.found);
        if step.succeeds() {
            self.follow_test_name(request)?;
        }
        Ok(step)
    }

    /// Runs a request that fails before it is executed, by its step or as a mismatch.
    pub(crate) fn fail_early(&mut self, request: Request<'_>) -> Result<(), Stop> {
        let fails_early =
            |step: &Arc<Step>| step.fails_at(Phase::Parse) || step.fails_at(Phase::Bind);
        if self.peek(request)?.filter(fails_early).is_none() {
            return Err(self.mismatch(request));
        }
        let step = self.run_request(request)?;
        self.put_notices(&step);
        self.end_abruptly(&step)
    }

    pub(crate) fn find_step(&self, request: Request<'_>) -> Option<(usize, NewBindings)> {
        let state = &*self.state;
        if self.leads_into_work(&request.sql.statement) {
            return None;
        }
        let (index, fresh) =
            self.progress
                .find(self.script, &state.place, state.session.context(), request)?;
        let entry = &self.script.entries[index];
        // After a mismatch the transaction has failed, though the recorded one went on.
        let can_run = match entry.step.statement.kind {
            _ if state.session.status != Status::Failed => true,
            Kind::Commit | Kind::PrepareTransaction if entry.step.ends_transaction() => {
                entry.step.answer.tag == "ROLLBACK"
            }
            _ => entry.step.statement.runs_after_failure() || entry.step.answer.failure.is_some(),
        };
        can_run.then_some((index, fresh))
    }

    fn find(&mut self, request: Request<'_>) -> Result<Option<Found>, Stop> {
        let found = self.find_step(request);
        let found = found.or_else(|| self.rebind(request).then(|| self.find_step(request))?);
        if let Some((index, fresh)) = found {
            let step = self.answer_of(&self.script.entries[index].step, request, &fresh)?;
            let entry = Some(index);
            return Ok(Some(Found { step, entry, fresh }));
        }
        let step = if self.state.session.status == Status::Failed
            && !request.sql.statement.runs_after_failure()
        {
            Some(Arc::new(housekeeping::refusal(request.sql)))
        } else {
            let recorded = self.recorded_housekeeping(request);
            let answer = |(step, fresh)| self.answer_of(&step, request, &fresh);
            recorded
                .map(answer)
                .transpose()?
                .or_else(|| self.invariable_answer(request).map(Arc::new))
                .or_else(|| self.borrowed_housekeeping(request))
        };
        match step {
            // Housekeeping has no place in time, so it gives no variable its value.
            Some(step) => Ok(Some(Found {
                step,
                entry: None,
                fresh: NewBindings::new(),
            })),
            None => self.wait_for_turn(request).map(|()| None),
        }
    }

    /// `step` with values in its answer. One that another task has yet to send is waited for.
    fn answer_of(
        &mut self,
        step: &Arc<Step>,
        request: Request<'_>,
        fresh: &NewBindings,
    ) -> Result<Arc<Step>, Stop> {
        if step.copy_in().is_some() && request.copied.is_none() {
            return Ok(step.clone());
        }
        self.progress
            .matcher(self.script)
            .answer(step, fresh)
            .or_else(|variable| {
                if self.progress.mismatches == 0 && self.progress.peers.len() > 1 {
                    self.wait(PATIENCE_NEAR_GROUP)?;
                }
                let name = self.script.variables.name(variable);
                Err(self.unservable(
                    step,
                    &format!("its answer holds ${{{name}}}, which has not been sent yet"),
                ))
            })
    }

    /// Holds back a request that comes later in the fixture, while another task may yet catch up.
    /// To the client that is only a slow server, so it can make nothing pass that should fail.
    fn wait_for_turn(&mut self, request: Request<'_>) -> Result<(), Stop> {
        let (script, progress, state) = (self.script, &mut *self.progress, &mut *self.state);
        if progress.mismatches > 0 || state.place.last.is_some() {
            return Ok(());
        }
        let Some(later) =
            progress.find_later(script, &state.place, state.session.context(), request)
        else {
            return Ok(());
        };
        let around =
            &script.blocks[progress.block.saturating_sub(1)..=script.entries[later].block + 1];
        let patience = match progress.peers.len() {
            _ if around.iter().any(|block| block.is_any_order) => PATIENCE_NEAR_GROUP,
            0 | 1 => return Ok(()),
            _ => PATIENCE_IN_A_POOL,
        };
        self.wait(patience)
    }

    /// Stops, unless no step has been used for as long as `patience`.
    fn wait(&mut self, patience: Duration) -> Result<(), Stop> {
        let (progress, state) = (&mut *self.progress, &mut *self.state);
        state
            .patience
            .take_if(|patience| patience.steps_taken != progress.taken);
        let since = state
            .patience
            .get_or_insert(Patience {
                since: self.now,
                steps_taken: progress.taken,
            })
            .since;
        if self.now >= since + patience {
            return Ok(());
        }
        progress.wait_for_turn(self.waker);
        Err(Stop::Wait(since + patience))
    }

    /// Finds the step for `request`, with the COPY data that it needs, and uses it up.
    fn take(&mut self, request: Request<'_>) -> Result<Found, Stop> {
        let copied = match self.state.copy.take() {
            Some(IncomingCopy::Received(data)) => Some(data),
            _ => None,
        };
        let request = Request {
            copied: copied.as_ref(),
            ..request
        };
        let mut found = match self.find(request) {
            Ok(Some(found)) => found,
            Ok(None) => return Err(self.mismatch(request)),
            Err(wait) => {
                self.state.copy = copied.map(IncomingCopy::Received);
                return Err(wait);
            }
        };
        if let Some(copy) = found.step.copy_in().filter(|_| copied.is_none()) {
            backend::copy_response(self.out, backend::COPY_IN, copy.binary, copy.columns);
            self.flush();
            if found.step.timing.wait_for_cancel_ms.is_none() {
                // One that came before found nothing running.
                self.take_cancel();
            }
            self.state.copy = Some(IncomingCopy::Receiving {
                bytes: Vec::new(),
                reading: copy.reading(&found.step.sql, &self.script.server),
            });
            return Err(Stop::AwaitCopyData);
        }
        self.state.patience = None;
        self.check_grouping(&found.step)?;
        if let Some(index) = found.entry {
            self.check_cursor_name(&request.sql.statement, &self.script.entries[index])?;
            self.progress.bind(std::mem::take(&mut found.fresh));
            self.progress.take(self.script, index);
        }
        Ok(found)
    }

    fn follow(&mut self, request: Request<'_>, found: &Found) {
        let (statement, step) = (&*request.sql.statement, &found.step);
        let plain = self
            .script
            .plain_begin(statement, self.state.session.context());
        let statement = plain.as_ref().unwrap_or(statement);
        let entry = found.entry.map(|index| &self.script.entries[index]);
        let state = &mut *self.state;
        let before = state.session.status;
        state.place.count_write(statement);
        // What a commit reports is part of the state that it commits.
        state.session.report_all(&step.answer.reports);
        let effect = match &step.answer.failure {
            // An error undoes work only once it is sent, and a portal may stop short of it.
            Some(failure) => {
                state.session.fail(statement, &failure.error);
                Effect::None
            }
            None => {
                let effect = state.session.succeed(statement);
                // A SET written as a step is checked as one; its settings would only have to be repeated.
                if entry.is_none() {
                    state.session.assign(statement, request.params);
                }
                state
                    .place
                    .follow_names(statement, entry.map_or(0, |entry| entry.definition));
                effect
            }
        };
        state.session.report_all(&step.answer.reports);
        match (before, state.session.status, entry) {
            (_, Status::Idle, _) => state.place.end_transaction(),
            (Status::Idle, _, _) => state.place.begin(statement),
            (_, _, Some(entry)) if !step.is_refused_after_failure() => {
                let mut run = entry.row_run.clone();
                let first = run
                    .clone()
                    .next()
                    .map_or(entry, |first| &self.script.entries[first]);
                if run.all(|index| self.progress.used[index]) {
                    state.place.pass(statement, first.identity);
                }
                state.place.last = found.entry;
            }
            // After work and unrecorded, these still work, but leave every recorded path: only ROLLBACK can follow.
            (_, _, None) if statement.is_about_savepoint() && step.succeeds() => {
                state.place.pass(statement, 0)
            }
            _ => {}
        }
        match &step.answer.failure {
            Some(failure) => self.follow_failed_fetch(request.sql, &failure.error),
            None => {
                self.follow_closing(statement);
                self.follow_channels(&statement.kind, step);
                self.follow_effect(effect);
            }
        }
    }

    /// Commits or undoes what the connection has done to cursors and channels.
    pub(crate) fn follow_effect(&mut self, effect: Effect) {
        self.state.place.follow_effect(effect);
        self.settle_channels(effect);
    }

    fn mismatch(&mut self, request: Request<'_>) -> Stop {
        let message = mismatch::describe(self, request);
        let error = self.report(message);
        let state = &mut *self.state;
        state.patience = None;
        state.session.fail(&request.sql.statement, &error);
        if state.session.status == Status::Idle {
            state.place.end_transaction();
        }
        error.into()
    }

    /// A mismatch found only while answering with `step`.
    pub(crate) fn unservable(&mut self, step: &Step, cause: &str) -> Stop {
        let message = mismatch::unservable(self, step, cause);
        self.report(message).into()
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
