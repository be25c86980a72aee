//! A query that calls a function for each row does less work if the client stops at a row limit.

use std::sync::Arc;

use super::context::MessageContext;
use crate::mock::engine::fixture::{FormatVersion, Step};
use crate::sync::lock;

impl MessageContext<'_> {
    /// Follows an Execute that took `step` from row `from` to row `sent`. Rows that are left at the end fail the replay.
    pub(super) fn follow_row_limit(&self, step: &Arc<Step>, from: usize, sent: usize) {
        let recorded = step.answer.rows.len();
        let has_rest = sent < recorded;
        if has_rest != (from == 0)
            || self.fixture.format == FormatVersion::One
            || !step.statement.may_write_for_each_row()
        {
            return;
        }
        if has_rest {
            let cause = format!(
                "{recorded} rows were fetched when recorded, and now fewer are; the statement may write or lock, and the server runs it only for the rows that are fetched"
            );
            let report = self.replay.reporter.unservable(self.view(), step, &cause);
            lock(&self.replay.unfetched).push((step.clone(), report));
        } else {
            lock(&self.replay.unfetched).retain(|(other, _)| !Arc::ptr_eq(other, step));
        }
    }
}
