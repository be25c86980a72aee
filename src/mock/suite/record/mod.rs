//! Recording a directory: a scratch database for each database name, and a fixture for each test.

mod worker;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use indexmap::IndexMap;
use tokio::net::TcpStream;
use tokio::sync::OnceCell;

use worker::RecordingWorker;

use super::control::{self, Briefing, Control};
use super::drafts::Pool;
use super::name::{SET_UP, file_of, take_test};
use super::part::Part;
use super::{RecordedSuite, Urls, lock};
use crate::mock::FixtureOptions;
use crate::mock::api::options::{Recipe, Sharing};
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::wire::{Notice, Startup};
use crate::mock::net::namers::Namers;
use crate::mock::net::server::{Arrival, Host, PendingClient, Server};
use crate::mock::record::{Login, Recording, TestRuns};
use crate::mock::set_up::Templates;
use crate::mock::system::ambient;
use crate::mock::system::background;
use crate::mock::upstream::random_hex;
use crate::{Error, ErrorKind, Result};

/// A limit is needed: each scratch database is a whole copy, and a suite may have thousands of tests.
const MAX_IDLE_DATABASES: usize = 32;

/// Records a fixture for each test that clients name.
pub struct SuiteRecording {
    suite: Arc<Suite>,
    server: Server,
    control: Control,
    /// No program can have read the clock for this recording before that time.
    started: Timestamp,
}

struct Suite {
    directory: PathBuf,
    options: FixtureOptions,
    recipe: Arc<Recipe>,
    templates: Arc<Templates>,
    password: String,
    /// Keyed by the test in the database name, or `None` for the default database. The most recently used is last.
    databases: Mutex<IndexMap<Option<String>, Arc<Database>>>,
    namers: Mutex<HashMap<Option<String>, Namers>>,
    workers: Mutex<Vec<Arc<RecordingWorker>>>,
    /// Why a client was refused, which it may have swallowed.
    problem: Mutex<Option<String>>,
}

type Database = OnceCell<Arc<Recording>>;

impl SuiteRecording {
    /// Listens on `port`; 0 is any free one. `options` apply to each fixture; their own path is the directory.
    pub fn start(directory: &Path, options: FixtureOptions, port: u16) -> Result<Self> {
        Self::start_with(directory, options, port, Briefing::default())
    }

    pub(super) fn start_with(
        directory: &Path,
        mut options: FixtureOptions,
        port: u16,
        briefing: Briefing,
    ) -> Result<Self> {
        options.path = Some(directory.into());
        let templates = Templates::new();
        options.sharing = Sharing::Within(templates.clone());
        let suite = Arc::new(Suite {
            directory: directory.into(),
            recipe: options.recipe()?,
            options,
            templates,
            namers: Mutex::default(),
            workers: Mutex::default(),
            password: random_hex::<16>()?,
            databases: Mutex::default(),
            problem: Mutex::default(),
        });
        let server = Server::start(suite.clone(), port)?;
        // Report a bad upstream or set-up once, here, and not as an error in each test.
        let started = suite.clone();
        background::block_on(async move { started.recording(None).await })?;
        let control = Control::start(
            suite.clone(),
            &suite.options,
            Briefing {
                is_live: true,
                ..briefing
            },
        )?;
        Ok(Self {
            suite,
            server,
            control,
            started: ambient::wall_clock(),
        })
    }

    /// Where clients connect.
    pub fn url(&self) -> &str {
        &self.server.url
    }

    /// Where clients and plugins connect.
    pub fn urls(&self) -> Urls<'_> {
        Urls {
            database: &self.server.url,
            control: &self.control.url,
        }
    }

    /// Removes the scratch databases, and makes the fixtures.
    pub fn finish(self) -> Result<RecordedSuite> {
        let Self {
            suite,
            server,
            control,
            started,
        } = self;
        let (recordings, workers) = (suite.recordings(), lock(&suite.workers).clone());
        let (named, plugged) = (recordings.clone(), workers.clone());
        let templates = suite.templates.clone();
        background::block_on(async move {
            background::catch_up().await;
            drop((server, control));
            let named = named.into_iter().map(|(_, recording)| recording);
            let closing =
                Vec::from_iter(named.chain(plugged.iter().filter_map(|worker| worker.opened())));
            // A role can go only once no database uses it, so the first failure is not final.
            for recording in &closing {
                let _ = recording.close().await;
            }
            for recording in &closing {
                recording.close().await?;
            }
            templates.remove().await
        })?;
        if let Some(problem) = lock(&suite.problem).take() {
            return Err(Error::new(ErrorKind::Record, problem));
        }
        let mut recorded = RecordedSuite::new(suite.directory.clone());
        for (name, recording) in recordings.iter().filter(|(_, each)| each.had_clients()) {
            recorded.add(suite.pool(name.as_deref(), recording)?, started)?;
        }
        for worker in workers {
            recorded.add(worker.pool()?, started)?;
        }
        Ok(recorded)
    }
}

