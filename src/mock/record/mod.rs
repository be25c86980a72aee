//! The recorder: a proxy to the upstream that logs what passes, and turns the log into a fixture.
//!
//! # Terms
//!
//! - A [`Recording`] is one scratch database and one log, shared by all connections to it.
//! - A *tap* follows the messages of one connection and logs each execution. It does no I/O;
//!   [`proxy`] moves the bytes.
//! - An *observation* is one logged statement with its answer, its connection and its time span.
//! - *Housekeeping* is what drivers and pools send on their own schedule, such as type look-ups.
//! - A *unit* is a transaction or a lone statement.
//! - An *any-order group* is a sequence of units that overlapped in time. Replay takes them in any order.
//!
//! # Passes
//!
//! While clients run, the taps only log. When the recording is closed, [`suite`] cuts a suite's log
//! by test, and [`assemble`] runs these passes over each log:
//!
//! 1. Decode the values, now that [`catalog`] knows all custom types.
//! 2. Mark the steps that an error undid, and end each open transaction with a `ROLLBACK`.
//! 3. Give each notification to the step that caused it ([`notifications`]).
//! 4. Separate housekeeping from the test's own work, and keep each entry once ([`housekeeping`]).
//!    Drop the OIDs that no client used ([`catalog::oids`]).
//! 5. Place each housekeeping entry after the last schema change that it saw ([`schema_versions`]).
//! 6. Collect the other steps into units, and find the any-order groups ([`concurrency::overlap`]).
//!    Mark the signs of other concurrency ([`concurrency::races`]), and what steps need of their connection ([`state`]).
//! 7. Add the logins that were refused or got a notice ([`logins`]).
//!
//! The result is a [`Run`]. It still holds volatile values and secrets: the engine's `volatile`,
//! `secrets` and `rerecord` work on it before it is saved.
//!
//! # Invariants
//!
//! - The client never sees the answers to the recorder's own look-ups.
//! - The steps of a transaction are adjacent in the fixture, and units are in the order they started.
//! - The fixture does not say which connection ran a step, since that is the pool's choice. It says only
//!   which state the step relied on.
//! - A problem noted on any connection fails the whole recording.
//!
//! # Example
//!
//! Time runs to the right:
//!
//! ```text
//! connection 1:  SET x   BEGIN   INSERT a         COMMIT   SELECT c
//! connection 2:  SET x                     UPDATE b
//! ```
//!
//! `SET x` is housekeeping and is kept once. The transaction and `UPDATE b` overlapped, so they form
//! an any-order group. `SELECT c` began after both had ended, so replay expects it after both.
//!
//! ```text
//! housekeeping:  SET x
//! steps:         any_order [BEGIN, INSERT a, COMMIT, UPDATE b], SELECT c
//! ```

mod assemble;
mod catalog;
mod concurrency;
pub(crate) mod definitions;
mod housekeeping;
mod isolation;
mod latest;
mod log;
mod logins;
mod notifications;
mod proxy;
mod schema_versions;
mod state;
mod suite;
mod tap;

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::Instant;

use log::Log;
pub(crate) use proxy::{Login, check_password};
pub(crate) use suite::{Schedule, TestRuns};
use tokio::sync::watch;
use tokio::task::JoinHandle;

use super::engine::fixture::Run;
use super::engine::session::ClientKind;
use super::engine::value::time::Timestamp;
use super::upstream::{Scratch, random_hex};
use crate::handle::Transport;
use crate::mock::engine::environment::{Clock, Now};
use crate::mock::engine::fixture::Skew;
use crate::mock::system::ambient;
use crate::sync::lock;
use crate::{Error, ErrorKind, Expanded, Result};

/// One recording, shared by all its connections.
pub(crate) struct Recording {
    scratch: Arc<Scratch>,
    /// What a client on the socket must present, since the recorder holds the upstream's credentials.
    password: String,
    log: Mutex<Log>,
    /// When the set-up began.
    started: Timestamp,
    /// Both clocks at the end of the set-up, by which an `Instant` of the log becomes a time of day.
    opened: Now,
    /// Known once it is closed.
    server_skew: OnceLock<Skew>,
    sequences: tokio::sync::Mutex<suite::sequences::Sequences>,
    /// Turns true at the end. Each connection holds a receiver, so it also counts them.
    stop: watch::Sender<bool>,
}

/// Marks a call on the handle as in flight, until dropped.
pub(crate) struct Call<'a>(&'a Recording);

impl Recording {
    pub(crate) fn new(scratch: Arc<Scratch>, started: Timestamp) -> Result<Arc<Self>> {
        ambient::note_start();
        Ok(Arc::new(Self {
            scratch,
            password: random_hex::<16>()?,
            log: Mutex::default(),
            started,
            opened: ambient::now(),
            server_skew: OnceLock::new(),
            sequences: Default::default(),
            stop: watch::Sender::new(false),
        }))
    }

    pub(crate) fn password(&self) -> &str {
        &self.password
    }

