//! A fixture, indexed so that each request finds its step in constant time.

use std::ops::Range;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use index_vec::{IndexVec, define_index_type};

use super::expectations;
use super::order::rearranged;
use super::position::PlaceInRun;
use super::request::{Digest, Sql, StatementId, digest};
use super::templates::{Mask, TemplateIndex};
use crate::mock::engine::fixture::{Description, Fixture, FormatVersion, Redaction, Step, Types};
use crate::mock::engine::session::{Context, Settings};
use crate::mock::engine::statement::Statement;
use crate::mock::engine::template::{VariableId, Variables};
use crate::mock::engine::value::Value;

define_index_type! { pub(crate) struct StepId = usize; }
define_index_type! { pub(crate) struct BlockId = usize; }
define_index_type! { pub(crate) struct QueueId = usize; }

/// How many changes of the schema have been passed.
pub(crate) type SchemaVersion = usize;

#[derive(Default)]
pub(crate) struct IndexedFixture {
    pub format: FormatVersion,
    pub types: Types,
    pub server: Settings,
    pub default_isolation: Option<String>,
    /// The executions, in recorded order.
    pub steps: IndexVec<StepId, IndexedStep>,
    /// The last block is empty. A finished replay stands there.
    pub blocks: IndexVec<BlockId, Block>,
    pub statements: IndexVec<StatementId, StatementEntry>,
    /// The steps of each queue, in recorded order.
    pub queues: IndexVec<QueueId, Vec<StepId>>,
    pub queue_at: HashMap<QueueKey, QueueId>,
    pub statement_of_key: HashMap<String, StatementId>,
    /// The recorded SQL texts, which need not be parsed again when a client sends them.
    pub known_sql: HashMap<Arc<str>, Sql>,
    /// For each step that holds several statements, the key of the first, or its verb if it has variables.
    pub compound_heads: HashSet<String>,
    /// What the server said to a new connection, each with the first step that was recorded after it.
    pub logins: Vec<(StepId, Arc<Step>)>,
    /// The steps that may create, drop or alter a database.
    pub database_changes: Vec<StepId>,
    pub templates: TemplateIndex,
    pub variables: Variables,
    /// For each variable, the steps that refer to it.
    pub uses: IndexVec<VariableId, Vec<StepId>>,
    pub redactions: Vec<Redaction>,
    pub was_run_twice: bool,
    /// The shapes of the statements that have `swaps`.
    pub swapping_shapes: HashSet<Digest>,
    /// The steps whose lists may come in another order, by a digest that is equal for all such orders.
    pub rearrangeable: HashMap<Digest, Vec<StepId>>,
    pub has_repeats: bool,
    /// The one statement that all steps with a pattern count as, if there are any.
    pub expectations: Option<StatementId>,
    /// Whether the schema changes in an any-order group, where its versions have no fixed order.
    pub has_unordered_schema: bool,
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) struct QueueKey {
    /// `None` for steps that repeat, which may come at any time.
    pub block: Option<BlockId>,
    pub path: Digest,
    pub request: Digest,
}

/// A step, with all that matching needs to know of its place in the fixture.
pub(crate) struct IndexedStep {
    pub step: Arc<Step>,
    pub statement_id: StatementId,
    /// What the savepoint, cursor or prepared statement that it names counts as in matching.
    pub alias: Digest,
    /// A digest of the whole request.
    pub identity: Digest,
    /// The alias that later steps get for a name that this step defines.
    pub definition: Digest,
    /// Whether it declares a cursor that earlier steps have left open. `CLOSE ALL` or a function may have closed it.
    pub is_name_declared: bool,
    pub path: Digest,
    pub queue: QueueId,
    pub block: BlockId,
    /// Whether replay fails if it stays unused.
    pub is_required: bool,
    pub in_transaction: bool,
    pub schema_version: SchemaVersion,
    pub version_after: SchemaVersion,
    /// Among adjacent steps that may swap, the schema version before the first of them.
    pub version_before_run: Option<SchemaVersion>,
    /// Neighbours that it may not swap with after all, because a catalog look-up ran between them.
    pub follows: Range<StepId>,
    pub place_in_run: PlaceInRun,
    /// If it may leave that place, how many steps of the run must have come before it.
    pub earliest_in_run: Option<usize>,
    /// The steps of its unit, if that repeats.
    pub repeating_unit: Option<Range<StepId>>,
    /// The steps of its [`RowRun`](super::order::row_runs::RowRun), if it is in one.
    pub row_run: Range<StepId>,
    /// Each variable in the request and the answer, in order.
    pub variables: Vec<VariableId>,
    /// The latest of the server's times that it reads or shows.
    pub last_server_time: Option<VariableId>,
    /// A digest of the request and the answer that is equal for steps that differ only in which variables they use.
    pub likeness: Digest,
}

pub(crate) struct Block {
    pub start: StepId,
    /// How many of its steps are required.
    pub required: usize,
    /// Whether work overlapped in it when it was recorded.
    pub is_any_order: bool,
    pub schema_version: SchemaVersion,
}

/// All that the fixture has of one statement.
#[derive(Default)]
pub(crate) struct StatementEntry {
    pub executions: Vec<StepId>,
    /// Its housekeeping and descriptions, each with the schema that it was recorded in.
    pub unordered_entries: Vec<(SchemaVersion, Arc<Step>)>,
    pub first_description: Option<Arc<Description>>,
    /// Whether it has several descriptions, or fails before it is executed.
    pub varies: bool,
    /// In a fixture with variables, where they stand in its executions.
    pub masks: Vec<Mask>,
}

