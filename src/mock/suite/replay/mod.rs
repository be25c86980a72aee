//! Replaying a directory.

mod pool;
mod shelf;
mod worker;

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicI32;
use std::sync::{Arc, Mutex, OnceLock};

use pool::Connections;
pub(super) use shelf::Overlay;
use shelf::Shelf;
use tokio::net::TcpStream;

use super::control::{Briefing, Control};
use super::name::{SET_UP, file_of, take_test};
use super::part::{Outcome, Part};
use super::schema::{Changes, FRESH, Schema};
use super::{Totals, Urls, lock};
use crate::error::MISMATCH_SQLSTATE;
use crate::mock::FixtureOptions;
use crate::mock::api::options::Rerecord;
use crate::mock::engine::replay::Replay;
use crate::mock::engine::session::USER;
use crate::mock::engine::template::SharedValues;
use crate::mock::engine::wire::{Notice, Opening, Startup};
use crate::mock::net::server::{Host, PendingClient, Server};
use crate::mock::system::store::{FileStore, FixtureStore};
use crate::mock::system::{ambient, background};
use crate::{Error, ErrorKind, Result};

/// Replays the fixtures of a directory as clients ask for them.
pub struct SuiteReplay {
    suite: Arc<Suite>,
    server: Server,
    control: Control,
}

struct Suite {
    shelf: Shelf,
    /// Far above the ids that one replay hands out.
    next_process_id: AtomicI32,
    state: Mutex<SuiteState>,
    /// Why a client was refused before it named a fixture.
    refusal: OnceLock<String>,
}

#[derive(Default)]
struct SuiteState {
    opened: Vec<Opened>,
    /// For the parts that were named in SQL, indexes of `opened`. Such a part goes on where it was when it is named again.
    by_file: HashMap<PathBuf, usize>,
    /// By the file of their set-up.
    pools: HashMap<PathBuf, Arc<Connections>>,
    /// For each answer that was borrowed, the files that hold it.
    loans: BTreeSet<Vec<PathBuf>>,
}

struct Opened {
    part: Part,
    /// Empty if the fixture is missing or unusable.
    replay: Arc<Replay>,
    problem: Option<String>,
    is_missing: bool,
    /// Whether an update has let it pass the lock, and must verify it.
    is_unchecked: bool,
    /// The set-ups that the fixture lists.
    set_ups: Vec<PathBuf>,
    changes: Changes,
    /// The schema that it starts from in this run.
    start: Schema,
    /// Whether its plugin has been given its verdict.
    is_reported: bool,
}

/// How one part fared.
pub(super) struct Verdict {
    pub part: Part,
    pub error: Option<Error>,
    pub is_missing: bool,
    pub is_unchecked: bool,
    is_reported: bool,
    steps: usize,
}

impl SuiteReplay {
    /// Listens on `port`; 0 is any free one. Messages give `rerecord` as the way to record.
    pub fn start(directory: &Path, rerecord: Rerecord, port: u16) -> Result<Self> {
        let mut options = FixtureOptions::new(directory);
        options.given.env.clone_from(&rerecord.env);
        let shelf = Shelf::new(options, rerecord, None)?;
        shelf.check_exists()?;
        Self::serve(shelf, port, Briefing::default())
    }

    /// For an update: `overlay` stands in for stored fixtures, and one that only lacks a check replays.
    pub(super) fn for_update(
        options: &FixtureOptions,
        rerecord: Rerecord,
        overlay: Overlay,
    ) -> Result<Self> {
        let briefing = Briefing {
            is_update: true,
            ..Briefing::default()
        };
        Self::serve(
            Shelf::new(options.clone(), rerecord, Some(overlay))?,
            0,
            briefing,
        )
    }

