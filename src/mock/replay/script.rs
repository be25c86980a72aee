//! A fixture, indexed so that each request finds its step in constant time.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use foldhash::{HashMap, HashSet};

use super::conceal::Known;
use super::family::{Families, Mask};
use super::order::{self, Unit};
use super::place::{Place, undefined_alias};
use super::request::{Sql, digest};
use crate::mock::fixture::{
    Description, Fixture, Phase, Redaction, Role, Step, Types, default_server,
};
use crate::mock::session::{Context, DEFAULT_ISOLATION, Settings};
use crate::mock::statement::{Statement, split};
use crate::mock::template::Variables;
use crate::mock::value::Value;

/// How many changes of the schema have been passed.
pub(super) type Epoch = usize;

#[derive(Default)]
pub(super) struct Script {
    pub types: Types,
    pub server: Settings,
    default_isolation: Option<String>,
    /// The executions; a step's number is its index plus one.
    pub entries: Vec<Entry>,
    pub blocks: Vec<Block>,
    pub forms: Vec<Form>,
    /// Entries that one request at one place matches, in recorded order.
    pub queues: Vec<Vec<usize>>,
    queue_at: HashMap<(usize, u64, u64), usize>,
    form_of_key: HashMap<String, usize>,
    known_sql: HashMap<Arc<str>, Sql>,
    /// The first statements of the steps that hold several; their verbs, if they have variables.
    compound_heads: HashSet<String>,
    families: Families,
    pub variables: Variables,
    /// For each variable, the entries that have it.
    pub uses: Vec<Vec<usize>>,
    pub redactions: Vec<Redaction>,
    pub known: OnceLock<Known>,
    /// Whether the schema changes in a stretch, where epochs have no fixed order.
    pub has_unordered_schema: bool,
}

pub(super) struct Entry {
    pub step: Arc<Step>,
    pub form: usize,
    pub alias: u64,
    /// A digest of the whole request.
    pub identity: u64,
    pub path: u64,
    pub queue: usize,
    pub block: usize,
    pub is_required: bool,
    pub in_transaction: bool,
    pub epoch: Epoch,
    pub epoch_after: Epoch,
    /// Among steps that may swap, the epoch before the first of them.
    pub run_epoch: Option<Epoch>,
    /// Those of them that must come first all the same, since a look-up saw them and not this one.
    pub follows: Range<usize>,
    /// Each variable in the request and the answer, in order.
    pub variables: Vec<usize>,
    /// With variables, a digest of the request and the answer that leaves out which they are.
    pub likeness: u64,
}

pub(super) struct Block {
    pub start: usize,
    pub required: usize,
    pub is_stretch: bool,
    pub epoch: Epoch,
}

/// All that the fixture has of one statement.
#[derive(Default)]
pub(super) struct Form {
    pub executions: Vec<usize>,
    /// Its housekeeping and descriptions.
    pub standing: Vec<(Epoch, Arc<Step>)>,
    pub first_description: Option<Arc<Description>>,
    /// Whether it has several descriptions, or fails before it is executed.
    pub varies: bool,
    /// In a fixture with variables, where they stand in its executions.
    pub masks: Vec<Mask>,
}

/// The digest that finds a request's queue. `params` is `None` for a statement that fails at Parse.
pub(super) fn request_digest(
    form: usize,
    alias: u64,
    context: &Context,
    params: Option<&[Value]>,
) -> u64 {
    digest((form, alias, context, params))
}

/// The same in a fixture with variables.
pub(super) fn masked_digest(form: usize, alias: u64, mask_digest: u64) -> u64 {
    digest((form, alias, mask_digest))
}

impl Script {
    pub(super) fn new(fixture: Fixture) -> Self {
        let all = fixture.housekeeping.iter().chain(&fixture.steps);
        let mut script = Self {
            families: Families::new(all, &fixture.variables),
            uses: vec![Vec::new(); fixture.variables.0.len()],
            variables: fixture.variables.with_environment(),
            redactions: fixture.redactions,
            types: fixture.types,
            server: default_server(),
            ..Self::default()
        };
        script.server.extend(fixture.server);
        // PostgreSQL does not report this one at startup.
        script.default_isolation = script.server.remove(DEFAULT_ISOLATION);
        // Each entry that is no execution, with how many executions precede it.
        let mut standing: Vec<_> = shared(fixture.housekeeping).map(|step| (0, step)).collect();
        let mut executions = Vec::with_capacity(fixture.steps.len());
        for step in shared(fixture.steps) {
            match step.role {
                Role::Execution => executions.push(step),
                _ => standing.push((executions.len(), step)),
            }
        }
        script.entries.reserve_exact(executions.len());
        script.queue_at.reserve(executions.len().min(1024));
        let blocks = order::blocks(&executions, fixture.any_order);
        let mut indexer = Indexer {
            executions: executions.into_iter(),
            standing: standing.into_iter().peekable(),
            place: Place::default(),
            epoch: 0,
        };
        for block in blocks {
            let (start, epoch) = (script.entries.len(), indexer.epoch);
            block
                .units
                .iter()
                .for_each(|unit| indexer.add_unit(&mut script, unit));
            script.has_unordered_schema |= block.is_stretch && indexer.epoch != epoch;
            let required = script.entries[start..]
                .iter()
                .filter(|entry| entry.is_required)
                .count();
            script.blocks.push(Block {
                start,
                required,
                is_stretch: block.is_stretch,
                epoch,
            });
        }
        indexer.add_standing(&mut script);
        // An empty last block is where a finished replay stands.
        let start = script.entries.len();
        script.blocks.push(Block {
            start,
            required: 0,
            is_stretch: false,
            epoch: indexer.epoch,
        });
        script
    }

