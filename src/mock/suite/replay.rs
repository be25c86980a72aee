//! Replaying a directory.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicI32, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use indexmap::IndexMap;
use tokio::net::TcpStream;

use super::directory::{self, SharedOids};
use super::name::{SET_UP, file_of, take_test};
use super::neighbours::Neighbours;
use super::schema::{Changes, FRESH, Schema};
use super::{Totals, lock};
use crate::error::MISMATCH_SQLSTATE;
use crate::mock::api::options::{Candidate, Rerecord};
use crate::mock::api::project::{Project, Projects};
use crate::mock::api::save::file_name;
use crate::mock::engine::fixture::{Fixture, Step};
use crate::mock::engine::replay::{Connection, Labels, Pool, Replay, Wanted};
use crate::mock::engine::session::USER;
use crate::mock::engine::template::SharedTimes;
use crate::mock::engine::wire::{Notice, Opening};
use crate::mock::net::pipe::Pipe;
use crate::mock::net::server::{Host, PendingClient, Server};
use crate::mock::system::ambient;
use crate::mock::system::background;
use crate::mock::system::store::{FileStore, FixtureStore};
use crate::{Error, ErrorKind, Result};

/// Replays the fixtures of a directory as clients ask for them.
pub struct SuiteReplay {
    suite: Arc<Suite>,
    server: Server,
}

struct Suite {
    directory: PathBuf,
    rerecord: Rerecord,
    project: Option<Arc<Project>>,
    /// Far above the ids that one replay hands out.
    next_process_id: AtomicI32,
    state: Mutex<SuiteState>,
    /// Why a client was refused before it named a fixture.
    refusal: OnceLock<String>,
    server_times: SharedTimes,
}

#[derive(Default)]
struct SuiteState {
    opened: IndexMap<PathBuf, Opened>,
    /// By the file of their set-up.
    pools: HashMap<PathBuf, Arc<Connections>>,
    oids: SharedOids,
    /// Read when some fixture first lacks something.
    neighbours: Option<Neighbours>,
    /// For each answer that was borrowed, the files that hold it.
    loans: BTreeSet<Vec<PathBuf>>,
}

struct Opened {
    /// Empty if the fixture is unusable.
    replay: Arc<Replay>,
    problem: Option<String>,
    changes: Changes,
    /// The schema that it starts from in this run.
    start: Schema,
}

/// The connections to one database name.
struct Connections {
    suite: Weak<Suite>,
    current: Mutex<Arc<Replay>>,
}

impl SuiteReplay {
    /// Listens on `port`; 0 is any free one. Messages give `rerecord` as the way to record.
    pub fn start(directory: &Path, rerecord: Rerecord, port: u16) -> Result<Self> {
        ambient::note_start();
        let project = Projects::default().find(Some(directory), Path::new("."))?;
        if !directory.is_dir() {
            let (directory, rerecord) = (
                directory.display(),
                rerecord.complete(None, project.as_deref()),
            );
            let message = format!("there is no directory {directory}\nto record it: {rerecord}");
            return Err(Error::new(ErrorKind::Fixture, message));
        }
        let suite = Arc::new(Suite {
            directory: directory.into(),
            rerecord,
            project,
            next_process_id: AtomicI32::new(1_000_000_000),
            state: Mutex::default(),
            refusal: OnceLock::new(),
            server_times: SharedTimes::default(),
        });
        let server = Server::start(suite.clone(), port)?;
        Ok(Self { suite, server })
    }

    /// Where clients connect.
    pub fn url(&self) -> &str {
        &self.server.url
    }

