//! Choosing a fixture, and how it is recorded.

mod freshness;
mod given;
mod recipe;
mod rerecord;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use freshness::Candidate;
pub(crate) use given::{Given, Init};
pub(crate) use recipe::Recipe;
pub use rerecord::Rerecord;

use super::project::{InitKey, Project, Projects};
use crate::mock::engine::fixture::{Fixture, Redaction};
use crate::mock::engine::volatile::Volatile;
use crate::mock::set_up::{BoxError, Templates};
use crate::mock::system::environment::EnvTemplate;
use crate::mock::system::store::{FileStore, FixtureStore};
use crate::mock::system::text_file;
use crate::{Error, ErrorKind, PoolOptions, Result};

/// A fixture, and how to record it: the long form of [`RecordedHandle::open`](crate::RecordedHandle::open).
///
/// In a project with a `ysql.toml`, that file gives the options that are not set here.
///
/// ```no_run
/// # async fn example() -> ysql::Result<()> {
/// let db = ysql::FixtureOptions::new("testdata/rename_user.json")
///     .init_file("schema.sql")
///     .open()
///     .await?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct FixtureOptions {
    pub(crate) store: Arc<dyn FixtureStore>,
    /// The fixture's file, unless it is in a store of the user's.
    pub(crate) path: Option<PathBuf>,
    pub(crate) upstream: Option<String>,
    in_place: bool,
    any_order: Option<bool>,
    pub(crate) given: Given,
    pub(crate) redactions: Vec<Redaction>,
    pub(crate) record_command: Option<String>,
    pub(crate) pool: PoolOptions,
    pub(crate) sharing: Sharing,
    /// Whether the handle is used on a runtime whose clock is paused.
    pub(crate) has_paused_clock: bool,
    /// The command fails before a long run. The library promises the error from `finish`.
    pub(crate) checks_stored_rules_first: bool,
    /// `false` for a run on a real server that writes no fixture.
    pub(crate) is_saved: bool,
    /// The projects that the run has read. With `None`, each use reads its project anew.
    pub(crate) projects: Option<Arc<Projects>>,
    /// Why an option cannot be used. A builder has no way to tell at once.
    problem: Option<String>,
}

/// Whether recordings share a template of their set-up.
#[derive(Clone)]
pub(crate) enum Sharing {
    /// For a process that makes one recording, to which a template would only add a copy.
    #[cfg(feature = "cli")]
    Never,
    WhereSafe,
    Within(Arc<Templates>),
}