    fn serve(shelf: Shelf, port: u16, briefing: Briefing) -> Result<Self> {
        ambient::note_start();
        let suite = Arc::new(Suite {
            shelf,
            next_process_id: AtomicI32::new(1_000_000_000),
            state: Mutex::default(),
            refusal: OnceLock::new(),
        });
        let server = Server::start(suite.clone(), port)?;
        let control = Control::start(suite.clone(), &suite.shelf.options, briefing)?;
        Ok(Self {
            suite,
            server,
            control,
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

    /// Checks each fixture that was opened, and gives an error for each that fails.
    pub fn finish(&self) -> Result<Totals, Vec<Error>> {
        let verdicts = self.verdicts().map_err(|error| vec![error])?;
        let (mut totals, mut errors) = (Totals::default(), Vec::from_iter(self.refusal()));
        for verdict in verdicts {
            totals.fixtures += usize::from(!verdict.is_missing);
            totals.steps += verdict.steps;
            errors.extend(verdict.error.map(|error| match verdict.is_reported {
                // The runner has shown all of it beside the test.
                true => Error::new(
                    error.kind(),
                    error.to_string().lines().next().unwrap_or_default(),
                ),
                false => error,
            }));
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

    pub(super) fn refusal(&self) -> Option<Error> {
        Some(Error::new(
            ErrorKind::Config,
            self.suite.refusal.get()?.clone(),
        ))
    }

    pub(super) fn verdicts(&self) -> Result<Vec<Verdict>> {
        let suite = self.suite.clone();
        // Connections lock their replay before the suite. On their own thread, the other order cannot deadlock.
        background::block_on(async move {
            background::catch_up().await;
            Ok(lock(&suite.state)
                .opened
                .iter()
                .map(Opened::verdict)
                .collect())
        })
    }

    /// The fixtures that clients asked for.
    pub fn opened(&self) -> Vec<PathBuf> {
        let state = lock(&self.suite.state);
        state
            .opened
            .iter()
            .map(|opened| opened.part.file.clone())
            .collect()
    }

    /// Fixtures that were not opened, but hold housekeeping that no opened one has.
    pub fn lenders(&self) -> Vec<PathBuf> {
        let (opened, mut needed) = (BTreeSet::from_iter(self.opened()), Vec::new());
        for files in &lock(&self.suite.state).loans {
            if !files
                .iter()
                .any(|file| opened.contains(file) || needed.contains(file))
            {
                needed.extend(files.first().cloned());
            }
        }
        needed
    }
}

impl Opened {
    fn verdict(&self) -> Verdict {
        // With a plugin, a part that has no file is right for as long as it sends nothing.
        let is_idle = !self.replay.had_mismatch()
            && (self.part.outcome == Outcome::Skipped || self.is_missing && self.part.has_plugin());
        let problem = self
            .problem
            .clone()
            .map(|message| Error::new(ErrorKind::Fixture, message));
        Verdict {
            part: self.part.clone(),
            error: problem
                .or_else(|| self.replay.check().err())
                .filter(|_| !is_idle),
            is_missing: self.is_missing,
            is_unchecked: self.is_unchecked,
            is_reported: self.is_reported,
            steps: self.replay.steps(),
        }
    }
}

impl Host for Suite {
    fn password(&self) -> &str {
        USER
    }

    async fn serve(self: Arc<Self>, socket: TcpStream) {
        let Some((mut client, mut startup)) = self.greet(socket).await else {
            return;
        };
        let file = take_test(&mut startup).map_or(SET_UP.into(), |test| file_of(&test));
        let file = self.shelf.directory.join(file);
        // A client that gives up at the password left no fixture when recording, and so needs none.
        if !self.shelf.has(&file) && !matches!(client.ask_password().await, Ok(Some(_))) {
            return;
        }
        match self.pool(file) {
            Ok(pool) => pool.serve(&self, client, startup).await,
            Err(cause) => client.refuse(Notice::fatal(MISMATCH_SQLSTATE, cause)).await,
        }
    }

    fn note_refusal(&self, cause: &str) {
        self.refusal.get_or_init(|| cause.into());
    }
}

impl Suite {
    /// `None` if the client left, or came to cancel.
    async fn greet(&self, socket: TcpStream) -> Option<(PendingClient, Startup)> {
        let mut client = PendingClient::new(socket);
        match client.opening().await {
            Ok(Some(Opening::Startup(startup))) => return Some((client, startup)),
            Ok(Some(Opening::Cancel { process_id, secret })) => {
                for opened in &lock(&self.state).opened {
                    opened.replay.cancel(process_id, secret);
                }
            }
            Ok(_) => {}
            Err(reason) => client.refuse(reason).await,
        }
        None
    }

    fn pool(self: &Arc<Self>, set_up: PathBuf) -> Result<Arc<Connections>, String> {
        let mut state = lock(&self.state);
        if let Some(pool) = state.pools.get(&set_up) {
            return Ok(pool.clone());
        }
        let values = SharedValues::default();
        let opened = self.open_named(
            &mut state,
            Part::named_in_sql(set_up.clone(), None),
            FRESH,
            &values,
        );
        opened.problem.clone().map_or(Ok(()), Err)?;
        let pool = Connections::new(self, opened.replay.clone(), values, Some(set_up.clone()));
        state.pools.insert(set_up, pool.clone());
        Ok(pool)
    }

    /// The part that was named in SQL. If it is new, it starts from the schema `start`.
    fn open_named<'a>(
        &self,
        state: &'a mut SuiteState,
        part: Part,
        start: Schema,
        values: &SharedValues,
    ) -> &'a mut Opened {
        let at = *state
            .by_file
            .entry(part.file.clone())
            .or_insert(state.opened.len());
        if at == state.opened.len() {
            let opened = self.shelf.open(part, &self.shelf.options, None, values);
            state.opened.push(Opened { start, ..opened });
        }
        &mut state.opened[at]
    }
}

impl SuiteState {
    fn schema_of(&self, replay: &Replay, schema_version: usize) -> Schema {
        let opened = self
            .opened
            .iter()
            .rfind(|opened| std::ptr::eq(&*opened.replay, replay))?;
        opened.changes.apply(opened.start, schema_version)
    }
}