    /// Checks each fixture that was opened, and gives an error for each that fails.
    pub fn finish(&self) -> Result<Totals, Vec<Error>> {
        let caught_up = background::block_on(async {
            background::catch_up().await;
            Ok(())
        });
        caught_up.map_err(|error| vec![error])?;
        // Connections lock their replay before the suite, so locking a replay under the suite's lock could deadlock.
        let opened: Vec<_> = (lock(&self.suite.state).opened.values())
            .map(|opened| (opened.replay.clone(), opened.problem.clone()))
            .collect();
        let mut totals = Totals::default();
        let refusal = self.suite.refusal.get();
        let mut errors =
            Vec::from_iter(refusal.map(|cause| Error::new(ErrorKind::Config, cause.clone())));
        for (replay, problem) in opened {
            totals.fixtures += 1;
            totals.steps += replay.steps();
            let problem = problem.map(|message| Error::new(ErrorKind::Fixture, message));
            errors.extend(problem.or_else(|| replay.check().err()));
        }
        // Loading tells an enclosing `ysql prune` that the run needs them.
        let lenders = self.lenders().into_iter();
        let failures = lenders.filter_map(|file| FileStore(file).load().err());
        errors.extend(failures.map(|cause| Error::new(ErrorKind::Fixture, cause.to_string())));
        if errors.is_empty() {
            Ok(totals)
        } else {
            Err(errors)
        }
    }

    /// The fixtures that clients asked for.
    pub fn opened(&self) -> Vec<PathBuf> {
        lock(&self.suite.state).opened.keys().cloned().collect()
    }

    /// Fixtures that were not opened, but hold housekeeping that no opened one has.
    pub fn lenders(&self) -> Vec<PathBuf> {
        let state = lock(&self.suite.state);
        let mut needed: Vec<PathBuf> = Vec::new();
        for files in &state.loans {
            let is_kept =
                |file| state.opened.contains_key::<PathBuf>(file) || needed.contains(file);
            if !files.iter().any(is_kept) {
                needed.extend(files.first().cloned());
            }
        }
        needed
    }
}

impl Host for Suite {
    fn password(&self) -> &str {
        USER
    }

    async fn serve(self: Arc<Self>, socket: TcpStream) {
        let mut client = PendingClient::new(socket);
        let mut startup = match client.opening().await {
            Ok(Some(Opening::Startup(startup))) => startup,
            Ok(Some(Opening::Cancel { process_id, secret })) => {
                let replays: Vec<_> = (lock(&self.state).opened.values())
                    .map(|opened| opened.replay.clone())
                    .collect();
                return replays
                    .iter()
                    .for_each(|replay| replay.cancel(process_id, secret));
            }
            Ok(_) => return,
            Err(reason) => return client.refuse(reason).await,
        };
        let file = take_test(&mut startup).map_or(SET_UP.into(), |test| file_of(&test));
        let file = self.directory.join(file);
        // A client that gives up at the password left no fixture when recording, and so needs none.
        if !file.exists() && !matches!(client.ask_password().await, Ok(Some(_))) {
            return;
        }
        let pool = match self.pool(file) {
            Ok(pool) => pool,
            Err(cause) => {
                return client.refuse(Notice::fatal(MISMATCH_SQLSTATE, cause)).await;
            }
        };
        let process_id = self.next_process_id.fetch_add(1, Ordering::Relaxed);
        let mut connection = Connection::in_pool(pool, process_id, startup);
        connection.receive(&client.input);
        let _ = Pipe::around(connection).serve(&mut client.socket).await;
    }

    fn note_refusal(&self, cause: &str) {
        self.refusal.get_or_init(|| cause.into());
    }
}

impl Suite {
    fn pool(self: &Arc<Self>, set_up: PathBuf) -> Result<Arc<Connections>, String> {
        let mut state = lock(&self.state);
        let opened = self.open(&mut state, &set_up, FRESH);
        opened.problem.clone().map_or(Ok(()), Err)?;
        let pool = Arc::new(Connections {
            suite: Arc::downgrade(self),
            current: Mutex::new(opened.replay.clone()),
        });
        Ok(state.pools.entry(set_up).or_insert(pool).clone())
    }

