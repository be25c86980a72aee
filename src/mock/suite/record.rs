//! Recording a directory: a scratch database for each database name, and a fixture for each test.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use indexmap::IndexMap;
use tokio::sync::OnceCell;

use super::door::{self, Visitor};
use super::name::{SET_UP, file_of};
use super::schema::{self, Changes, FRESH};
use super::{Totals, lock};
use crate::mock::fixture::FileStore;
use crate::mock::record::{Login, Recording, TestFixture, check_password};
use crate::mock::save::save;
use crate::mock::server::Server;
use crate::mock::upstream::random_hex;
use crate::mock::volatile::Run;
use crate::mock::wire::{Frame, Message, Notice, Opening, Startup, backend};
use crate::mock::{FixtureOptions, background};
use crate::{Error, ErrorKind, Result};

/// Each scratch database holds a connection of the upstream, which allows 100 by default.
const MAX_IDLE_DATABASES: usize = 32;

/// Records a fixture for each test that clients name.
pub struct SuiteRecording {
    suite: Arc<Suite>,
    server: Server,
}

/// The fixtures of one run, not yet saved.
pub struct RecordedSuite {
    options: FixtureOptions,
    fixtures: IndexMap<PathBuf, Run>,
}

struct Suite {
    directory: PathBuf,
    options: FixtureOptions,
    password: String,
    /// By the test in their name, the one last connected to at the end. `None` is the default.
    databases: Mutex<IndexMap<Option<String>, Arc<Database>>>,
    /// Why a client was refused, which it may have swallowed.
    problem: Mutex<Option<String>>,
}

type Database = OnceCell<Arc<Recording>>;

impl SuiteRecording {
    /// Listens on `port`; 0 is any free one. `options` apply to each fixture; their own path is unused.
    pub fn start(directory: &Path, options: FixtureOptions, port: u16) -> Result<Self> {
        let suite = Arc::new(Suite {
            directory: directory.into(),
            options,
            password: random_hex::<16>()?,
            databases: Mutex::default(),
            problem: Mutex::default(),
        });
        let server = door::listen(suite.clone(), port, &suite.password, serve)?;
        // A bad upstream or set-up shows now, and not as an error in each test.
        let started = suite.clone();
        background::block_on(async move { started.recording(None).await })?;
        Ok(Self { suite, server })
    }

    /// Where clients connect.
    pub fn url(&self) -> &str {
        &self.server.url
    }

    /// Removes the scratch databases, and makes the fixtures.
    pub fn finish(self) -> Result<RecordedSuite> {
        let Self { suite, server } = self;
        let recordings = suite.recordings();
        let closing = recordings.clone();
        background::block_on(async move {
            background::catch_up().await;
            drop(server);
            // A role can go only once no database uses it, so the first failure is not final.
            for (_, recording) in &closing {
                let _ = recording.close().await;
            }
            for (_, recording) in &closing {
                recording.close().await?;
            }
            Ok(())
        })?;
        if let Some(problem) = lock(&suite.problem).take() {
            return Err(Error::new(ErrorKind::Record, problem));
        }
        let mut recorded = RecordedSuite {
            options: suite.options.clone(),
            fixtures: IndexMap::new(),
        };
        let mut taken = HashMap::new();
        for (set_up, recording) in recordings.iter().filter(|(_, each)| each.had_clients()) {
            for (test, run) in fixtures_of(recording)? {
                let name = test.as_deref().or(set_up.as_deref());
                let file = suite.directory.join(name.map_or(SET_UP.into(), file_of));
                let folded = file.display().to_string().to_lowercase();
                if let Some(other) = taken.insert(folded, file.clone()) {
                    return Err(clash(&file, &other));
                }
                recorded.fixtures.insert(file, run);
            }
        }
        recorded.fixtures.sort_keys();
        Ok(recorded)
    }
}

/// The fixtures of one database's pool, each knowing the schema that it started from.
fn fixtures_of(recording: &Recording) -> Result<Vec<TestFixture>> {
    let (mut fixtures, are_interleaved) = recording.fixtures_by_test()?;
    let changes: Vec<_> = fixtures
        .iter()
        .map(|(_, run)| Changes::of(&run.fixture))
        .collect();
    let is_unknown = are_interleaved && changes.iter().skip(1).any(|each| each.count() > 0);
    let mut start = FRESH;
    for ((_, run), changes) in fixtures.iter_mut().zip(&changes) {
        schema::note_start(&mut run.fixture, changes, start);
        start = changes
            .apply(start, changes.count())
            .filter(|_| !is_unknown);
    }
    Ok(fixtures)
}