    /// The plainer `BEGIN` that `statement` equals, if it names the level that it would get anyway.
    pub(super) fn plain_begin(
        &self,
        statement: &Statement,
        context: &Context,
    ) -> Option<Statement> {
        let sql = statement.begin_without_level(self.default_isolation.as_deref()?)?;
        context
            .has_default_isolation()
            .then(|| Statement::parse(&sql))
    }

    pub(super) fn sql(&self, text: &str) -> Sql {
        let known = self
            .known_sql
            .get(text)
            .filter(|_| !self.variables.are_in(text));
        known.cloned().unwrap_or_else(|| {
            let statement = Arc::new(Statement::parse(text));
            let form = self
                .form_of_key
                .get(&*self.families.key(&statement, &self.variables))
                .copied();
            Sql {
                text: text.into(),
                statement,
                form,
            }
        })
    }

    /// Whether a step of several statements may start with this one.
    pub(super) fn may_head_several(&self, statement: &Statement) -> bool {
        let mut keys = statement.tokens().take(1).chain([&*statement.key]);
        keys.any(|key| self.compound_heads.contains(key))
    }

    pub(super) fn queue(&self, block: usize, path: u64, request: u64) -> Option<usize> {
        self.queue_at.get(&(block, path, request)).copied()
    }

    pub(super) fn block_entries(&self, block: usize) -> Range<usize> {
        let end = self
            .blocks
            .get(block + 1)
            .map_or(self.entries.len(), |next| next.start);
        self.blocks[block].start..end
    }

    pub(super) fn ambiguous_steps(&self) -> Vec<(usize, Arc<str>)> {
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
            let is_ambiguous = self.blocks[first.block].is_stretch && queue.iter().any(differs);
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

    /// The form of `step`, which takes note of its description.
    fn form_of(&mut self, step: &Step) -> usize {
        let index = match self.known_sql.get(&step.sql).and_then(|sql| sql.form) {
            Some(index) => index,
            None => self.add_sql(step),
        };
        let form = &mut self.forms[index];
        if !step.fails_at(Phase::Parse) {
            let first = form
                .first_description
                .get_or_insert_with(|| step.description.clone());
            form.varies |= !Arc::ptr_eq(first, &step.description) && *first != step.description;
        }
        form.varies |= step.fails_at(Phase::Parse) || step.fails_at(Phase::Bind);
        index
    }

    fn add_sql(&mut self, step: &Step) -> usize {
        let form = *self
            .form_of_key
            .entry(
                self.families
                    .key(&step.statement, &self.variables)
                    .into_owned(),
            )
            .or_insert(self.forms.len());
        if form == self.forms.len() {
            self.forms.push(Form::default());
        }
        if step.sql.contains(';')
            && let [head, _, ..] = &split(&step.sql)[..]
        {
            let head = self.variables.statement(&step.sql[head.clone()]);
            let verb = head
                .tokens()
                .next()
                .filter(|_| self.variables.are_in(&head.key));
            self.compound_heads.insert(verb.unwrap_or(&head.key).into());
        }
        let sql = Sql {
            text: step.sql.clone(),
            statement: step.statement.clone(),
            form: Some(form),
        };
        self.known_sql.insert(step.sql.clone(), sql);
        form
    }
}

/// Gives the vector's memory back as it goes, so that a large fixture is not held twice.
fn shared(mut steps: Vec<Step>) -> impl Iterator<Item = Arc<Step>> {
    let mut shared = Vec::with_capacity(steps.len());
    while let Some(step) = steps.pop() {
        shared.push(Arc::new(step));
        if steps.len() % 4096 == 4095 {
            steps.shrink_to_fit();
        }
    }
    shared.into_iter().rev()
}

/// Walks the fixture as one connection would.
struct Indexer {
    executions: std::vec::IntoIter<Arc<Step>>,
    standing: std::iter::Peekable<std::vec::IntoIter<(usize, Arc<Step>)>>,
    place: Place,
    epoch: Epoch,
}

impl Indexer {
    fn add_unit(&mut self, script: &mut Script, unit: &Unit) {
        let first_epoch = self.epoch;
        for index in unit.steps.clone() {
            let is_after_lookup = self.add_standing(script);
            let Some(step) = self.executions.next() else {
                return;
            };
            let epoch = self.epoch;
            self.epoch += usize::from(step.moves_schema(epoch != first_epoch));
            let is_begin = unit.is_transaction && index == unit.steps.start;
            let mut entry = self.entry(script, step);
            entry.epoch = epoch;
            entry.is_required =
                unit.required.contains(&index) && !entry.step.is_refused_after_failure();
            entry.in_transaction = unit.is_transaction && !is_begin;
            let statement = &entry.step.statement;
            let previous = script.entries.last().filter(|previous| {
                entry.in_transaction && previous.step.statement.swaps_with(statement)
            });
            if statement.swap_group().is_some() && entry.step.succeeds() {
                entry.run_epoch = previous
                    .and_then(|previous| previous.run_epoch)
                    .or(Some(epoch));
            }
            entry.follows = match previous {
                Some(previous) if is_after_lookup => previous.follows.start..index,
                Some(previous) => previous.follows.clone(),
                None => index..index,
            };
            if entry.step.succeeds() {
                self.place.follow_names(statement, entry.identity);
            }
            if is_begin {
                let plain = script.plain_begin(statement, &entry.step.context);
                self.place.begin(plain.as_ref().unwrap_or(statement));
            } else if entry.in_transaction && !entry.step.is_refused_after_failure() {
                self.place.pass(statement, entry.identity);
            }
            for &variable in &entry.variables {
                if script.uses[variable].last() != Some(&index) {
                    script.uses[variable].push(index);
                }
            }
            script.forms[entry.form].executions.push(index);
            script.queues[entry.queue].push(index);
            script.entries.push(entry);
        }
        self.place.end_transaction();
    }

