//! From a request to the step that answers it, for which it may have to wait.

use std::sync::Arc;
use std::time::Duration;

use super::context::{MessageContext, Stop};
use super::pool;
use super::state::{Patience, Resolved};
use crate::mock::engine::fixture::{FormatVersion, Step};
use crate::mock::engine::replay::matching::housekeeping;
use crate::mock::engine::replay::matching::index::{BlockId, ids_in};
use crate::mock::engine::replay::matching::order::rearranged::{self, Rearranged};
use crate::mock::engine::replay::matching::order::rebind::{self, Exchange};
use crate::mock::engine::replay::matching::order::repeats;
use crate::mock::engine::replay::matching::request::Request;
use crate::mock::engine::replay::matching::search::Match;
use crate::mock::engine::session::Status;
use crate::mock::engine::template::NewBindings;

/// How long a request that is ahead of its turn waits for other tasks, near an any-order group.
const PATIENCE_NEAR_GROUP: Duration = Duration::from_secs(2);
/// How long it waits where the recording shows only signs of a race, and other connections are open.
const PATIENCE_IN_A_POOL: Duration = Duration::from_millis(500);

impl MessageContext<'_> {
    /// The answer to `request`: from a step, or else from housekeeping. `None` is a mismatch.
    pub(super) fn resolve(&mut self, request: Request<'_>) -> Result<Option<Resolved>, Stop> {
        self.progress.inherit();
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
}