impl control::Suite for Suite {
    type Worker = RecordingWorker;

    fn open_worker(self: &Arc<Self>, _: Option<String>) -> Result<Arc<RecordingWorker>> {
        if self.recipe.upstream.in_place {
            let message =
                "each worker of a test runner gets a database of its own: leave out --in-place";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        let worker = Arc::new(RecordingWorker::new(
            self.options.clone(),
            self.recipe.clone(),
            self.password.clone(),
        ));
        lock(&self.workers).push(worker.clone());
        Ok(worker)
    }
}

impl Host for Suite {
    fn password(&self) -> &str {
        &self.password
    }

    async fn serve(self: Arc<Self>, socket: TcpStream) {
        let mut client = PendingClient::new(socket);
        let mut startup = match self.admit(&mut client).await {
            Ok(Some(startup)) => startup,
            Ok(None) => return,
            Err(reason) => return client.refuse(reason).await,
        };
        let accepted = std::time::Instant::now();
        let test = take_test(&mut startup);
        if test.is_some() {
            // Do this first, so that tests cannot create databases faster than they are dropped.
            self.drop_idle_databases().await;
        }
        let namer = lock(&self.namers)
            .entry(test.clone())
            .or_default()
            .of(&client.socket);
        match self.recording(test).await {
            Ok(recording) => {
                let input = client.input;
                let login = Login {
                    startup,
                    input,
                    accepted,
                    namer: Some(namer),
                };
                let _ = recording.take_over(client.socket, login).await;
            }
            Err(error) => {
                let cause = error.to_string();
                self.note_refusal(&cause);
                client.refuse(Notice::fatal("08004", cause)).await;
            }
        }
    }

    fn note_refusal(&self, cause: &str) {
        lock(&self.problem).get_or_insert_with(|| cause.into());
    }
}

impl Suite {
    /// Checks the password, before anything is made for the client. `None` if it left, or came to cancel.
    async fn admit(&self, client: &mut PendingClient) -> Result<Option<Startup>, Notice> {
        match client.log_in(&self.password).await? {
            Some(Arrival::Login(startup)) => return Ok(Some(startup)),
            Some(Arrival::Cancel { process_id, secret }) => {
                for (_, recording) in self.recordings() {
                    recording.cancel(process_id, secret).await;
                }
            }
            None => {}
        }
        Ok(None)
    }

    async fn recording(&self, test: Option<String>) -> Result<Arc<Recording>> {
        let name = test.clone().unwrap_or_default();
        let refused = |cause| {
            Error::new(
                ErrorKind::Record,
                format!("cannot record on ysql-{name}: {cause}"),
            )
        };
        if test.is_some() && self.recipe.upstream.in_place {
            return Err(refused("each such name gets a database of its own; leave out --in-place, or use SET ysql.test".into()));
        }
        let host = lock(&self.databases)
            .get(&None)
            .and_then(|default| default.get().cloned());
        let database = {
            let mut databases = lock(&self.databases);
            let database = databases.shift_remove(&test).unwrap_or_default();
            databases.insert(test, database.clone());
            database
        };
        let recording = database
            .get_or_try_init(|| self.recipe.start_recording(0, host.as_deref()))
            .await?;
        if recording.is_closed() {
            return Err(refused(format!(
                "its database was dropped, since {MAX_IDLE_DATABASES} other tests ran after its last connection closed; keep one open"
            )));
        }
        Ok(recording.clone())
    }

    /// What ran on the database that `name` picked.
    fn pool(&self, name: Option<&str>, recording: &Recording) -> Result<Pool> {
        let TestRuns {
            runs,
            are_interleaved,
        } = recording.fixtures_by_test()?;
        let set_up = self.directory.join(name.map_or(SET_UP.into(), file_of));
        let part = |test: Option<String>| match test {
            Some(test) => {
                Part::named_in_sql(self.directory.join(file_of(&test)), Some(set_up.clone()))
            }
            None => Part::named_in_sql(set_up.clone(), None),
        };
        Ok(Pool {
            recipe: self.recipe.clone(),
            runs: runs
                .into_iter()
                .map(|(test, run)| (part(test), run))
                .collect(),
            are_interleaved,
        })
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