    fn open<'a>(&self, state: &'a mut SuiteState, file: &Path, start: Schema) -> &'a mut Opened {
        state.opened.entry(file.into()).or_insert_with(|| {
            let loaded = self
                .load(file)
                .and_then(|fixture| state.oids.give(fixture, file));
            let problem = loaded.as_ref().err().map(Error::to_string);
            let mut fixture = loaded.unwrap_or_default();
            let labels = Labels {
                fixture: file.display().to_string(),
                rerecord: self.rerecord_for(&fixture, file),
            };
            if let Some(project) = &self.project {
                project.add_own_options(&mut fixture);
            }
            Opened {
                changes: Changes::of(&fixture),
                replay: Replay::in_suite(
                    fixture,
                    labels,
                    ambient::environment(),
                    ambient::wall_clock(),
                    Some(self.server_times.for_file(file_name(file))),
                ),
                problem,
                start,
            }
        })
    }

    fn load(&self, file: &Path) -> Result<Fixture> {
        let name = file.display();
        let message = match FileStore(file.into()).load() {
            Ok(Some(bytes)) => return self.if_fresh(directory::parse(&bytes, file)?, file),
            Ok(None) => format!(
                "there is no fixture {name}\nto record it: {}",
                self.rerecord_like_neighbours()
            ),
            Err(cause) => format!("cannot read the fixture {name}: {cause}"),
        };
        Err(Error::new(ErrorKind::Fixture, message))
    }

    fn if_fresh(&self, fixture: Fixture, path: &Path) -> Result<Fixture> {
        if let Some(project) = &self.project {
            let (name, rerecord) = (
                &path.display().to_string(),
                &self.rerecord_for(&fixture, path),
            );
            Candidate {
                fixture: &fixture,
                path,
                name,
                given: None,
                rerecord,
            }
            .check(project)?;
        }
        Ok(fixture)
    }

    fn rerecord_for(&self, fixture: &Fixture, file: &Path) -> String {
        self.rerecord
            .complete(Some((fixture, file)), self.project.as_deref())
    }

    /// The fixtures of a directory are recorded together, so any of them tells the options.
    fn rerecord_like_neighbours(&self) -> String {
        let files = directory::json_files(&self.directory).unwrap_or_default();
        match files
            .iter()
            .find_map(|file| Some((directory::read_quietly(file)?, file)))
        {
            Some((fixture, file)) => self.rerecord_for(&fixture, file),
            None => self.rerecord.complete(None, self.project.as_deref()),
        }
    }

    /// An invalid or stale fixture lends no housekeeping, and fails only the test that opens it.
    fn read_neighbours(&self, oids: &mut SharedOids) -> Neighbours {
        let mut neighbours = Neighbours::default();
        for file in directory::json_files(&self.directory).unwrap_or_default() {
            if let Some(Ok(fixture)) = directory::read_quietly(&file)
                .map(|read| oids.give(self.if_fresh(read, &file)?, &file))
            {
                neighbours.add(&file, fixture);
            }
        }
        neighbours
    }
}

impl SuiteState {
    fn schema_of(&self, replay: &Replay, schema_version: usize) -> Schema {
        let mut opened = self.opened.values();
        let opened = opened.rfind(|opened| std::ptr::eq(&*opened.replay, replay))?;
        opened.changes.apply(opened.start, schema_version)
    }
}

impl Pool for Connections {
    fn current(&self) -> Arc<Replay> {
        lock(&self.current).clone()
    }

    fn switch(&self, test: &str, version_of: &dyn Fn(&Replay) -> usize) -> Result<(), String> {
        let suite = self.suite.upgrade().ok_or("the replay has finished")?;
        let (mut state, before) = (lock(&suite.state), self.current());
        let schema = state.schema_of(&before, version_of(&before));
        let opened = suite.open(&mut state, &suite.directory.join(file_of(test)), schema);
        // When a test comes back, other tests may have changed the schema since it last ran.
        if opened
            .changes
            .apply(opened.start, version_of(&opened.replay))
            != schema
        {
            opened.start = None;
        }
        *lock(&self.current) = opened.replay.clone();
        opened.problem.clone().map_or(Ok(()), Err)
    }

    fn borrow(&self, wanted: &Wanted<'_>) -> Option<Arc<Step>> {
        let suite = self.suite.upgrade()?;
        let state = &mut *lock(&suite.state);
        let schema = state.schema_of(wanted.replay, wanted.schema_version);
        let neighbours =
            (state.neighbours).get_or_insert_with(|| suite.read_neighbours(&mut state.oids));
        let (step, files) = neighbours.find(wanted, schema)?;
        state.loans.insert(files);
        Some(step)
    }
}
