//! Cursors that `DECLARE` makes and portals that Bind makes, which share one set of names.

use super::ConnectionState;
use crate::mock::engine::replay::matching::index::IndexedStep;
use crate::mock::engine::replay::matching::position::TransactionPosition;
use crate::mock::engine::replay::matching::request::Sql;
use crate::mock::engine::statement::{Kind, NameSpace, Statement, first_statement};
use crate::mock::engine::wire::Notice;

pub(crate) fn is_name_taken(state: &ConnectionState, name: &[u8]) -> bool {
    let is_declared = || {
        state
            .position
            .has(NameSpace::Cursor, &state.encoding.decode(name))
    };
    !name.is_empty() && (state.portals.contains_key(name) || is_declared())
}

/// Why the name in a `DECLARE` would give it another outcome than the recorded one, if that is so.
pub(crate) fn name_objection(
    state: &ConnectionState,
    statement: &Statement,
    recorded: &IndexedStep,
) -> Option<String> {
    let (Kind::Declare, Some(name)) = (&statement.kind, &statement.name) else {
        return None;
    };
    let (step, encoded) = (&recorded.step, state.encoding.encode(&name.text));
    let is_taken = encoded.is_some_and(|name| is_name_taken(state, &name));
    // A function may open or close a cursor, and neither recording nor replay sees that.
    let may_be_closed = recorded.is_name_declared && state.position.may_have_lost_cursor(statement);
    let may_be_open = !recorded.is_name_declared && step.statement.name == statement.name;
    let (then, now) = match step.sqlstate() {
        None if is_taken && !may_be_closed => ("free", "an"),
        Some("42P03") if !is_taken && !may_be_open => ("taken", "no"),
        _ => return None,
    };
    Some(format!(
        "its name was {then} when recorded, and now {now} open cursor is named {:?}",
        name.text
    ))
}

/// Follows what the failure of `sql` does to the cursor that it reads.
pub(crate) fn follow_failed_fetch(position: &mut TransactionPosition, sql: &Sql, error: &Notice) {
    // With these errors the statement never ran.
    if matches!(error.code(), "25P02" | "42601") {
        return;
    }
    // A step that fails may hold the rest of its query too.
    if let Some(first) = first_statement(&sql.text) {
        position.follow_failure(&Statement::parse(&sql.text[first]));
    }
}
