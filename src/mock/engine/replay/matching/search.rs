//! Finding the step for a request.

use super::index::{
    BlockId, IndexedFixture, QueueId, QueueKey, SchemaVersion, StepId, ids_in, masked_digest,
    request_digest,
};
use super::matcher::Matcher;
use super::position::TransactionPosition;
use super::progress::Progress;
use super::request::Request;
use super::templates::Mask;
use crate::mock::engine::session::{Context, Session, Status};
use crate::mock::engine::statement::{Kind, Statement};
use crate::mock::engine::template::{self, NewBindings, ValueFormat, separates_words};
use crate::mock::engine::value::Value;
use crate::mock::engine::value::time::Timestamp;

/// A variable with more uses than this is no shortcut to a step.
const FEW_USES: usize = 64;

/// A replay as one connection sees it at one moment. It changes nothing.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub fixture: &'a IndexedFixture,
    pub progress: &'a Progress,
    pub position: &'a TransactionPosition,
    pub session: &'a Session,
    pub now: Timestamp,
}

/// A step that a request equals.
pub(crate) struct Match {
    pub id: StepId,
    /// The values that the request gives to variables that had none.
    pub bindings: NewBindings,
}

impl<'a> View<'a> {
    pub(crate) fn matcher(self) -> Matcher<'a> {
        self.progress.matcher(self.fixture, self.now)
    }

    pub(crate) fn context(self) -> &'a Context {
        self.session.context()
    }

    /// The block in which the connection's next step must lie.
    pub(crate) fn block(self) -> BlockId {
        let last = self.position.last.map(|last| &self.fixture.steps[last]);
        let fixed = last.filter(|last| last.repeating_unit.is_none());
        fixed.map_or(self.progress.block, |last| last.block)
    }

    /// The version of the schema, with the changes of the connection's open transaction.
    pub(crate) fn schema_version(self) -> SchemaVersion {
        match self.position.last.map(|last| &self.fixture.steps[last]) {
            Some(last)
                if !self.fixture.blocks[last.block].is_any_order
                    && last.repeating_unit.is_none() =>
            {
                let in_run = last
                    .version_before_run
                    .map(|first| first + self.position.schema_changes_in_run());
                in_run.unwrap_or(last.version_after)
            }
            _ => self.progress.schema_version,
        }
    }

    /// The unused step that `request` equals, if that step may come now.
    pub(crate) fn find(self, request: Request<'_>) -> Option<Match> {
        if self.is_leading_savepoint(&request.sql.statement) {
            return None;
        }
        // A statement that fails at Parse was recorded with no parameters, and a pattern is indexed with none.
        let without_params = self.fixture.entry_of(request.sql)?.varies.then_some(None);
        let variants = without_params.into_iter().chain([Some(request.params)]);
        let queues =
            variants.flat_map(|params| self.queues_for(Some(self.block()), request, params));
        let found = queues.filter_map(|(queue, mask)| self.find_in(queue, mask, request));
        let best = found.min_by_key(|found| (found.bindings.len(), found.id))?;
        self.can_run(best.id).then_some(best)
    }

    /// The first step that `request` equals in a block that is still to come.
    pub(crate) fn find_later(self, request: Request<'_>) -> Option<StepId> {
        let (steps, statement) = (&self.fixture.steps, &request.sql.statement);
        let executions = &self.fixture.entry_of(request.sql)?.executions;
        let later = executions.partition_point(|&id| steps[id].block <= self.progress.block);
        let (path, alias) = (
            self.position.path(statement),
            self.position.alias(statement),
        );
        executions[later..].iter().copied().find(|&id| {
            let indexed = &steps[id];
            indexed.path == path
                && indexed.repeating_unit.is_none()
                && indexed.alias == alias
                && self
                    .matcher()
                    .request(&indexed.step, request, self.context())
                    .is_some()
        })
    }

    /// Whether it makes or ends a savepoint in a transaction that has done no work yet.
    /// Such a statement uses no step, since the transaction may stay empty.
    pub(crate) fn is_leading_savepoint(self, statement: &Statement) -> bool {
        statement.is_about_savepoint()
            && (self.session.status == Status::InTransaction || statement.kind == Kind::RollbackTo)
            && self.position.last.is_none()
            && (statement.kind == Kind::Savepoint || self.position.definition(statement).is_some())
    }

    /// The queues in which the step for `request` may stand, each with the mask that found it.
    pub(super) fn queues_for(
        self,
        block: Option<BlockId>,
        request: Request<'_>,
        params: Option<&[Value]>,
    ) -> Vec<(QueueId, Option<&'a Mask>)> {
        let (Some(id), statement) = (request.sql.statement_id, &request.sql.statement) else {
            return Vec::new();
        };
        let path = self.position.path(statement);
        let (alias, context) = (self.position.alias(statement), self.context());
        let plain = (self.fixture.variables.is_empty())
            .then(|| (request_digest(id, alias, context, params), None));
        let masked = |mask: &'a Mask| {
            let unmasked = mask.digest(statement, context, params);
            (masked_digest(id, alias, unmasked), Some(mask))
        };
        let queue = |(request, mask)| {
            let key = QueueKey {
                block,
                path,
                request,
            };
            Some((*self.fixture.queue_at.get(&key)?, mask))
        };
        let masks = self.fixture.statements[id].masks.iter();
        plain
            .into_iter()
            .chain(masks.map(masked))
            .filter_map(queue)
            .collect()
    }

    fn find_in(self, queue: QueueId, mask: Option<&Mask>, request: Request<'_>) -> Option<Match> {
        let used = &self.progress.used;
        let place = self.position.place_in_run(&request.sql.statement);
        let fits = |id: StepId, may_move: bool| {
            let indexed = self.fixture.steps.get(id)?;
            let is_in_place = match may_move {
                true => indexed
                    .earliest_in_run
                    .is_some_and(|earliest| earliest <= place.count),
                false => indexed.place_in_run == place,
            };
            let is_due = indexed.queue == queue
                && is_in_place
                && !used[id]
                && Some(indexed.statement_id) == request.sql.statement_id
                && ids_in(&indexed.follows).all(|earlier| used[earlier]);
            if !is_due || self.unmet_need(indexed).is_some() {
                return None;
            }
            let bindings = self
                .matcher()
                .request(&indexed.step, request, self.context())?;
            Some(Match { id, bindings })
        };
        // The next step of the same recorded transaction comes first, so that its answers agree with each other.
        let successor = self.position.last.map(|last| last + 1);
        let likeliest = successor
            .into_iter()
            .chain(self.uses_of_values(mask, request).iter().copied());
        // A step in its recorded place is this transaction's, where another may be that of a concurrent one.
        let may_swap = request.sql.statement.swap_group().is_some();
        [false, true]
            .into_iter()
            .take(1 + usize::from(may_swap))
            .find_map(|may_move| {
                let mut all = likeliest
                    .clone()
                    .chain(self.progress.unused(self.fixture, queue));
                all.find_map(|id| fits(id, may_move))
            })
    }

    /// The few steps of a variable whose value is in `request`, so that a long queue need not be searched.
    fn uses_of_values(self, mask: Option<&Mask>, request: Request<'_>) -> &'a [StepId] {
        let texts = mask.map(|mask| mask.covered(&request.sql.statement, request.params));
        let values = texts
            .iter()
            .flatten()
            .flat_map(|text| text.split(separates_words).chain([&**text]));
        let bindings = &self.progress.bindings;
        let owner = |value: &str| {
            let as_uuid =
                || bindings.owner(&ValueFormat::default().read(template::Kind::Uuid, value)?);
            bindings.owner(value).or_else(as_uuid)
        };
        let mut uses = values
            .filter_map(owner)
            .map(|variable| &self.fixture.uses[variable][..]);
        uses.find(|uses| uses.len() <= FEW_USES).unwrap_or_default()
    }

    /// A mismatch fails the transaction although the recorded one went on, so its later steps cannot be served.
    pub(super) fn can_run(self, id: StepId) -> bool {
        let step = &self.fixture.steps[id].step;
        match step.statement.kind {
            _ if self.session.status != Status::Failed => true,
            Kind::Commit | Kind::PrepareTransaction if step.ends_transaction() => {
                step.answer.tag == "ROLLBACK"
            }
            _ => step.statement.runs_after_failure() || step.answer.failure.is_some(),
        }
    }
}