impl FixtureOptions {
    /// For the fixture in this file.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self {
            path: Some(path.as_ref().into()),
            ..Self::in_store(FileStore(path.as_ref().into()))
        }
    }

    /// For a fixture that is kept elsewhere than in a file. `ysql.lock` does not follow it.
    pub fn in_store(store: impl FixtureStore) -> Self {
        Self {
            store: Arc::new(store),
            path: None,
            upstream: None,
            in_place: false,
            any_order: None,
            given: Given::default(),
            redactions: Vec::new(),
            record_command: None,
            pool: PoolOptions::new(),
            sharing: Sharing::WhereSafe,
            has_paused_clock: false,
            checks_stored_rules_first: false,
            is_saved: true,
            projects: None,
            problem: None,
        }
    }

    /// The server to record on. Without one, `YSQL_UPSTREAM` names it, or ysql starts a throwaway server.
    pub fn upstream(mut self, url: impl Into<String>) -> Self {
        self.upstream = Some(url.into());
        self
    }

    /// Records on the upstream's own database, and changes it, instead of on a copy.
    pub fn in_place(mut self, in_place: bool) -> Self {
        self.in_place = in_place;
        self
    }

    /// Lets the recorded steps replay in any order, for concurrency that the recorder cannot see.
    pub fn any_order(mut self, any_order: bool) -> Self {
        self.any_order = Some(any_order);
        self
    }

    /// Adds SQL that runs before a recording and is not part of it.
    pub fn init_sql(mut self, sql: impl Into<String>) -> Self {
        self.given.init.push(Init::Sql(sql.into()));
        self
    }

    /// Adds a script, a dump or a folder of migrations, which runs before a recording.
    pub fn init_file(mut self, path: impl AsRef<Path>) -> Self {
        self.given
            .init
            .push(Init::Path(InitKey::Init, path.as_ref().into()));
        self
    }

    /// Sets a shell command that runs after the files, with `DATABASE_URL` and the `PG*` variables set.
    pub fn migrate(mut self, command: impl Into<String>) -> Self {
        self.given.migrate = Some(command.into());
        self
    }

    /// Sets a variable for that command. `template` may hold `{user}`, `{password}`, `{host}`, `{port}`, `{database}` and `{url}`.
    pub fn env(mut self, name: impl AsRef<str>, template: impl AsRef<str>) -> Self {
        match EnvTemplate::new(name.as_ref(), template.as_ref()) {
            Ok(template) => self.given.env.push(template),
            Err(problem) => self.problem = self.problem.or(Some(problem)),
        }
        self
    }

    /// Adds a function that runs before a recording, with a direct URL of its database.
    ///
    /// That URL bypasses ysql, so nothing keeps the function from the upstream's other databases.
    pub fn init_with<F, E>(mut self, init: impl Fn(String) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<BoxError>,
    {
        self.given.init.push(Init::Function(Arc::new(move |url| {
            let running = init(url);
            Box::pin(async { running.await.map_err(Into::into) })
        })));
        self
    }

    /// Declares volatile the parameters of this name, and the values sent for columns of this name.
    pub fn volatile_param(mut self, name: impl Into<String>) -> Self {
        self.given.volatile.push(Volatile::Param(name.into()));
        self
    }

    /// Declares volatile the values that are sent as this SQL type.
    pub fn volatile_type(mut self, name: impl Into<String>) -> Self {
        self.given.volatile.push(Volatile::Type(name.into()));
        self
    }

    /// Declares volatile what `pattern`, or its first group, matches in a value that is sent.
    pub fn volatile_regex(mut self, pattern: impl Into<String>) -> Self {
        self.given.volatile.push(Volatile::Regex(pattern.into()));
        self
    }

    /// Lets the statements whose SQL `pattern` matches, and their transactions, run any number of times, as a poll does.
    pub fn repeat(mut self, pattern: impl Into<String>) -> Self {
        self.given.volatile.push(Volatile::Repeat(pattern.into()));
        self
    }

    /// Keeps out of the fixture what `pattern`, or its first group, matches.
    pub fn redact_regex(mut self, pattern: impl Into<String>) -> Self {
        self.redactions.push(Redaction::Regex(Some(pattern.into())));
        self
    }

    /// Keeps out of the fixture the values of the columns, parameters and JSON keys of this name.
    pub fn redact_column(mut self, name: impl Into<String>) -> Self {
        self.redactions.push(Redaction::Column(name.into()));
        self
    }

    /// Keeps out of the fixture the value of this environment variable.
    pub fn redact_env(mut self, name: impl Into<String>) -> Self {
        self.redactions.push(Redaction::Env(name.into()));
        self
    }

    /// The command that messages give for recording the fixture again.
    pub fn record_command(mut self, command: impl Into<String>) -> Self {
        self.record_command = Some(command.into());
        self
    }

    /// The options of the handle's pool, such as its size and its after-connect hook.
    ///
    /// The minimums, the lifetime and the idle time have no effect here.
    pub fn pool(mut self, options: PoolOptions) -> Self {
        self.pool = options;
        self
    }

    /// The same options for the fixture in another file.
    #[cfg(feature = "cli")]
    pub(crate) fn for_file(&self, path: &Path) -> Self {
        Self {
            store: Arc::new(FileStore(path.into())),
            path: Some(path.into()),
            ..self.clone()
        }
    }

    /// Takes over the options that `fixture`, at `path`, was recorded with, where none of their kind are given.
    #[cfg(feature = "cli")]
    pub(crate) fn adopt(&mut self, fixture: &Fixture, path: &Path) -> Result<()> {
        let stored = fixture.recorded_with.as_deref().unwrap_or_default();
        let (mut stored, given) = (
            Given::from_stored(stored, path, self.project()?.as_deref()),
            &mut self.given,
        );
        // A plugin gives its migrator again by itself.
        stored.migrate.take_if(|_| !stored.watch.is_empty());
        if !given.has_set_up() && stored.has_set_up() {
            (given.init, given.migrate, given.folder) =
                (stored.init, stored.migrate, stored.folder);
        }
        if given.volatile.is_empty() {
            given.volatile = stored.volatile;
        }
        self.any_order = self.any_order.or(fixture.any_order.then_some(true));
        Ok(())
    }

    /// The project that the fixture belongs to, if the options are sound.
    pub(crate) fn project(&self) -> Result<Option<Arc<Project>>> {
        if let Some(problem) = &self.problem {
            return Err(Error::new(ErrorKind::Config, problem.clone()));
        }
        let projects = self.projects.clone().unwrap_or_default();
        projects.find(self.path.as_deref(), &self.given.folder())
    }

    /// Whether the test's own set-up is known. A bare path leaves that to the fixture.
    pub(crate) fn knows_set_up(&self) -> bool {
        self.given.has_set_up() || self.given.test.is_some()
    }

    /// A second run in place would start from what the first one left.
    pub(crate) fn check_twice(&self) -> Result<()> {
        let message = "each of two runs needs a fresh scratch database: do not record in place";
        match self.in_place {
            true => Err(Error::new(ErrorKind::Usage, message)),
            false => Ok(()),
        }
    }
}

impl fmt::Debug for FixtureOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FixtureOptions")
            .field("fixture", &self.store.name())
            .finish_non_exhaustive()
    }
}

pub(crate) fn read_fixture(store: &dyn FixtureStore, rerecord: Option<&str>) -> Result<Fixture> {
    let name = store.name();
    let unusable = |message: String| Error::new(ErrorKind::Fixture, message);
    let bytes = store
        .load()
        .map_err(|cause| unusable(format!("cannot read the fixture {name}: {cause}")))?;
    let bytes = bytes.ok_or_else(|| {
        let advice = rerecord.map(|command| format!("\nto record it: {command}"));
        unusable(format!(
            "there is no fixture {name}{}",
            advice.unwrap_or_default()
        ))
    })?;
    let text = text_file::decode(&bytes)
        .map_err(|cause| unusable(format!("cannot use the fixture {name}, {cause}")))?;
    Fixture::from_json(&text, &name)
}
