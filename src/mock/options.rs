//! Choosing a fixture, and how it is recorded.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use futures_util::future::BoxFuture;

use super::fixture::{FileStore, Fixture, FixtureStore, Redaction};
use super::mode::{Mode, Recorder};
use super::quiet::Prelude;
use super::record::Recording;
use super::replay::{Labels, Replay};
use super::template::Moment;
use super::upstream::Scratch;
use super::volatile::{Rules, Run, Volatile};
use super::{RecordedHandle, background, text_file};
use crate::{Error, ErrorKind, PoolOptions, Result};

type BoxError = Box<dyn std::error::Error + Send + Sync>;
type Callback = dyn Fn(String) -> BoxFuture<'static, Result<(), BoxError>> + Send + Sync;

/// A fixture, and how to record it: the long form of [`RecordedHandle::open`].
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
    pub(super) store: Arc<dyn FixtureStore>,
    upstream: Option<String>,
    pub(super) in_place: bool,
    pub(super) any_order: bool,
    pub(super) volatile: Vec<Volatile>,
    pub(super) redactions: Vec<Redaction>,
    init: Vec<Init>,
    record_command: Option<String>,
    pool: PoolOptions,
}

#[derive(Clone)]
enum Init {
    Sql(String),
    File(PathBuf),
    Callback(Arc<Callback>),
}

