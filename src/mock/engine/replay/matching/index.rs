//! A fixture, indexed so that each request finds its step in constant time.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use foldhash::{HashMap, HashSet};

use super::logins::Logins;
use super::request::{Sql, digest};
use super::templates::{Mask, TemplateIndex};
use crate::mock::engine::fixture::{Description, Redaction, Step, Types};
use crate::mock::engine::secrets::conceal::Known;
use crate::mock::engine::session::{Context, Settings};
use crate::mock::engine::statement::Statement;
use crate::mock::engine::template::Variables;
use crate::mock::engine::value::Value;

/// How many changes of the schema have been passed.
pub(crate) type SchemaVersion = usize;

#[derive(Default)]
pub(crate) struct IndexedFixture {
    pub types: Types,
    pub server: Settings,
    pub reports_early: bool,
    pub default_isolation: Option<String>,
    /// The executions; a step's number is its index plus one.
    pub entries: Vec<IndexedStep>,
    pub blocks: Vec<Block>,
    pub forms: Vec<StatementEntry>,
    /// Entries that one request at one place matches, in recorded order.
    pub queues: Vec<Vec<usize>>,
    pub queue_at: HashMap<(usize, u64, u64), usize>,
    pub form_of_key: HashMap<String, usize>,
    pub known_sql: HashMap<Arc<str>, Sql>,
    /// The first statements of the steps that hold several; their verbs, if they have variables.
    pub compound_heads: HashSet<String>,
    pub logins: Logins,
    pub templates: TemplateIndex,
    pub variables: Variables,
    /// For each variable, the entries that have it.
    pub uses: Vec<Vec<usize>>,
    pub redactions: Vec<Redaction>,
    pub known: OnceLock<Known>,
    /// Whether the schema changes in an any-order group, where schema versions have no fixed order.
    pub has_unordered_schema: bool,
}

pub(crate) struct IndexedStep {
    pub step: Arc<Step>,
    pub form: usize,
    pub alias: u64,
    /// A digest of the whole request.
    pub identity: u64,
    /// What a name that it defines stands for.
    pub definition: u64,
    /// Whether it declares a cursor that earlier steps have left open. `CLOSE ALL` or a function may have closed it.
    pub is_name_declared: bool,
    pub path: u64,
    pub queue: usize,
    pub block: usize,
    pub is_required: bool,
    pub in_transaction: bool,
    pub schema_version: SchemaVersion,
    pub version_after: SchemaVersion,
    /// Among steps that may swap, the schema version before the first of them.
    pub version_before_run: Option<SchemaVersion>,
    /// Those of them that must come first all the same, since a look-up saw them and not this one.
    pub follows: Range<usize>,
    /// The entries of its [`RowRun`](super::row_runs::RowRun), if it is in one.
    pub row_run: Range<usize>,
    /// Each variable in the request and the answer, in order.
    pub variables: Vec<usize>,
    /// With variables, a digest of the request and the answer that leaves out which they are.
    pub likeness: u64,
}

pub(crate) struct Block {
    pub start: usize,
    pub required: usize,
    pub is_any_order: bool,
    pub schema_version: SchemaVersion,
}

/// All that the fixture has of one statement.
#[derive(Default)]
pub(crate) struct StatementEntry {
    pub executions: Vec<usize>,
    /// Its housekeeping and descriptions.
    pub unordered_entries: Vec<(SchemaVersion, Arc<Step>)>,
    pub first_description: Option<Arc<Description>>,
    /// Whether it has several descriptions, or fails before it is executed.
    pub varies: bool,
    /// In a fixture with variables, where they stand in its executions.
    pub masks: Vec<Mask>,
}

/// The digest that finds a request's queue. `params` is `None` for a statement that fails at Parse.
pub(crate) fn request_digest(
    form: usize,
    alias: u64,
    context: &Context,
    params: Option<&[Value]>,
) -> u64 {
    digest((form, alias, context, params))
}

/// The same in a fixture with variables.
pub(crate) fn masked_digest(form: usize, alias: u64, mask_digest: u64) -> u64 {
    digest((form, alias, mask_digest))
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

    pub(crate) fn sql(&self, text: &str) -> Sql {
        let known = self
            .known_sql
            .get(text)
            .filter(|_| !self.variables.are_in(text));
        known.cloned().unwrap_or_else(|| {
            let statement = Arc::new(Statement::parse(text));
            let form = self
                .form_of_key
                .get(&*self.templates.key(&statement, &self.variables))
                .copied();
            Sql {
                text: text.into(),
                statement,
                form,
            }
        })
    }

    /// Whether a step of several statements may start with this one.
    pub(crate) fn may_head_several(&self, statement: &Statement) -> bool {
        let mut keys = statement.tokens().take(1).chain([&*statement.key]);
        keys.any(|key| self.compound_heads.contains(key))
    }

    pub(crate) fn queue(&self, block: usize, path: u64, request: u64) -> Option<usize> {
        self.queue_at.get(&(block, path, request)).copied()
    }

    pub(crate) fn block_entries(&self, block: usize) -> Range<usize> {
        let end = self
            .blocks
            .get(block + 1)
            .map_or(self.entries.len(), |next| next.start);
        self.blocks[block].start..end
    }

    pub(crate) fn ambiguous_steps(&self) -> Vec<(usize, Arc<str>)> {
        let ambiguous = |queue: &Vec<usize>| {
            let first = &self.entries[*queue.first()?];
            let differs = |&index: &usize| {
                let other = &self.entries[index];
                other.identity == first.identity
                    && match first.variables[..] {
                        [] => other.step.answer != first.step.answer,
                        _ => {
                            other.likeness != first.likeness
                                && self.is_anonymous(index)
                                && self.is_anonymous(queue[0])
                        }
                    }
            };
            let is_ambiguous = self.blocks[first.block].is_any_order && queue.iter().any(differs);
            is_ambiguous.then(|| (queue[0] + 1, first.step.sql.clone()))
        };
        self.queues.iter().filter_map(ambiguous).collect()
    }

    /// Whether an entry's request has no variable that an earlier one could have given a value.
    fn is_anonymous(&self, index: usize) -> bool {
        let texts = self.entries[index].step.request_texts();
        let mut references = texts.flat_map(|text| self.variables.references(text));
        references.all(|found| self.uses[found.variable].first() == Some(&index))
    }
}