fn clash(file: &Path, other: &Path) -> Error {
    let (file, other) = (file.display().to_string(), other.display().to_string());
    let message = if file == other {
        format!("tests on two databases are both recorded to {file}: rename one")
    } else {
        format!("{file} and {other} are one file where case does not count: rename a test")
    };
    Error::new(ErrorKind::Record, message)
}

impl RecordedSuite {
    /// Writes the fixtures. `first` is an earlier run of the same tests, which shows what is volatile.
    pub fn save(self, first: Option<Self>) -> Result<Totals> {
        let mut earlier = first.map(|first| first.fixtures);
        let mut names = earlier
            .iter()
            .flat_map(|earlier| earlier.keys())
            .chain(self.fixtures.keys());
        let is_in_both = |file: &PathBuf| {
            self.fixtures.contains_key(file)
                && earlier
                    .as_ref()
                    .is_none_or(|earlier| earlier.contains_key(file))
        };
        if let Some(file) = names.find(|file| !is_in_both(file)) {
            let message = format!(
                "only one of the two runs had a test for {}: give the test a name that does not change",
                file.display()
            );
            return Err(Error::new(ErrorKind::Record, message));
        }
        let mut totals = Totals::default();
        for (file, run) in self.fixtures {
            let (first, second) = match earlier
                .as_mut()
                .and_then(|earlier| earlier.swap_remove(&file))
            {
                Some(first) => (first, Some(run)),
                None => (run, None),
            };
            totals.steps += save(&FileStore(file), &self.options, first, second)?;
            totals.fixtures += 1;
        }
        Ok(totals)
    }
}

async fn serve(suite: Arc<Suite>, mut visitor: Visitor) {
    let mut startup = match suite.admit(&mut visitor).await {
        Ok(Some(startup)) => startup,
        Ok(None) => return,
        Err(reason) => return visitor.refuse(reason).await,
    };
    let accepted = std::time::Instant::now();
    match suite.recording(door::take_test(&mut startup)).await {
        Ok(recording) => {
            let input = visitor.input;
            recording.take_over(
                visitor.socket,
                Login {
                    startup,
                    input,
                    accepted,
                },
            );
            suite.drop_idle_databases().await;
        }
        Err(error) => {
            lock(&suite.problem).get_or_insert(error.to_string());
            visitor
                .refuse(Notice::fatal("08004", error.to_string()))
                .await;
        }
    }
}

impl Suite {
    /// Checks the password, before anything is made for the client. `None` if it left, or came to cancel.
    async fn admit(&self, visitor: &mut Visitor) -> Result<Option<Startup>, Notice> {
        let mut startup = match visitor.opening().await? {
            Some(Opening::Startup(startup)) => startup,
            Some(Opening::Cancel { process_id, secret }) => {
                for (_, recording) in self.recordings() {
                    recording.cancel(process_id, secret).await;
                }
                return Ok(None);
            }
            _ => return Ok(None),
        };
        startup.negotiate(&mut visitor.output)?;
        backend::ask_password(&mut visitor.output);
        let Some(frame) = visitor.exchange(Frame::before_login).await? else {
            return Ok(None);
        };
        check_password(&self.password, &Message::decode(&frame)?)?;
        Ok(Some(startup))
    }

    async fn recording(&self, test: Option<String>) -> Result<Arc<Recording>> {
        let name = test.clone().unwrap_or_default();
        let refused = |cause| {
            Error::new(
                ErrorKind::Record,
                format!("cannot record on ysql-{name}: {cause}"),
            )
        };
        if test.is_some() && self.options.in_place {
            return Err(refused("each such name gets a database of its own; leave out --in-place, or use SET ysql.test".into()));
        }
        let database = {
            let mut databases = lock(&self.databases);
            let database = databases.shift_remove(&test).unwrap_or_default();
            databases.insert(test, database.clone());
            database
        };
        let recording = database
            .get_or_try_init(|| self.options.start_recording())
            .await?;
        if recording.is_closed() {
            return Err(refused(format!(
                "its database was dropped, since {MAX_IDLE_DATABASES} other tests ran after its last connection closed; keep one open"
            )));
        }
        Ok(recording.clone())
    }

    async fn drop_idle_databases(&self) {
        loop {
            let recordings = self.recordings();
            let mut idle = recordings
                .iter()
                .rev()
                .filter(|(test, each)| test.is_some() && each.is_idle());
            let Some((_, oldest)) = idle.nth(MAX_IDLE_DATABASES) else {
                return;
            };
            // The end of the run tries again, and reports a failure.
            let _ = oldest.close().await;
        }
    }

    fn recordings(&self) -> Vec<(Option<String>, Arc<Recording>)> {
        let databases = lock(&self.databases);
        let started = databases
            .iter()
            .filter_map(|(test, database)| Some((test.clone(), database.get()?.clone())));
        started.collect()
    }
}
