//! Indexing a fixture, by walking its steps as one connection would.

use std::sync::Arc;

use index_vec::index_vec;

use super::index::{
    Block, IndexedFixture, IndexedStep, QueueKey, SchemaVersion, StatementEntry, StepId,
    masked_digest, request_digest,
};
use super::order::{rearranged, row_runs::RowRun};
use super::position::{INHERITED, TransactionPosition, undefined_alias};
use super::request::{Digest, Sql, StatementId, digest};
use super::templates::{Mask, TemplateIndex};
use crate::mock::engine::fixture::order::{self, Unit};
use crate::mock::engine::fixture::{Fixture, FormatVersion, Phase, Role, Step, default_server};
use crate::mock::engine::session::{Context, DEFAULT_ISOLATION, Effect, Session};
use crate::mock::engine::statement::{Kind, SwapGroup, split};

impl IndexedFixture {
    pub(crate) fn new(mut fixture: Fixture) -> Self {
        let all = fixture.housekeeping.iter().chain(&fixture.steps);
        let mut indexed = Self {
            templates: TemplateIndex::new(all, &fixture.variables, fixture.format),
            was_run_twice: fixture.was_run_twice(),
            uses: index_vec![Vec::new(); fixture.variables.len()],
            variables: fixture.variables,
            redactions: fixture.redactions,
            format: fixture.format,
            types: fixture.types,
            server: default_server(),
            ..Self::default()
        };
        let work: Vec<&Step> = fixture
            .steps
            .iter()
            .filter(|step| step.role == Role::Execution)
            .collect();
        let transactions = order::unit_ranges(&work).filter(|unit| unit.len() > 1);
        let swapping = transactions
            .flat_map(|unit| &work[unit])
            .filter(|step| step.latitude.swaps);
        indexed.swapping_shapes = swapping
            .map(|step| rearranged::key(&step.statement))
            .collect();
        for step in fixture.housekeeping.iter_mut().chain(&mut fixture.steps) {
            if indexed.marks_to_swap(&step.statement) {
                Arc::make_mut(&mut step.statement).is_marked_to_swap = true;
            }
            if let Some(signed) = indexed
                .templates
                .signed(&step.statement, &indexed.variables)
            {
                step.statement = Arc::new(signed);
            }
        }
        indexed.server.extend(fixture.server);
        // PostgreSQL does not report this setting at startup.
        indexed.default_isolation = indexed.server.remove(DEFAULT_ISOLATION);
        let mut unordered: Vec<_> = shared(fixture.housekeeping)
            .map(|step| (StepId::new(0), step))
            .collect();
        let mut executions = Vec::with_capacity(fixture.steps.len());
        for step in shared(fixture.steps) {
            match step.role {
                Role::Execution => executions.push(step),
                _ => unordered.push((StepId::new(executions.len()), step)),
            }
        }
        indexed.steps.raw.reserve_exact(executions.len());
        indexed.queue_at.reserve(executions.len().min(1024));
        let blocks = order::blocks(&executions, fixture.any_order);
        let mut indexer = Indexer {
            fixture: indexed,
            executions: executions.into_iter(),
            unordered_entries: unordered.into_iter().peekable(),
            position: TransactionPosition::default(),
            schema_version: 0,
        };
        for block in blocks {
            indexer.add_block(&block.units, block.is_any_order);
        }
        indexer.add_unordered_entries();
        indexer.add_block(&[], false);
        indexer.fixture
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

struct Indexer {
    fixture: IndexedFixture,
    executions: std::vec::IntoIter<Arc<Step>>,
    /// Housekeeping and descriptions, each with the execution that follows it.
    unordered_entries: std::iter::Peekable<std::vec::IntoIter<(StepId, Arc<Step>)>>,
    position: TransactionPosition,
    schema_version: SchemaVersion,
}

impl Indexer {
    fn add_block(&mut self, units: &[Unit], is_any_order: bool) {
        let (start, schema_version) = (self.fixture.steps.next_idx(), self.schema_version);
        for unit in units {
            self.add_unit(unit, is_any_order);
        }
        let fixture = &mut self.fixture;
        fixture.has_unordered_schema |= is_any_order && self.schema_version != schema_version;
        let required = fixture.steps[start..]
            .iter()
            .filter(|indexed| indexed.is_required)
            .count();
        fixture.blocks.push(Block {
            start,
            required,
            is_any_order,
            schema_version,
        });
    }

    fn add_unit(&mut self, unit: &Unit, is_in_group: bool) {
        let mut session = Session::new(Context::default(), Arc::default());
        let first_version = self.schema_version;
        let mut row_run: Option<RowRun> = None;
        for index in unit.steps.clone() {
            let id = StepId::new(index);
            let is_after_lookup = self.add_unordered_entries();
            let Some(step) = self.executions.next() else {
                return;
            };
            let version = self.schema_version;
            self.schema_version += usize::from(step.moves_schema(version != first_version));
            let is_begin = unit.is_transaction && index == unit.steps.start;
            let own_run = RowRun::of(&step, id, &self.fixture.variables).filter(|_| {
                unit.is_transaction
                    && !unit.repeats
                    && !step.statement.is_marked_to_swap
                    && step.pattern.is_none()
            });
            if !row_run
                .as_mut()
                .zip(own_run.as_ref())
                .is_some_and(|(run, own)| run.absorb(own))
            {
                self.end_row_run(std::mem::replace(&mut row_run, own_run));
            }
            let mut indexed = self.index_request(step, unit);
            indexed.schema_version = version;
            indexed.is_required =
                unit.required.contains(&index) && !indexed.step.is_refused_after_failure();
            indexed.in_transaction = unit.is_transaction && !is_begin;
            self.join_swappable_neighbours(&mut indexed, is_after_lookup);
            let statement = &indexed.step.statement;
            if let (Kind::Declare, Some(name)) = (&statement.kind, &statement.name) {
                indexed.is_name_declared = self.position.definition(statement).is_some();
                // Two cursors of one query are told apart by name, since each has its own position.
                // In an any-order group any task may open either, so there the name does not count.
                if !is_in_group {
                    indexed.definition = digest((indexed.identity, &name.text));
                }
            }
            self.follow_names(&mut session, &indexed);
            if is_begin {
                let plain = self.fixture.plain_begin(statement, &indexed.step.context);
                self.position.begin(plain.as_ref().unwrap_or(statement));
            } else if indexed.in_transaction
                && row_run.is_none()
                && !indexed.step.is_refused_after_failure()
            {
                self.position.pass(statement, indexed.identity);
            }
            self.push(indexed);
        }
        self.end_row_run(row_run);
        self.position.follow_effect(Effect::Commit);
        self.position.end_transaction();
    }

    fn join_swappable_neighbours(&self, indexed: &mut IndexedStep, is_after_lookup: bool) {
        let (id, statement) = (self.fixture.steps.next_idx(), &indexed.step.statement);
        let previous = self.fixture.steps.last();
        let previous = previous.filter(|previous| {
            indexed.in_transaction && previous.step.statement.swaps_with(statement)
        });
        let of_previous = previous.and_then(|previous| previous.version_before_run);
        if statement.swap_group().is_some() && indexed.step.succeeds() {
            indexed.version_before_run =
                of_previous.or(statement.changes_schema().then_some(indexed.schema_version));
        }
        let of_previous = previous.and_then(|previous| previous.earliest_in_run);
        indexed.earliest_in_run = match statement.swap_group() {
            Some(SwapGroup::Reads) => (self.fixture.format > FormatVersion::One).then_some(0),
            Some(SwapGroup::Marked) => indexed
                .step
                .latitude
                .swaps
                .then(|| of_previous.unwrap_or(indexed.place_in_run.count)),
            _ => Some(0),
        };
        indexed.follows = match previous {
            Some(previous) if is_after_lookup && statement.changes_schema() => {
                previous.follows.start..id
            }
            Some(previous) => previous.follows.clone(),
            None => id..id,
        };
    }

    fn push(&mut self, indexed: IndexedStep) {
        let fixture = &mut self.fixture;
        let id = fixture.steps.next_idx();
        for &variable in &indexed.variables {
            if fixture.uses[variable].last() != Some(&id) {
                fixture.uses[variable].push(id);
            }
        }
        if indexed.step.succeeds() && indexed.step.statement.database_names().next().is_some() {
            fixture.database_changes.push(id);
        }
        if let Some(key) = rearranged::key_of(&indexed.step, fixture.format) {
            fixture.rearrangeable.entry(key).or_default().push(id);
        }
        fixture.has_repeats |= indexed.repeating_unit.is_some();
        fixture.statements[indexed.statement_id].executions.push(id);
        fixture.queues[indexed.queue].push(id);
        fixture.steps.push(indexed);
    }

    fn follow_names(&mut self, session: &mut Session, indexed: &IndexedStep) {
        let (step, statement) = (&indexed.step, &indexed.step.statement);
        let effect = match &step.answer.failure {
            // A portal may raise its error only after later steps have run, so the work is undone by the
            // rollback that follows, and not here.
            Some(failure) => {
                session.fail(statement, &failure.error);
                match step.ends_transaction() {
                    true => session.effect_of_error(),
                    false => Effect::None,
                }
            }
            None if step.succeeds() => {
                self.position.follow_names(statement, indexed.definition);
                session.succeed(statement)
            }
            None => Effect::RollBack(1),
        };
        self.position.follow_effect(effect);
    }

    fn end_row_run(&mut self, run: Option<RowRun>) {
        let Some(RowRun { steps: range, .. }) = run else {
            return;
        };
        for indexed in &mut self.fixture.steps[range.clone()] {
            indexed.row_run = range.clone();
        }
        let first = &self.fixture.steps[range.start];
        self.position.pass(&first.step.statement, first.identity);
    }

    /// Fills in what follows from the request alone, and makes its queue.
    fn index_request(&mut self, step: Arc<Step>, unit: &Unit) -> IndexedStep {
        let statement_id = self.note_description(&step);
        let alias = match step.sqlstate() {
            // The server did not know the name, so housekeeping that the fixture omits had removed it.
            Some("26000" | "34000") => undefined_alias(&step.statement),
            None if matches!(step.statement.kind, Kind::Release | Kind::RollbackTo)
                && self.fixture.format > FormatVersion::One =>
            {
                self.position
                    .definition(&step.statement)
                    .unwrap_or(INHERITED)
            }
            _ => self.position.alias(&step.statement),
        };
        let request = self.request_digest(&step, statement_id, alias);
        let fixture = &mut self.fixture;
        let (block, path) = (
            fixture.blocks.next_idx(),
            self.position.path(&step.statement),
        );
        let queue = fixture.queue_at.entry(QueueKey {
            block: (!unit.repeats).then_some(block),
            path,
            request,
        });
        let queue = *queue.or_insert_with(|| fixture.queues.push(Vec::with_capacity(1)));
        let mut identity = step
            .copy_in()
            .map_or(request, |copy| digest((request, &copy.data)));
        if let Some(pattern) = &step.pattern {
            identity = digest((
                &step.sql,
                Vec::from_iter(pattern.params.iter().map(ToString::to_string)),
            ));
        }
        let (mut variables, mut likeness) = (Vec::new(), 0);
        if !fixture.variables.is_empty() {
            let anonymous = |text: &String| fixture.variables.anonymous(text);
            let references = step
                .texts()
                .flat_map(|text| fixture.variables.references(text));
            variables.extend(references.map(|found| found.variable));
            // Transactions that differ only in which variables they use must have the same path.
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
        let read = step
            .reads_clock
            .iter()
            .filter_map(|name| fixture.variables.id_of(name));
        let shown = variables
            .iter()
            .copied()
            .filter(|&id| fixture.variables[id].is_server_time);
        let last_server_time = read.chain(shown).max();
        let none = StepId::new(0)..StepId::new(0);
        IndexedStep {
            place_in_run: self.position.place_in_run(&step.statement),
            earliest_in_run: Some(0),
            repeating_unit: unit
                .repeats
                .then(|| StepId::new(unit.steps.start)..StepId::new(unit.steps.end)),
            step,
            statement_id,
            alias,
            identity,
            definition: identity,
            is_name_declared: false,
            path,
            queue,
            block,
            is_required: true,
            in_transaction: false,
            schema_version: self.schema_version,
            version_after: self.schema_version,
            version_before_run: None,
            follows: none.clone(),
            row_run: none,
            variables,
            likeness,
            last_server_time,
        }
    }

    fn request_digest(&mut self, step: &Step, statement: StatementId, alias: Digest) -> Digest {
        let has_params = !step.fails_at(Phase::Parse) && step.pattern.is_none();
        let params = has_params.then_some(&step.params[..]);
        if self.fixture.variables.is_empty() {
            return request_digest(statement, alias, &step.context, params);
        }
        let mask = Mask::of(step, &self.fixture.variables);
        let unmasked = mask.digest(&step.statement, &step.context, params);
        let masks = &mut self.fixture.statements[statement].masks;
        if !masks.contains(&mask) {
            masks.push(mask);
        }
        masked_digest(statement, alias, unmasked)
    }

    /// Adds the housekeeping that stands before the next execution, and tells whether it has a look-up.
    fn add_unordered_entries(&mut self) -> bool {
        let next = self.fixture.steps.next_idx();
        let mut has_lookup = false;
        while let Some((_, step)) = self
            .unordered_entries
            .next_if(|(before, _)| *before <= next)
        {
            if step.is_login() {
                self.fixture.logins.push((next, step));
                continue;
            }
            if step.role == Role::Housekeeping {
                self.position.follow_names(&step.statement, 0);
                has_lookup |= step.statement.only_reads();
            }
            let id = self.note_description(&step);
            self.fixture.statements[id]
                .unordered_entries
                .push((self.schema_version, step));
        }
        has_lookup
    }

    /// Finds or adds the statement of `step`, and notes whether its description varies.
    fn note_description(&mut self, step: &Step) -> StatementId {
        if step.pattern.is_some() {
            let statements = &mut self.fixture.statements;
            let entry = || StatementEntry {
                varies: true,
                ..StatementEntry::default()
            };
            return *self
                .fixture
                .expectations
                .get_or_insert_with(|| statements.push(entry()));
        }
        let known = self
            .fixture
            .known_sql
            .get(&step.sql)
            .and_then(|sql| sql.statement_id);
        let id = known.unwrap_or_else(|| self.add_sql(step));
        let entry = &mut self.fixture.statements[id];
        if !step.fails_at(Phase::Parse) {
            let first = entry
                .first_description
                .get_or_insert_with(|| step.description.clone());
            entry.varies |= !Arc::ptr_eq(first, &step.description) && *first != step.description;
        }
        entry.varies |= step.fails_at(Phase::Parse) || step.fails_at(Phase::Bind);
        id
    }

    fn add_sql(&mut self, step: &Step) -> StatementId {
        let fixture = &mut self.fixture;
        let key = fixture.templates.key(&step.statement, &fixture.variables);
        let id = fixture.statement_of_key.entry(key.into_owned());
        let id = *id.or_insert_with(|| fixture.statements.push(StatementEntry::default()));
        if step.sql.contains(';')
            && let [head, _, ..] = &split(&step.sql)[..]
        {
            let head = fixture.variables.statement(&step.sql[head.clone()]);
            let verb = head
                .tokens()
                .next()
                .filter(|_| fixture.variables.are_in(&head.key));
            fixture
                .compound_heads
                .insert(verb.unwrap_or(&head.key).into());
        }
        let sql = Sql {
            text: step.sql.clone(),
            statement: step.statement.clone(),
            statement_id: Some(id),
        };
        fixture.known_sql.insert(step.sql.clone(), sql);
        id
    }
}
