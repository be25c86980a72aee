//! What replay needs from a suite: which test is running, and housekeeping from other fixtures.

use std::sync::Arc;

use crate::mock::engine::fixture::{Role, Step};
use crate::mock::engine::replay::matching::index::SchemaVersion;
use crate::mock::engine::replay::matching::progress::Progress;
use crate::mock::engine::replay::matching::request::{Request, Sql};
use crate::mock::engine::replay::matching::search::View;
use crate::mock::engine::replay::shared::Replay;
use crate::mock::engine::session::Context;
use crate::mock::engine::statement::Statement;

/// The connections to one database name, which move together from one test's fixture to the next.
pub(crate) trait Pool: Send + Sync {
    /// The replay of the test that is running.
    fn current(&self) -> Arc<Replay>;

    /// Makes `test` the one that is running. `version_of` counts a replay's changes of the schema so far.
    fn switch(
        &self,
        test: &str,
        version_of: &dyn Fn(&Replay) -> SchemaVersion,
    ) -> Result<(), String>;

    /// Housekeeping from another fixture.
    fn borrow(&self, wanted: &Wanted<'_>) -> Option<Arc<Step>>;
}

/// A request that its own fixture lacks.
pub(crate) struct Wanted<'a> {
    pub replay: &'a Replay,
    /// How many changes of the schema that replay has passed.
    pub schema_version: SchemaVersion,
    pub statement: &'a Statement,
    pub context: &'a Context,
    /// Whether the statement is only being prepared, so that no answer is needed.
    pub only_description: bool,
    /// Whether a step of the same statement has the request's values.
    pub fits: &'a dyn Fn(&Step) -> bool,
}

/// Moves the pool on to `test`. `progress` is that of `replay`, whose lock the caller holds.
pub(super) fn switch(
    pool: &dyn Pool,
    test: &str,
    replay: &Replay,
    progress: &Progress,
) -> Result<(), String> {
    let version_of = |other: &Replay| match std::ptr::eq(other, replay) {
        true => progress.schema_version,
        false => other.progress().schema_version,
    };
    let switched = pool.switch(test, &version_of);
    // An idle connection must follow too, to hear the next test's notifications.
    progress.peers.open.values().for_each(|peer| peer.wake());
    switched
}

/// Another fixture's answer. If this fixture knows the request, its own refusal stands.
pub(super) fn borrow_answer(
    pool: &dyn Pool,
    replay: &Replay,
    view: View<'_>,
    request: Request<'_>,
) -> Option<Arc<Step>> {
    let statement = &request.sql.statement;
    if view.session.depends_on_local_settings(statement)
        || view.position.definition(statement).is_some()
    {
        return None;
    }
    let fits = |step: &Step| step.role != Role::Description && request.has_values_of(step);
    if let Some(entry) = view.fixture.entry_of(request.sql) {
        let executions = entry
            .executions
            .iter()
            .map(|&id| &view.fixture.steps[id].step);
        let mut own = executions.chain(entry.unordered_entries.iter().map(|(_, step)| step));
        if own.any(|step| *step.context == *view.context() && fits(step)) {
            return None;
        }
    }
    pool.borrow(&Wanted {
        only_description: false,
        fits: &fits,
        ..wanted(replay, view, request.sql)
    })
}

/// An entry of another fixture that describes `sql`.
pub(super) fn borrow_description(
    pool: &dyn Pool,
    replay: &Replay,
    view: View<'_>,
    sql: &Sql,
) -> Option<Arc<Step>> {
    pool.borrow(&wanted(replay, view, sql))
}

fn wanted<'a>(replay: &'a Replay, view: View<'a>, sql: &'a Sql) -> Wanted<'a> {
    Wanted {
        replay,
        schema_version: view.schema_version(),
        statement: &sql.statement,
        context: view.context(),
        only_description: true,
        fits: &|_| true,
    }
}
