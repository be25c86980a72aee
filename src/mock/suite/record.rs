//! Recording a directory: a scratch database for each database name, and a fixture for each test.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use indexmap::IndexMap;
use tokio::net::TcpStream;
use tokio::sync::OnceCell;

use super::name::take_test;
use super::{RecordedSuite, lock};
use crate::mock::FixtureOptions;
use crate::mock::api::options::{Recipe, Sharing};
use crate::mock::engine::wire::{Notice, Startup};
use crate::mock::net::server::{Arrival, Host, PendingClient, Server};
use crate::mock::record::{Login, Recording};
use crate::mock::set_up::Templates;
use crate::mock::system::background;
use crate::mock::upstream::random_hex;
use crate::{Error, ErrorKind, Result};

/// A limit is needed: each scratch database is a whole copy, and a suite may have thousands of tests.
const MAX_IDLE_DATABASES: usize = 32;

/// Records a fixture for each test that clients name.
pub struct SuiteRecording {
    suite: Arc<Suite>,
    server: Server,
}

struct Suite {
    directory: PathBuf,
    recipe: Arc<Recipe>,
    templates: Arc<Templates>,
    password: String,
    /// Keyed by the test in the database name, or `None` for the default database. The most recently used is last.
    databases: Mutex<IndexMap<Option<String>, Arc<Database>>>,
    /// Why a client was refused, which it may have swallowed.
    problem: Mutex<Option<String>>,
}

type Database = OnceCell<Arc<Recording>>;

impl SuiteRecording {
    /// Listens on `port`; 0 is any free one. `options` apply to each fixture; their own path is the directory.
    pub fn start(directory: &Path, mut options: FixtureOptions, port: u16) -> Result<Self> {
        let templates = Templates::new();
        options.sharing = Sharing::Within(templates.clone());
        let suite = Arc::new(Suite {
            directory: directory.into(),
            recipe: options.recipe()?,
            templates,
            password: random_hex::<16>()?,
            databases: Mutex::default(),
            problem: Mutex::default(),
        });
        let server = Server::start(suite.clone(), port)?;
        // Report a bad upstream or set-up once, here, and not as an error in each test.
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
        let (closing, templates) = (recordings.clone(), suite.templates.clone());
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
            templates.remove().await
        })?;
        if let Some(problem) = lock(&suite.problem).take() {
            return Err(Error::new(ErrorKind::Record, problem));
        }
        let mut recorded = RecordedSuite::new(suite.directory.clone(), suite.recipe.clone());
        for (set_up, recording) in recordings.iter().filter(|(_, each)| each.had_clients()) {
            recorded.add(set_up.as_deref(), recording)?;
        }
        Ok(recorded)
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
        match self.recording(test).await {
            Ok(recording) => {
                let input = client.input;
                let login = Login {
                    startup,
                    input,
                    accepted,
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
