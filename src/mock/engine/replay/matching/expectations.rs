//! Steps with a [`Pattern`], which a test wrote by hand.
//!
//! One request may fit several patterns, so no digest of it can find its step. All such steps count as one
//! statement, and stand in one queue for each block and path. Order, transactions and leftovers then work as
//! for any step.

use std::sync::Arc;

use tokio_postgres::types::Type;

use super::index::{IndexedFixture, StatementEntry, StepId};
use super::request::{Request, Sql};
use super::search::View;
use crate::mock::engine::fixture::{Description, Pattern, Step};
use crate::mock::engine::statement::Statement;

/// A client's SQL as that statement, if any pattern accepts it.
pub(super) fn sql(fixture: &IndexedFixture, text: &str) -> Option<Sql> {
    let id = fixture.expectations?;
    let statement = Some(Statement::parse(text)).filter(Pattern::applies_to)?;
    let sql = Sql {
        text: text.into(),
        statement: Arc::new(Pattern::opaque(statement)),
        statement_id: Some(id),
    };
    let is_expected = fixture.all_steps().any(|step| accepts_sql(step, &sql));
    is_expected.then_some(sql)
}

pub(super) fn accepts_sql(step: &Step, sql: &Sql) -> bool {
    step.pattern
        .as_ref()
        .is_some_and(|pattern| match &pattern.regex {
            Some(regex) => regex.is_match(&sql.text),
            None => step.statement.key == sql.statement.key,
        })
}

pub(super) fn accepts(step: &Step, pattern: &Pattern, request: Request<'_>) -> bool {
    accepts_sql(step, request.sql)
        && pattern
            .misfits(request.params, request.types)
            .next()
            .is_none()
        && request
            .copied
            .is_none_or(|data| step.copy_in().is_some_and(|copy| copy.data == *data))
}

/// A client describes a statement once for all its executions, so the columns come from whichever step has some.
pub(super) fn description(view: View<'_>, entry: &StatementEntry, sql: &Sql) -> Arc<Description> {
    let (unused, used): (Vec<StepId>, Vec<StepId>) = entry
        .executions
        .iter()
        .partition(|&&id| !view.progress.used[id]);
    let step_of = |id: StepId| &view.fixture.steps[id].step;
    let steps = (unused.into_iter().map(step_of))
        .chain(entry.unordered_entries.iter().map(|(_, step)| step))
        .chain(used.into_iter().map(step_of));
    let fitting = Vec::from_iter(
        steps
            .filter(|step| accepts_sql(step, sql))
            .map(|step| &step.description),
    );
    let param_type = |at| {
        let mut types = fitting.iter().filter_map(|each| each.param_types.get(at));
        types
            .find(|ty| **ty != Type::UNKNOWN)
            .cloned()
            .unwrap_or(Type::TEXT)
    };
    Arc::new(Description {
        param_types: (0..sql.statement.placeholders.min(u16::MAX.into()))
            .map(param_type)
            .collect(),
        columns: fitting.iter().find_map(|each| each.columns.clone()),
    })
}