    fn entry(&self, script: &mut Script, step: Arc<Step>) -> Entry {
        let form = script.form_of(&step);
        let code = step
            .answer
            .failure
            .as_ref()
            .map(|failure| failure.error.code());
        let alias = match code {
            // The name was gone, through housekeeping that the fixture does not list.
            Some("26000" | "34000") => undefined_alias(&step.statement),
            _ => self.place.alias(&step.statement),
        };
        let params = (!step.fails_at(Phase::Parse)).then_some(&step.params[..]);
        let request = if script.variables.is_empty() {
            request_digest(form, alias, &step.context, params)
        } else {
            let (mask, masks) = (
                Mask::of(&step, &script.variables),
                &mut script.forms[form].masks,
            );
            let request = masked_digest(
                form,
                alias,
                mask.digest(&step.statement, &step.context, params),
            );
            if !masks.contains(&mask) {
                masks.push(mask);
            }
            request
        };
        let (block, path) = (script.blocks.len(), self.place.path(&step.statement));
        let queue = *script
            .queue_at
            .entry((block, path, request))
            .or_insert(script.queues.len());
        if queue == script.queues.len() {
            script.queues.push(Vec::with_capacity(1));
        }
        let mut identity = step
            .copy_in()
            .map_or(request, |copy| digest((request, &copy.data)));
        let (mut variables, mut likeness) = (Vec::new(), 0);
        if !script.variables.is_empty() {
            let anonymous = |text: &String| script.variables.anonymous(text);
            let references = step
                .texts()
                .flat_map(|text| script.variables.references(text));
            variables.extend(references.map(|found| found.variable));
            // Leaving out which variables they are keeps transactions that open alike candidates.
            identity = digest((
                request,
                step.request_texts().map(anonymous).collect::<Vec<_>>(),
            ));
            let answer = step
                .answer_texts()
                .into_iter()
                .map(|(cell, text)| (cell, anonymous(text)));
            likeness = digest((identity, &step.answer.tag, answer.collect::<Vec<_>>()));
        }
        Entry {
            identity,
            variables,
            likeness,
            step,
            form,
            alias,
            path,
            queue,
            block,
            is_required: true,
            in_transaction: false,
            epoch: self.epoch,
            epoch_after: self.epoch,
            run_epoch: None,
            follows: 0..0,
        }
    }

    /// Adds the housekeeping that stands before the next execution, and tells whether it has a look-up.
    fn add_standing(&mut self, script: &mut Script) -> bool {
        let passed = script.entries.len();
        let mut has_lookup = false;
        while let Some((_, step)) = self.standing.next_if(|(before, _)| *before <= passed) {
            if step.role == Role::Housekeeping {
                self.place.follow_names(&step.statement, 0);
                has_lookup |= step.statement.only_reads();
            }
            let form = script.form_of(&step);
            script.forms[form].standing.push((self.epoch, step));
        }
        has_lookup
    }
}
