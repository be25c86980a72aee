//! Which parameter types and columns a statement has at this point of the replay.

use std::sync::Arc;

use tokio_postgres::types::Type;

use super::housekeeping;
use super::index::{SchemaVersion, StatementEntry};
use super::request::{Request, Sql, are_alike};
use crate::mock::engine::fixture::{Description, Phase, Step};
use crate::mock::engine::replay::protocol::connection::{MessageContext, Stop};
use crate::mock::engine::session::Status;
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::type_lookup::TypeLookup;

impl MessageContext<'_> {
    /// The description for a Parse message, or the error that the Parse got.
    pub(crate) fn description_of(
        &mut self,
        sql: &Sql,
        declared: &[Option<Type>],
    ) -> Result<Arc<Description>, Stop> {
        let is_refused =
            self.state.session.status == Status::Failed && !sql.statement.runs_after_failure();
        let description = match sql.form.map(|form| &self.script.forms[form]) {
            _ if is_refused || self.state.held.is_some() => None,
            Some(form) if !form.varies => form.first_description.clone(),
            Some(form) => self.choose_description(form, sql, declared),
            None => housekeeping::description(&sql.statement, self.state.client_kind)
                .or_else(|| TypeLookup::parse(&sql.text).map(|lookup| lookup.description()))
                .map(Arc::new)
                .or_else(|| Some(self.borrowed_description(sql)?.description.clone())),
        };
        match description {
            Some(description) => Ok(description),
            None => self.fail_early(Request::bare(sql)).map(|()| Arc::default()),
        }
    }

    /// `None` if the statement fails at Parse now.
    fn choose_description(
        &self,
        form: &StatementEntry,
        sql: &Sql,
        declared: &[Option<Type>],
    ) -> Option<Arc<Description>> {
        let (script, place, schema_version) =
            (self.script, &self.state.place, self.schema_version());
        let context = self.state.session.context();
        let block = self.progress.block_at(script, place);
        let next = form
            .executions
            .partition_point(|&index| script.entries[index].block < block);
        let path = place.path(&sql.statement);
        let types = |step: &Step| declared.iter().zip(step.description.param_types.clone());
        let has_same_types = |step: &Step| {
            types(step).all(|(ty, recorded)| ty.as_ref().is_none_or(|ty| *ty == recorded))
        };
        let has_alike_types = |step: &Step| {
            types(step).all(|(ty, recorded)| ty.as_ref().is_none_or(|ty| are_alike(ty, &recorded)))
        };

        let matcher = self.progress.matcher(script);
        let has_same_sql = |step: &Step| {
            matcher.statement(&step.statement, &sql.statement, &mut NewBindings::new())
        };
        let is_same = |step: &Step| {
            has_same_sql(step) && matcher.context(&step.context, context, &mut NewBindings::new())
        };

        // Best is a step that could run right now.
        let in_block = form.executions[next..]
            .iter()
            .map(|&index| (index, &script.entries[index]));
        let mut due = in_block
            .take_while(|(_, entry)| entry.block == block)
            .filter(|(index, entry)| {
                !self.progress.used[*index] && entry.path == path && is_same(&entry.step)
            });
        if let Some((_, entry)) =
            due.find(|(_, entry)| entry.step.fails_at(Phase::Parse) || has_same_types(&entry.step))
        {
            return (!entry.step.fails_at(Phase::Parse)).then(|| entry.step.description.clone());
        }

        let executions = form.executions.iter().map(|&index| &script.entries[index]);
        let known = executions
            .map(|entry| (entry.schema_version, &entry.step))
            .chain(
                form.unordered_entries
                    .iter()
                    .map(|(schema_version, step)| (*schema_version, step)),
            );
        let parsed = known.filter(|(_, step)| !step.fails_at(Phase::Parse));
        let best = parsed.min_by_key(|(recorded_in, step)| {
            (
                !has_same_sql(step),
                !has_alike_types(step),
                step.context.database != context.database,
                distance(*recorded_in, schema_version),
                step.context != *context,
                !has_same_types(step),
            )
        });
        best.map(|(_, step)| step.description.clone())
    }
}

/// Orders schema versions by how well they stand for `now`: the latest reached, and else the first to come.
pub(crate) fn distance(schema_version: SchemaVersion, now: SchemaVersion) -> (bool, usize) {
    (schema_version > now, schema_version.abs_diff(now))
}
