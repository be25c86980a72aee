//! Making a script of a fixture.

use super::index::{
    Block, IndexedFixture, IndexedStep, SchemaVersion, StatementEntry, masked_digest,
    request_digest,
};
use super::position::{TransactionPosition, undefined_alias};
use super::request::{Sql, digest};
use super::row_runs::RowRun;
use super::templates::{Mask, TemplateIndex};
use crate::mock::engine::fixture::order;
use crate::mock::engine::fixture::order::Unit;
use crate::mock::engine::fixture::{Fixture, Phase, Role, Step, default_server};
use crate::mock::engine::replay::protocol::reports::reports_early;
use crate::mock::engine::session::{Context, DEFAULT_ISOLATION, Effect, Session};
use crate::mock::engine::statement::{Kind, split};
use std::sync::Arc;

impl IndexedFixture {
    pub(crate) fn new(fixture: Fixture) -> Self {
        let all = fixture.housekeeping.iter().chain(&fixture.steps);
        let mut script = Self {
            templates: TemplateIndex::new(all, &fixture.variables),
            uses: vec![Vec::new(); fixture.variables.0.len()],
            variables: fixture.variables.with_environment(),
            redactions: fixture.redactions,
            types: fixture.types,
            server: default_server(),
            ..Self::default()
        };
        script.server.extend(fixture.server);
        script.reports_early = reports_early(&script.server);
        // PostgreSQL does not report this one at startup.
        script.default_isolation = script.server.remove(DEFAULT_ISOLATION);
        // Each entry that is no execution, with how many executions precede it.
        let mut unordered_entries: Vec<_> =
            shared(fixture.housekeeping).map(|step| (0, step)).collect();
        let mut executions = Vec::with_capacity(fixture.steps.len());
        for step in shared(fixture.steps) {
            match step.role {
                Role::Execution => executions.push(step),
                _ => unordered_entries.push((executions.len(), step)),
            }
        }
        script.entries.reserve_exact(executions.len());
        script.queue_at.reserve(executions.len().min(1024));
        let blocks = order::blocks(&executions, fixture.any_order);
        let mut indexer = Indexer {
            executions: executions.into_iter(),
            unordered_entries: unordered_entries.into_iter().peekable(),
            place: TransactionPosition::default(),
            schema_version: 0,
        };
        for block in blocks {
            let (start, schema_version) = (script.entries.len(), indexer.schema_version);
            block
                .units
                .iter()
                .for_each(|unit| indexer.add_unit(&mut script, unit, block.is_any_order));
            script.has_unordered_schema |=
                block.is_any_order && indexer.schema_version != schema_version;
            let required = script.entries[start..]
                .iter()
                .filter(|entry| entry.is_required)
                .count();
            script.blocks.push(Block {
                start,
                required,
                is_any_order: block.is_any_order,
                schema_version,
            });
        }
        indexer.add_unordered_entries(&mut script);
        // An empty last block is where a finished replay stands.
        let start = script.entries.len();
        script.blocks.push(Block {
            start,
            required: 0,
            is_any_order: false,
            schema_version: indexer.schema_version,
        });
        script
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
                self.templates
                    .key(&step.statement, &self.variables)
                    .into_owned(),
            )
            .or_insert(self.forms.len());
        if form == self.forms.len() {
            self.forms.push(StatementEntry::default());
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
    unordered_entries: std::iter::Peekable<std::vec::IntoIter<(usize, Arc<Step>)>>,
    place: TransactionPosition,
    schema_version: SchemaVersion,
}

impl Indexer {
    fn add_unit(&mut self, script: &mut IndexedFixture, unit: &Unit, is_in_group: bool) {
        let mut session = Session::new(Context::default(), Arc::default());
        let (first_version, mut row_run) = (self.schema_version, None::<RowRun>);
        for index in unit.steps.clone() {
            let is_after_lookup = self.add_unordered_entries(script);
            let Some(step) = self.executions.next() else {
                return;
            };
            let schema_version = self.schema_version;
            self.schema_version += usize::from(step.moves_schema(schema_version != first_version));
            let is_begin = unit.is_transaction && index == unit.steps.start;
            let own = RowRun::of(&step, index, &script.variables).filter(|_| unit.is_transaction);
            if !row_run
                .as_mut()
                .zip(own.as_ref())
                .is_some_and(|(run, own)| run.absorb(own))
            {
                self.end_row_run(script, std::mem::replace(&mut row_run, own));
            }
            let mut entry = self.entry(script, step);
            entry.schema_version = schema_version;
            entry.is_required =
                unit.required.contains(&index) && !entry.step.is_refused_after_failure();
            entry.in_transaction = unit.is_transaction && !is_begin;
            let statement = &entry.step.statement;
            let previous = script.entries.last().filter(|previous| {
                entry.in_transaction && previous.step.statement.swaps_with(statement)
            });
            if statement.swap_group().is_some() && entry.step.succeeds() {
                entry.version_before_run = previous
                    .and_then(|previous| previous.version_before_run)
                    .or(Some(schema_version));
            }
            entry.follows = match previous {
                Some(previous) if is_after_lookup => previous.follows.start..index,
                Some(previous) => previous.follows.clone(),
                None => index..index,
            };
            if let (Kind::Declare, Some(name)) = (&statement.kind, &statement.name) {
                entry.is_name_declared = self.place.definition(statement).is_some();
                // Two cursors of one query have a position each. In an any-order group any task may open either.
                if !is_in_group {
                    entry.definition = digest((entry.identity, &name.text));
                }
            }
            self.follow_names(&mut session, &entry);
            if is_begin {
                let plain = script.plain_begin(statement, &entry.step.context);
                self.place.begin(plain.as_ref().unwrap_or(statement));
            } else if entry.in_transaction
                && row_run.is_none()
                && !entry.step.is_refused_after_failure()
            {
                self.place.pass(statement, entry.identity);
            }
            for &variable in &entry.variables {
                if script.uses[variable].last() != Some(&index) {
                    script.uses[variable].push(index);
                }
            }
            if entry.step.succeeds() && statement.database_names().next().is_some() {
                script.logins.database_changes.push(index);
            }
            script.forms[entry.form].executions.push(index);
            script.queues[entry.queue].push(index);
            script.entries.push(entry);
        }
        self.end_row_run(script, row_run);
        self.place.follow_effect(Effect::Commit);
        self.place.end_transaction();
    }