impl StepId {
    /// The number by which messages call the step.
    pub(crate) fn number(self) -> usize {
        self.index() + 1
    }
}

/// The ids in a range, which stable Rust cannot iterate by itself.
pub(crate) fn ids_in(range: &Range<StepId>) -> impl Iterator<Item = StepId> + Clone + use<> {
    (range.start.index()..range.end.index()).map(StepId::new)
}

/// The digest that finds a request's queue. `params` is `None` for a statement that fails at Parse.
pub(super) fn request_digest(
    statement: StatementId,
    alias: Digest,
    context: &Context,
    params: Option<&[Value]>,
) -> Digest {
    digest((statement, alias, context, params))
}

/// The digest that finds a request's queue in a fixture with variables.
pub(super) fn masked_digest(statement: StatementId, alias: Digest, unmasked: Digest) -> Digest {
    digest((statement, alias, unmasked))
}

/// The number and SQL of each step that may replay to another task than it was recorded for.
pub(crate) fn ambiguous_steps(fixture: &Fixture) -> Vec<(usize, Arc<str>)> {
    // Of two requests that did not overlap, the first gets the first answer, as it would from a server.
    let clear_starts = fixture.clear_starts.as_ref();
    let overlap = |first: StepId, other: StepId| {
        clear_starts.is_none_or(|starts| {
            !(first.index() + 1..=other.index()).any(|at| starts.contains(&at))
        })
    };
    let fixture = IndexedFixture::new(fixture.clone());
    let ambiguous = |queue: &Vec<StepId>| {
        let indexed = &fixture.steps[*queue.first()?];
        let may_swap =
            fixture.blocks[indexed.block].is_any_order && indexed.repeating_unit.is_none();
        let mut pairs = queue.windows(2).filter(|_| may_swap);
        let pair = pairs
            .find(|two| fixture.differ_only_in_answer(two[0], two[1]) && overlap(two[0], two[1]))?;
        Some((pair[0].number(), indexed.step.sql.clone()))
    };
    fixture.queues.iter().filter_map(ambiguous).collect()
}

impl IndexedFixture {
    /// The plainer `BEGIN` that `statement` equals, if it names the level that it would get anyway.
    pub(crate) fn plain_begin(
        &self,
        statement: &Statement,
        context: &Context,
    ) -> Option<Statement> {
        let sql = statement.begin_without_level(self.default_isolation.as_deref()?)?;
        context
            .has_default_isolation()
            .then(|| Statement::parse(&sql))
    }

    /// Parses a client's SQL, and finds its statement in the fixture.
    pub(crate) fn sql(&self, text: &str) -> Sql {
        if let Some(sql) = expectations::sql(self, text) {
            return sql;
        }
        let known = self
            .known_sql
            .get(text)
            .filter(|_| !self.variables.are_in(text));
        known.cloned().unwrap_or_else(|| {
            let mut statement = Statement::parse(text);
            statement.is_marked_to_swap = self.marks_to_swap(&statement);
            let statement = Arc::new(
                self.templates
                    .signed(&statement, &self.variables)
                    .unwrap_or(statement),
            );
            let key = self.templates.key(&statement, &self.variables);
            Sql {
                text: text.into(),
                statement_id: self.statement_of_key.get(&*key).copied(),
                statement,
            }
        })
    }

    pub(super) fn marks_to_swap(&self, statement: &Statement) -> bool {
        !self.swapping_shapes.is_empty()
            && self.swapping_shapes.contains(&rearranged::key(statement))
    }

    pub(crate) fn entry_of(&self, sql: &Sql) -> Option<&StatementEntry> {
        Some(&self.statements[sql.statement_id?])
    }

    /// Whether a step of several statements may start with this one.
    pub(crate) fn may_head_several(&self, statement: &Statement) -> bool {
        let mut keys = statement.tokens().take(1).chain([&*statement.key]);
        keys.any(|key| self.compound_heads.contains(key))
    }

    pub(crate) fn steps_of(&self, block: BlockId) -> Range<StepId> {
        let next = self.blocks.get(block + 1);
        self.blocks[block].start..next.map_or(self.steps.next_idx(), |next| next.start)
    }

    /// The executions, housekeeping and descriptions.
    pub(crate) fn all_steps(&self) -> impl Iterator<Item = &Step> + Clone {
        let unordered = self
            .statements
            .iter()
            .flat_map(|entry| &entry.unordered_entries);
        let executions = self.steps.iter().map(|indexed| &*indexed.step);
        executions.chain(unordered.map(|(_, step)| &**step))
    }

    fn differ_only_in_answer(&self, left: StepId, right: StepId) -> bool {
        let (first, other) = (&self.steps[left], &self.steps[right]);
        other.identity == first.identity
            && other.place_in_run == first.place_in_run
            && other.step.state.needs == first.step.state.needs
            && match first.variables[..] {
                [] => other.step.answer != first.step.answer,
                _ => {
                    other.likeness != first.likeness
                        && self.sends_only_new_variables(left)
                        && self.sends_only_new_variables(right)
                }
            }
    }

    /// Whether no earlier step could have given a value to a variable of this request, and so tell whose it is.
    fn sends_only_new_variables(&self, id: StepId) -> bool {
        let texts = self.steps[id].step.request_texts();
        let mut references = texts.flat_map(|text| self.variables.references(text));
        references.all(|found| self.uses[found.variable].first() == Some(&id))
    }
}
