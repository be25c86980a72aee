//! What an update did to each fixture.

use std::fmt;

use crate::mock::api::save::Draft;
use crate::wording::count;

/// The fixtures that were kept, recorded or failed.
#[derive(Debug, Default)]
pub struct Summary {
    pub(crate) kept: usize,
    pub(crate) recorded: Vec<String>,
    pub(crate) failed: Vec<String>,
}

impl Summary {
    /// Notes a fixture that has been written, unless it came out as it was.
    pub(crate) fn note_written(&mut self, draft: &Draft) {
        if !draft.is_changed() {
            self.kept += 1;
            return;
        }
        let now = draft.fixture.executions().count();
        let change = match draft.old.as_ref().map(|old| old.executions().count()) {
            None => "new".into(),
            Some(before) if before == now => "as many as before".into(),
            Some(before) => format!("{:+}", now as i64 - before as i64),
        };
        let (name, statements) = (draft.destination.store.name(), count(now, "statement"));
        self.recorded
            .push(format!("recorded {name}: {statements} ({change})"));
    }

    pub(crate) fn note_failed(&mut self, name: impl fmt::Display, cause: impl fmt::Display) {
        self.failed.push(format!("failed {name}: {cause}"));
    }

    /// The lines about single fixtures.
    pub fn details(&self) -> impl Iterator<Item = &String> {
        self.recorded.iter().chain(&self.failed)
    }

    /// The last line.
    pub fn counts(&self) -> String {
        format!(
            "{} kept, {} recorded, {} failed",
            self.kept,
            self.recorded.len(),
            self.failed.len()
        )
    }
}