    fn follow_names(&mut self, session: &mut Session, entry: &IndexedStep) {
        let statement = &entry.step.statement;
        let effect = match &entry.step.answer.failure {
            // The error of a portal may have come after the steps that follow, so the rollback undoes the work.
            Some(failure) => {
                session.fail(statement, &failure.error);
                match entry.step.ends_transaction() {
                    true => session.effect_of_error(),
                    false => Effect::None,
                }
            }
            None if entry.step.succeeds() => {
                self.place.follow_names(statement, entry.definition);
                session.succeed(statement)
            }
            None => Effect::RollBack(1),
        };
        self.place.follow_effect(effect);
    }

    fn end_row_run(&mut self, script: &mut IndexedFixture, run: Option<RowRun>) {
        if let Some(RowRun { entries: range, .. }) = run {
            let entries = &mut script.entries[range.clone()];
            entries
                .iter_mut()
                .for_each(|entry| entry.row_run = range.clone());
            self.place
                .pass(&entries[0].step.statement, entries[0].identity);
        }
    }

    fn entry(&self, script: &mut IndexedFixture, step: Arc<Step>) -> IndexedStep {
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
        IndexedStep {
            identity,
            definition: identity,
            is_name_declared: false,
            variables,
            likeness,
            row_run: 0..0,
            step,
            form,
            alias,
            path,
            queue,
            block,
            is_required: true,
            in_transaction: false,
            schema_version: self.schema_version,
            version_after: self.schema_version,
            version_before_run: None,
            follows: 0..0,
        }
    }

    /// Adds the housekeeping that stands before the next execution, and tells whether it has a look-up.
    fn add_unordered_entries(&mut self, script: &mut IndexedFixture) -> bool {
        let passed = script.entries.len();
        let mut has_lookup = false;
        while let Some((_, step)) = self
            .unordered_entries
            .next_if(|(before, _)| *before <= passed)
        {
            if step.is_login() {
                script.logins.entries.push((passed, step));
                continue;
            }
            if step.role == Role::Housekeeping {
                self.place.follow_names(&step.statement, 0);
                has_lookup |= step.statement.only_reads();
            }
            let form = script.form_of(&step);
            script.forms[form]
                .unordered_entries
                .push((self.schema_version, step));
        }
        has_lookup
    }
}
