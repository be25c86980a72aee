//! Cursors that `DECLARE` makes and portals that Bind makes, which share one set of names.

use super::connection::{MessageContext, Stop};
use crate::mock::engine::replay::matching::index::IndexedStep;
use crate::mock::engine::replay::matching::request::Sql;
use crate::mock::engine::statement::{Kind, NameSpace, Statement, first_statement};
use crate::mock::engine::wire::Notice;

impl MessageContext<'_> {
    pub(crate) fn is_cursor_name_taken(&self, name: &[u8]) -> bool {
        let state = &*self.state;
        let is_declared = || (state.place).has(NameSpace::Cursor, &state.encoding.decode(name));
        !name.is_empty() && (state.portals.contains_key(name) || is_declared())
    }

    /// Stops where the name in `statement` would give a `DECLARE` another outcome than that of `entry`.
    pub(crate) fn check_cursor_name(
        &mut self,
        statement: &Statement,
        entry: &IndexedStep,
    ) -> Result<(), Stop> {
        let (Kind::Declare, Some(name)) = (&statement.kind, &statement.name) else {
            return Ok(());
        };
        let (step, encoded) = (&entry.step, self.state.encoding.encode(&name.text));
        let is_taken = encoded.is_some_and(|name| self.is_cursor_name_taken(&name));
        // A function may open or close a cursor, and neither side sees that.
        let may_be_closed =
            entry.is_name_declared && self.state.place.may_have_lost_cursor(statement);
        let may_be_open = !entry.is_name_declared && step.statement.name == statement.name;
        let cause = match step.answer.failure.as_ref().map(|each| each.error.code()) {
            None if is_taken && !may_be_closed => "its name was free when recorded",
            Some("42P03") if !is_taken && !may_be_open => "its name was taken when recorded",
            _ => return Ok(()),
        };
        let state = if is_taken { "an" } else { "no" };
        let cause = format!(
            "{cause}, and now {state} open cursor is named {:?}",
            name.text
        );
        Err(self.unservable(step, &cause))
    }

    /// Follows what the failure of `sql` does to the cursor that it reads.
    pub(crate) fn follow_failed_fetch(&mut self, sql: &Sql, error: &Notice) {
        // With these errors the statement never ran.
        if matches!(error.code(), "25P02" | "42601") {
            return;
        }
        // A step that fails may hold the rest of its query too.
        if let Some(first) = first_statement(&sql.text) {
            let first = Statement::parse(&sql.text[first]);
            self.state.place.follow_failure(&first);
        }
    }
}
