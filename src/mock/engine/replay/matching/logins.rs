//! The refusal or the notices that a new connection gets, where the recording has some.

use std::sync::Arc;

use super::index::IndexedFixture;
use super::progress::Progress;
use crate::mock::engine::fixture::Step;
use crate::mock::engine::session;
use crate::mock::engine::session::{Context, DATABASE};
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::wire::{Notice, Startup};

#[derive(Default)]
pub(crate) struct Logins {
    /// Each entry, with how many executions precede it.
    pub entries: Vec<(usize, Arc<Step>)>,
    /// The executions that may create, drop or alter a database.
    pub database_changes: Vec<usize>,
}

/// The notices that come with the welcome, or the refusal.
pub(crate) fn answer(
    startup: &Startup,
    script: &IndexedFixture,
    progress: &Progress,
) -> Result<Vec<Notice>, Notice> {
    let Some(step) = find(startup, script, progress) else {
        return Ok(Vec::new());
    };
    match &step.answer.failure {
        Some(failure) => Err(failure.error.clone()),
        None => Ok(step.answer.notices.clone()),
    }
}

fn find(startup: &Startup, script: &IndexedFixture, progress: &Progress) -> Option<Arc<Step>> {
    if script.logins.entries.is_empty() {
        return None;
    }
    let matcher = progress.matcher(script);
    let database = Context::at_startup(startup).database;
    let settings = session::startup_settings(startup);
    let same_database = |step: &Step| {
        let mut fresh = NewBindings::new();
        let recorded = step.context.database.as_ref();
        (matcher.optional(recorded, database.as_ref(), &mut fresh)).then_some(fresh)
    };
    // A variable with no value yet must not stand for a database that the fixture knows by another name.
    let is_known = std::cell::LazyCell::new(|| {
        let unordered_entries = script.forms.iter().flat_map(|form| &form.unordered_entries);
        let others = unordered_entries
            .chain(&script.logins.entries)
            .map(|(_, step)| step);
        let mut steps = script.entries.iter().map(|entry| &entry.step).chain(others);
        steps.any(|step| same_database(step).is_some_and(|fresh| fresh.is_empty()))
    });
    let fitting = script.logins.entries.iter().filter_map(|(place, step)| {
        let mut fresh = same_database(step).filter(|fresh| fresh.is_empty() || !*is_known)?;
        let has_settings = (step.context.settings.iter())
            .all(|(name, value)| matcher.optional(Some(value), settings.get(name), &mut fresh));
        (has_settings && is_current(*place, step, script, progress)).then_some((step, fresh))
    });
    let (step, fresh) =
        fitting.max_by_key(|(step, _)| (step.context.settings.len(), &step.context.settings))?;
    Some(
        matcher
            .answer(step, &fresh)
            .unwrap_or_else(|_| step.clone()),
    )
}

/// Whether replay has passed exactly those changes of the entry's database that stand before it.
fn is_current(place: usize, login: &Step, script: &IndexedFixture, progress: &Progress) -> bool {
    let name = login.context.database.as_deref().unwrap_or(DATABASE);
    script.logins.database_changes.iter().all(|&index| {
        let mut names = script.entries[index].step.statement.database_names();
        progress.used[index] == (index < place) || !names.any(|own| own == name)
    })
}
