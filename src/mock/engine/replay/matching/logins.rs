//! The refusal or the notices that a new connection gets, where the recording has some.

use std::sync::Arc;

use super::index::{IndexedFixture, StepId};
use super::progress::Progress;
use crate::mock::engine::fixture::Step;
use crate::mock::engine::session::{self, Context, DATABASE};
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::wire::{Notice, Startup};

/// The notices that come with the welcome, or the refusal.
pub(crate) fn answer(
    startup: &Startup,
    fixture: &IndexedFixture,
    progress: &Progress,
    now: Timestamp,
) -> Result<Vec<Notice>, Notice> {
    let Some(step) = find(startup, fixture, progress, now) else {
        return Ok(Vec::new());
    };
    match &step.answer.failure {
        Some(failure) => Err(failure.error.clone()),
        None => Ok(step.answer.notices.clone()),
    }
}

/// Of the recorded logins that fit, the one that names the most settings.
fn find(
    startup: &Startup,
    fixture: &IndexedFixture,
    progress: &Progress,
    now: Timestamp,
) -> Option<Arc<Step>> {
    if fixture.logins.is_empty() {
        return None;
    }
    let matcher = progress.matcher(fixture, now);
    let database = Context::at_startup(startup).database;
    let settings = session::startup_settings(startup);
    let same_database = |step: &Step| {
        let mut new = NewBindings::new();
        let recorded = step.context.database.as_ref();
        (matcher.optional(recorded, database.as_ref(), &mut new)).then_some(new)
    };
    // A variable with no value yet must not stand for a database that the fixture knows by its name.
    let is_known = std::cell::LazyCell::new(|| {
        let logins = fixture.logins.iter().map(|(_, step)| &**step);
        let mut steps = fixture.all_steps().chain(logins);
        steps.any(|step| same_database(step).is_some_and(|new| new.is_empty()))
    });
    let fitting = fixture.logins.iter().filter_map(|(before, step)| {
        let mut new = same_database(step).filter(|new| new.is_empty() || !*is_known)?;
        let has_settings = (step.context.settings.iter())
            .all(|(name, value)| matcher.optional(Some(value), settings.get(name), &mut new));
        (has_settings && is_current(*before, step, fixture, progress)).then_some((step, new))
    });
    let (step, new) =
        fitting.max_by_key(|(step, _)| (step.context.settings.len(), &step.context.settings))?;
    Some(matcher.answer(step, &new).unwrap_or_else(|_| step.clone()))
}

/// Whether the login's database is in the state that it was recorded in, just ahead of step `before`.
fn is_current(before: StepId, login: &Step, fixture: &IndexedFixture, progress: &Progress) -> bool {
    let name = login.context.database.as_deref().unwrap_or(DATABASE);
    fixture.database_changes.iter().all(|&id| {
        let mut names = fixture.steps[id].step.statement.database_names();
        progress.used[id] == (id < before) || !names.any(|own| own == name)
    })
}