impl FixtureOptions {
    /// For the fixture in this file.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self::in_store(FileStore(path.as_ref().into()))
    }

    /// For a fixture that is kept elsewhere than in a file.
    pub fn in_store(store: impl FixtureStore) -> Self {
        Self {
            store: Arc::new(store),
            upstream: None,
            in_place: false,
            any_order: false,
            volatile: Vec::new(),
            redactions: Vec::new(),
            init: Vec::new(),
            record_command: None,
            pool: PoolOptions::new(),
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
        self.any_order = any_order;
        self
    }

    /// Adds SQL that runs before a recording and is not part of it.
    pub fn init_sql(mut self, sql: impl Into<String>) -> Self {
        self.init.push(Init::Sql(sql.into()));
        self
    }

    /// Adds a file of such SQL. It is read only when recording.
    pub fn init_file(mut self, path: impl AsRef<Path>) -> Self {
        self.init.push(Init::File(path.as_ref().into()));
        self
    }

    /// Adds a function that runs before a recording, with a direct URL of its database.
    pub fn init_with<F, E>(mut self, init: impl Fn(String) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<(), E>> + Send + 'static,
        E: Into<BoxError>,
    {
        self.init.push(Init::Callback(Arc::new(move |url| {
            let running = init(url);
            Box::pin(async { running.await.map_err(Into::into) })
        })));
        self
    }

    /// Declares volatile the parameters of this name, and the values sent for columns of this name.
    pub fn volatile_param(mut self, name: impl Into<String>) -> Self {
        self.volatile.push(Volatile::Param(name.into()));
        self
    }

    /// Declares volatile the values that are sent as this SQL type.
    pub fn volatile_type(mut self, name: impl Into<String>) -> Self {
        self.volatile.push(Volatile::Type(name.into()));
        self
    }

    /// Declares volatile what `pattern`, or its first group, matches in a value that is sent.
    pub fn volatile_regex(mut self, pattern: impl Into<String>) -> Self {
        self.volatile.push(Volatile::Regex(pattern.into()));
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

    /// Replays the fixture.
    pub fn load(self) -> Result<RecordedHandle> {
        let name = self.store.name();
        let rerecord = self.record_command.unwrap_or_else(|| test_command(&name));
        let mut fixture = read_fixture(&*self.store, Some(&rerecord))?;
        fixture.redactions.extend(self.redactions);
        let is_volatile = fixture
            .variables
            .0
            .values()
            .any(|variable| !variable.is_secret());
        let rerecord = match rerecord.strip_prefix("ysql record ") {
            Some(arguments) if is_volatile => format!("ysql record --twice {arguments}"),
            _ => rerecord,
        };
        let labels = Labels {
            fixture: name,
            rerecord,
        };
        RecordedHandle::new(Mode::Replay(Replay::new(fixture, labels)), self.pool)
    }

    /// Records the fixture. It is written by [`RecordedHandle::finish`].
    pub async fn record(self) -> Result<RecordedHandle> {
        self.record_after(None).await
    }

    pub(super) async fn record_after(self, first_run: Option<Run>) -> Result<RecordedHandle> {
        // A bad option shows before there is a scratch database to remove.
        let pool = self.pool.clone().checked()?;
        let recorder = Recorder {
            recording: self.start_recording().await?,
            options: self,
            first_run: first_run.into(),
            outcome: Default::default(),
        };
        RecordedHandle::new(Mode::Record(Arc::new(recorder)), pool)
    }

    /// A second run in place would start from what the first one left.
    pub(super) fn check_twice(&self) -> Result<()> {
        let message = "each of two runs needs a fresh scratch database: do not record in place";
        match self.in_place {
            true => Err(Error::new(ErrorKind::Usage, message)),
            false => Ok(()),
        }
    }

    /// Makes a scratch database and sets it up.
    pub(super) async fn start_recording(&self) -> Result<Arc<Recording>> {
        // A bad rule shows before the work, and not after it.
        Rules::new(&self.volatile, &self.redactions, &[])
            .map_err(|cause| Error::new(ErrorKind::Config, cause))?;
        let from_environment = || {
            std::env::var("YSQL_UPSTREAM")
                .ok()
                .filter(|url| !url.is_empty())
        };
        let (upstream, in_place) = (
            self.upstream.clone().or_else(from_environment),
            self.in_place,
        );
        let is_users_own = in_place && upstream.is_some();
        let scratch =
            background::run(async move { Scratch::create(upstream.as_deref(), in_place).await })
                .await?;
        let (scratch, started) = (Arc::new(scratch), Moment::now());
        if let Err(error) = self.initialise(&scratch).await {
            // The first error is the one to tell; a later run clears a database that stays behind.
            let _ = background::run(async move { scratch.remove().await }).await;
            return Err(error);
        }
        Recording::new(scratch, is_users_own, started)
    }

    /// Records if `YSQL_RECORD` is set to anything but nothing, `0` or `false`; else replays.
    pub async fn open(self) -> Result<RecordedHandle> {
        if is_asked_to_record() {
            self.record().await
        } else {
            self.load()
        }
    }

    /// [`Self::record`], for code with no runtime.
    pub fn record_blocking(self) -> Result<RecordedHandle> {
        background::on_own_thread(self.record())
    }

    /// [`Self::open`], for code with no runtime.
    pub fn open_blocking(self) -> Result<RecordedHandle> {
        if is_asked_to_record() {
            self.record_blocking()
        } else {
            self.load()
        }
    }

    /// What is known of the set-up of a run.
    pub(super) fn prelude(&self, started: Moment) -> Prelude {
        let sql = self.init.iter().filter_map(|init| match init {
            Init::Sql(sql) => Some(sql.clone()),
            Init::File(path) => read_script(path).ok(),
            Init::Callback(_) => None,
        });
        Prelude {
            started,
            sql: sql.collect::<Vec<_>>().join("\n"),
            has_function: self
                .init
                .iter()
                .any(|init| matches!(init, Init::Callback(_))),
        }
    }

    async fn initialise(&self, scratch: &Arc<Scratch>) -> Result<()> {
        for init in &self.init {
            let (label, sql) = match init {
                Init::Sql(sql) => ("the set-up SQL".into(), sql.clone()),
                Init::File(path) => (path.display().to_string(), read_script(path)?),
                Init::Callback(callback) => {
                    let failed = |cause| {
                        Error::new(
                            ErrorKind::Record,
                            format!("the set-up function failed: {cause}"),
                        )
                    };
                    callback(scratch.url()).await.map_err(failed)?;
                    continue;
                }
            };
            let scratch = scratch.clone();
            background::run(async move { scratch.run_script(&label, &sql).await }).await?;
        }
        Ok(())
    }
}

impl fmt::Debug for FixtureOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FixtureOptions")
            .field("fixture", &self.store.name())
            .finish_non_exhaustive()
    }
}

pub(super) fn read_fixture(store: &dyn FixtureStore, rerecord: Option<&str>) -> Result<Fixture> {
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

fn read_script(path: &Path) -> Result<String> {
    let unusable = |cause: String| {
        Error::new(
            ErrorKind::Config,
            format!("cannot read the set-up file {}{cause}", path.display()),
        )
    };
    let bytes = text_file::read(path).map_err(|cause| unusable(format!(": {cause}")))?;
    let text = text_file::decode(&bytes).map_err(|cause| unusable(format!(", {cause}")))?;
    Ok(text_file::with_plain_line_ends(&text))
}

pub(super) fn is_asked_to_record() -> bool {
    std::env::var_os("YSQL_RECORD")
        .is_some_and(|value| !["", "0", "false"].iter().any(|off| value == *off))
}

/// The test harness names each thread after its test.
fn test_command(fixture: &str) -> String {
    let thread = std::thread::current();
    let test = thread
        .name()
        .filter(|name| *name != "main" && !name.contains(['-', ' ']));
    let stem = || Path::new(fixture).file_stem()?.to_str();
    format!(
        "YSQL_RECORD=1 cargo test {}",
        test.or_else(stem).unwrap_or_default()
    )
}
