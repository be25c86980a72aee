//! Which parameter types and columns a statement has at this point of the replay.

use std::sync::Arc;

use tokio_postgres::types::Type;

use super::expectations;
use super::index::{SchemaVersion, StatementEntry};
use super::request::{Sql, are_alike};
use super::search::View;
use crate::mock::engine::fixture::{Description, Phase, Step};
use crate::mock::engine::template::NewBindings;

/// How well a recorded schema stands for the present one. Less is better, so the latest version that
/// has been reached comes first, and then the first that is still to come.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SchemaDistance {
    is_still_to_come: bool,
    changes_between: usize,
}

/// How far a recorded description is from the one that is wanted. Less is better, and earlier fields count more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Misfit {
    other_sql: bool,
    unlike_types: bool,
    other_database: bool,
    schema: SchemaDistance,
    other_context: bool,
    other_types: bool,
}

impl SchemaDistance {
    pub(super) fn new(recorded: SchemaVersion, present: SchemaVersion) -> Self {
        Self {
            is_still_to_come: recorded > present,
            changes_between: recorded.abs_diff(present),
        }
    }
}

/// The description for a Parse message that declares these types. `None` if the statement fails at Parse now.
pub(crate) fn recorded(
    view: View<'_>,
    entry: &StatementEntry,
    sql: &Sql,
    declared: &[Option<Type>],
) -> Option<Arc<Description>> {
    if sql.statement_id == view.fixture.expectations {
        return Some(expectations::description(view, entry, sql));
    }
    if !entry.varies {
        return entry.first_description.clone();
    }
    let (steps, context, matcher) = (&view.fixture.steps, view.context(), view.matcher());
    let has_types = |step: &Step, agree: fn(&Type, &Type) -> bool| {
        let mut types = declared.iter().zip(&step.description.param_types);
        types.all(|(ty, recorded)| ty.as_ref().is_none_or(|ty| agree(ty, recorded)))
    };
    let has_same_sql = |step: &Step| matcher.has_sql_of(step, sql);

    // A step that could run right now knows best.
    let (block, path) = (view.block(), view.position.path(&sql.statement));
    let next = entry
        .executions
        .partition_point(|&id| steps[id].block < block);
    let in_block = entry.executions[next..]
        .iter()
        .take_while(|&&id| steps[id].block == block);
    let due = in_block
        .filter(|&&id| !view.progress.used[id] && steps[id].path == path)
        .map(|&id| &steps[id].step)
        .find(|step| {
            has_same_sql(step)
                && matcher.context(&step.context, context, &mut NewBindings::new())
                && (step.fails_at(Phase::Parse) || has_types(step, Type::eq))
        });
    if let Some(step) = due {
        return (!step.fails_at(Phase::Parse)).then(|| step.description.clone());
    }

    let executions = entry
        .executions
        .iter()
        .map(|&id| (steps[id].schema_version, &steps[id].step));
    let unordered = entry
        .unordered_entries
        .iter()
        .map(|(version, step)| (*version, step));
    let parsed = executions
        .chain(unordered)
        .filter(|(_, step)| !step.fails_at(Phase::Parse));
    let present = view.schema_version();
    let best = parsed.min_by_key(|(version, step)| Misfit {
        other_sql: !has_same_sql(step),
        unlike_types: !has_types(step, are_alike),
        other_database: step.context.database != context.database,
        schema: SchemaDistance::new(*version, present),
        other_context: *step.context != *context,
        other_types: !has_types(step, Type::eq),
    });
    best.map(|(_, step)| step.description.clone())
}