    /// Serves one client, on ysql's own runtime.
    pub(crate) fn accept(
        self: &Arc<Self>,
        client: impl Transport + 'static,
        client_kind: ClientKind,
    ) -> Result<JoinHandle<()>> {
        let connection = proxy::serve(
            self.clone(),
            client,
            client_kind,
            Instant::now(),
            None,
            self.stop.subscribe(),
        );
        Ok(super::system::background::runtime()?.spawn(connection))
    }

    /// Serves a client that has logged in. Call it on ysql's own runtime.
    pub(crate) fn take_over(
        self: &Arc<Self>,
        client: impl Transport + 'static,
        login: Login,
    ) -> JoinHandle<()> {
        let (accepted, stop) = (login.accepted, self.stop.subscribe());
        let (recording, login) = (self.clone(), Some(login));
        tokio::spawn(proxy::serve(
            recording,
            client,
            ClientKind::Tcp,
            accepted,
            login,
            stop,
        ))
    }

    /// Follows a CancelRequest, if it is for one of this recording's connections.
    pub(crate) async fn cancel(&self, process_id: i32, secret: i32) {
        proxy::cancel(self, process_id, secret).await;
    }

    /// Makes the recording fail at its end.
    pub(crate) fn note_problem(&self, cause: &str) {
        self.log().problem.get_or_insert_with(|| cause.into());
    }

    pub(crate) fn had_clients(&self) -> bool {
        let log = self.log();
        !log.logins.is_empty() || log.problem.is_some()
    }

    pub(crate) fn scratch(&self) -> Arc<Scratch> {
        self.scratch.clone()
    }

    /// When the set-up began.
    pub(crate) fn started(&self) -> Timestamp {
        self.started
    }

    pub(crate) fn is_closed(&self) -> bool {
        *self.stop.borrow()
    }

    /// Whether it is open, with no connection.
    pub(crate) fn is_idle(&self) -> bool {
        !self.is_closed() && self.stop.receiver_count() == 0
    }

    /// Notes what the query layer calls the parameters of a statement.
    pub(crate) fn note_names(&self, expanded: &Expanded) {
        let mut names = vec![String::new(); expanded.positional_len()];
        names.extend_from_slice(expanded.param_names());
        self.log().names.params.insert(expanded.sql().into(), names);
    }

    pub(crate) fn call(&self) -> Call<'_> {
        self.log().calls.enter(Instant::now());
        Call(self)
    }

    /// Closes all connections and removes the scratch database.
    pub(crate) async fn close(&self) -> Result<()> {
        self.stop.send_replace(true);
        self.stop.closed().await;
        if let Some(cause) = self.scratch.refusal() {
            self.note_problem(&cause);
        }
        // If the server does not tell, each BEGIN must match as it was sent.
        let needs_default = isolation::needs_default(&self.log());
        if needs_default && let Some(level) = self.scratch.default_isolation().await {
            isolation::leave_out_default(&mut self.log(), &level);
        }
        if self.had_clients() {
            let skew = self.measure_skew().await;
            self.server_skew.get_or_init(|| skew);
        }
        let needs_definitions = definitions::are_needed(&self.log());
        if needs_definitions && let Some(rows) = self.scratch.catalog_rows(definitions::QUERY).await
        {
            self.log().definitions = Arc::new(definitions::Definitions::new(rows));
        }
        let query = catalog::columns::query(&self.log());
        if let Some(query) = query
            && let Some(rows) = self.scratch.catalog_rows(&query).await
        {
            self.log().names.columns = catalog::columns::by_table(rows);
        }
        self.scratch.remove().await
    }

    /// A server that does not tell its time is taken to have ysql's.
    pub(crate) async fn measure_skew(&self) -> Skew {
        self.scratch.clock_skew().await.unwrap_or_default()
    }

    /// What was recorded, and warnings about it. Call it once, after [`Self::close`].
    pub(crate) fn fixture(&self) -> Result<Run> {
        self.run_from(std::mem::take(&mut *self.log()))
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        lock(&self.log)
    }

    fn run_from(&self, mut log: Log) -> Result<Run> {
        let failed = |cause: String| {
            Error::new(
                ErrorKind::Record,
                format!("the recording is incomplete: {cause}"),
            )
        };
        if let Some(problem) = log.problem.take() {
            return Err(failed(problem));
        }
        for each in &mut log.observed {
            each.step.timing.recorded_span = Some((
                self.opened.wall_at(each.span.start),
                self.opened.wall_at(each.span.end),
            ));
        }
        let test_started = log
            .test_started
            .map_or(self.opened.wall, |at| self.opened.wall_at(at));
        let mut warnings = std::mem::take(&mut log.warnings);
        Ok(Run {
            names: std::mem::take(&mut log.names),
            fixture: assemble::assemble(log, &mut warnings).map_err(failed)?,
            warnings: warnings.into_iter().collect(),
            set_up: (self.started, self.opened.wall),
            clock: Clock::start(ambient::environment(), test_started).at(ambient::wall_clock()),
            server_skew: self.server_skew.get().copied().unwrap_or_default(),
        })
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        self.0.log().calls.leave(Instant::now());
    }
}
