//! The live handle, with its socket replaced by a pipe into a replay or a recording.

pub(crate) mod backend;
mod open;

use std::fmt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use async_trait::async_trait;
use tokio_postgres::config::SslMode;

use crate::handle::{Transport, forward, watch};
use crate::mock::FixtureOptions;
use crate::mock::api::expect::{self, Expect};
use crate::mock::api::options::Recipe;
use crate::mock::engine::fixture::{Fixture, Run};
use crate::mock::engine::replay::{Labels, Replay};
use crate::mock::engine::session::{ClientKind, DATABASE, USER};
use crate::mock::net::clock_hold::ClockHold;
use crate::mock::net::pipe::Pipe;
use crate::mock::net::server::Server;
use crate::mock::record::Call;
use crate::mock::system::ambient;
use crate::mock::system::background;
use crate::mock::system::limits::MESSAGE_MIB;
use crate::mock::system::warning::warn;
use crate::sync::lock;
use crate::{
    Connection, Error, ErrorKind, Expanded, Handle, LiveHandle, Params, PoolOptions,
    PoolStatistics, Result, Row, Rows, Transaction,
};
use backend::Backend;

/// A [`Handle`] that records to a fixture or replays one. Clones share it.
///
/// ```
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> ysql::Result<()> {
/// let db = ysql::RecordedHandle::from_json(serde_json::json!({
///     "ysql": 1,
///     "steps": [{"sql": "delete from users", "tag": "DELETE 3"}]
/// }))?;
/// assert_eq!(ysql::exec(&db, "delete from users", &()).await?, 3);
/// db.finish().await
/// # }
/// ```
///
/// # Panics
///
/// When the last clone of a replaying handle is dropped without [`finish`](Self::finish),
/// and that would have failed.
#[derive(Clone)]
pub struct RecordedHandle(Arc<Shared>);

struct Shared {
    live: LiveHandle,
    backend: Backend,
    server: Mutex<Option<Server>>,
    is_finished: AtomicBool,
}

impl RecordedHandle {
    /// Replays the fixture at `path`. It opens no socket.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        FixtureOptions::new(path).load()
    }

    /// Records to `path`, on a scratch copy of the database at `url`.
    pub async fn record(path: impl AsRef<Path>, url: impl AsRef<str>) -> Result<Self> {
        FixtureOptions::new(path)
            .upstream(url.as_ref())
            .record()
            .await
    }

    /// Replays, or does what `YSQL_MODE` asks: see [`FixtureOptions::open`].
    pub async fn open(path: impl AsRef<Path>) -> Result<Self> {
        FixtureOptions::new(path).open().await
    }

    /// [`Self::record`], for code with no runtime.
    pub fn record_blocking(path: impl AsRef<Path>, url: impl AsRef<str>) -> Result<Self> {
        FixtureOptions::new(path)
            .upstream(url.as_ref())
            .record_blocking()
    }

    /// [`Self::open`], for code with no runtime.
    pub fn open_blocking(path: impl AsRef<Path>) -> Result<Self> {
        FixtureOptions::new(path).open_blocking()
    }

    /// Replays a fixture that is written in the test: a `serde_json::Value`, or JSON text.
    pub fn from_json(fixture: impl fmt::Display) -> Result<Self> {
        let labels = Labels {
            fixture: "<inline JSON>".into(),
            rerecord: "change the JSON in the test".into(),
        };
        // The alternate form has lines, which errors can point to.
        let fixture = Fixture::from_json(&format!("{fixture:#}"), &labels.fixture)?;
        Self::new(
            Backend::Replay(Replay::new(
                fixture,
                labels,
                ambient::environment(),
                ambient::wall_clock(),
            )),
            PoolOptions::new(),
        )
    }

    /// A mock that answers as `expectations` say, with no fixture: see [`Expect`].
    pub fn expect(expectations: impl IntoIterator<Item = Expect>) -> Result<Self> {
        let labels = Labels {
            fixture: "the expectations".into(),
            rerecord: "change the expectations in the test".into(),
        };
        let fixture = expect::fixture(expectations.into_iter().collect())?;
        let replay = Replay::new(
            fixture,
            labels,
            ambient::environment(),
            ambient::wall_clock(),
        );
        let mut pool = PoolOptions::new();
        pool.declares_types = true;
        Self::new(Backend::Replay(replay), pool)
    }

    /// Whether a real server is answering.
    pub fn is_recording(&self) -> bool {
        matches!(self.0.backend, Backend::Record(_))
    }

    /// A URL through which any other driver shares this fixture, until the last clone is dropped.
    ///
    /// # Panics
    ///
    /// If the system gives no loopback socket. [`Self::listen`] returns that error instead.
    pub fn url(&self) -> String {
        self.listen(0).unwrap_or_else(|error| panic!("{error}"))
    }

    /// [`Self::url`] on a port of your choice; 0 is any free one.
    pub fn listen(&self, port: u16) -> Result<String> {
        let mut server = lock(&self.0.server);
        match &*server {
            Some(server) if port == 0 || port == server.port => Ok(server.url.clone()),
            Some(server) => {
                let message = format!(
                    "this handle listens on port {} already: use that, or 0",
                    server.port
                );
                Err(Error::new(ErrorKind::Usage, message))
            }
            None => Ok(server
                .insert(Server::start(Arc::new(self.0.backend.clone()), port)?)
                .url
                .clone()),
        }
    }

    /// Starts a transaction. Unlike [`Handle::begin`], the result does not borrow the handle.
    pub async fn begin(&self) -> Result<Transaction<'static>> {
        let _call = self.call();
        self.0.live.begin().await
    }

    /// Takes one connection. Unlike [`Handle::acquire`], the result does not borrow the handle.
    pub async fn acquire(&self) -> Result<Connection<'static>> {
        let _call = self.call();
        self.0.live.acquire().await
    }

    /// How full its pool is, and what that has done so far.
    pub fn statistics(&self) -> PoolStatistics {
        self.0.live.statistics()
    }

    /// Saves a recording; or checks that a replay had no mismatch and used every step.
    pub async fn finish(&self) -> Result<()> {
        self.0.is_finished.store(true, Ordering::Relaxed);
        match &self.0.backend {
            Backend::Replay(replay) if !self.is_listening() => replay.check(),
            backend => background::run(backend.clone().finish()).await,
        }
    }

    /// [`Self::finish`], for code with no runtime.
    pub fn finish_blocking(&self) -> Result<()> {
        self.0.is_finished.store(true, Ordering::Relaxed);
        match &self.0.backend {
            Backend::Replay(replay) if !self.is_listening() => replay.check(),
            backend => background::block_on(backend.clone().finish()),
        }
    }

    /// Ends the first of two runs of the same work, and gives the handle for the second, on a fresh scratch database.
    ///
    /// That handle's [`finish`](Self::finish) saves the fixture, with a variable for whatever was sent differently.
    /// It takes at least a second, so that clocks move on.
    pub async fn record_again(&self) -> Result<Self> {
        let (options, first) = self.end_first_run().await?;
        options.record_after(Some(first)).await
    }

    /// The first half of [`Self::record_again`].
    pub(crate) async fn end_first_run(&self) -> Result<(FixtureOptions, Run)> {
        let Backend::Record(recorder) = &self.0.backend else {
            let message = "only a recording can be made again: ask `is_recording` first";
            return Err(Error::new(ErrorKind::Usage, message));
        };
        self.0.is_finished.store(true, Ordering::Relaxed);
        let first = background::run(recorder.clone().end_first_run()).await?;
        Ok((recorder.options.clone(), first))
    }

    /// [`Self::record_again`], for code with no runtime.
    pub fn record_again_blocking(&self) -> Result<Self> {
        background::on_own_thread(self.record_again())
    }

    /// Ends with no check and no saving, as after a run that failed. It blocks while a recording cleans up.
    pub fn discard(&self) -> Result<()> {
        self.0.is_finished.store(true, Ordering::Relaxed);
        match &self.0.backend {
            Backend::Replay(_) => Ok(()),
            Backend::Record(recorder) => background::block_on(recorder.clone().discard()),
        }
    }

    /// How many steps the fixture has. A recording has none until it is finished.
    pub fn step_count(&self) -> usize {
        match &self.0.backend {
            Backend::Replay(replay) => replay.steps(),
            Backend::Record(recorder) => recorder
                .outcome
                .get()
                .and_then(|outcome| outcome.clone().ok())
                .unwrap_or(0),
        }
    }

    fn new(backend: Backend, pool: PoolOptions) -> Result<Self> {
        MESSAGE_MIB.get()?;
        let mut config = tokio_postgres::Config::new();
        config
            .user(USER)
            .dbname(DATABASE)
            .ssl_mode(SslMode::Disable);
        let behind = backend.clone();
        let open = move || -> Result<Box<dyn Transport>> {
            match &behind {
                Backend::Replay(replay) => {
                    Ok(Box::new(Pipe::new(replay.clone(), ClientKind::InProcess)))
                }
                Backend::Record(recorder) => {
                    let (ours, theirs) = tokio::io::duplex(64 << 10);
                    recorder.recording.accept(theirs, ClientKind::InProcess)?;
                    Ok(match recorder.options.has_paused_clock {
                        true => watch(Box::new(ours), ClockHold::default()),
                        false => Box::new(ours),
                    })
                }
            }
        };
        let observer = match &backend {
            Backend::Replay(_) => None,
            Backend::Record(recorder) => {
                let recording = recorder.recording.clone();
                Some(Arc::new(move |expanded: &Expanded| recording.note_names(expanded)) as _)
            }
        };
        Ok(Self(Arc::new(Shared {
            live: LiveHandle::with_transport(config, open, observer, pool)?,
            backend,
            server: Mutex::new(None),
            is_finished: AtomicBool::new(false),
        })))
    }

    /// Ends a recording, and gives it with its recipe in place of saving it.
    pub(crate) fn end_run(&self) -> Result<(Run, Arc<Recipe>)> {
        let Backend::Record(recorder) = &self.0.backend else {
            return Err(Error::new(ErrorKind::Usage, "a replay has no run to give"));
        };
        self.0.is_finished.store(true, Ordering::Relaxed);
        Ok((
            background::block_on(recorder.clone().end_run())?,
            recorder.recipe.clone(),
        ))
    }

    /// Whether replay has refused a request, which is more than leaving steps unused.
    pub(crate) fn had_mismatch(&self) -> bool {
        matches!(&self.0.backend, Backend::Replay(replay) if replay.had_mismatch())
    }

    fn is_listening(&self) -> bool {
        let server = self.0.server.lock();
        server.unwrap_or_else(PoisonError::into_inner).is_some()
    }

    /// Tells a recording of a call, which overlaps others even while it only waits for the pool.
    fn call(&self) -> Option<Call<'_>> {
        match &self.0.backend {
            Backend::Replay(_) => None,
            Backend::Record(recorder) => Some(recorder.recording.call()),
        }
    }
}

/// Whether any client has connected to a recording, or has been refused.
#[cfg(feature = "cli")]
pub fn had_clients(db: &RecordedHandle) -> bool {
    matches!(&db.0.backend, Backend::Record(recorder) if recorder.recording.had_clients())
}

impl Drop for Shared {
    fn drop(&mut self) {
        if *self.is_finished.get_mut() {
            return;
        }
        let is_panicking = std::thread::panicking();
        match &self.backend {
            Backend::Replay(_) if is_panicking => {}
            Backend::Replay(replay) => replay.check().unwrap_or_else(|report| panic!("{report}")),
            Backend::Record(recorder) => {
                if !is_panicking {
                    let name = recorder.options.store.name();
                    warn(format_args!(
                        "{name} was not saved, because `finish` was not called"
                    ));
                }
                if let Err(error) = background::block_on(recorder.clone().discard()) {
                    warn(error);
                }
            }
        }
    }
}

#[async_trait]
impl Handle for RecordedHandle {
    async fn query(&self, sql: &str, params: &dyn Params) -> Result<Rows> {
        let _call = self.call();
        self.0.live.query(sql, params).await
    }

    async fn query_row(&self, sql: &str, params: &dyn Params) -> Result<Row> {
        let _call = self.call();
        self.0.live.query_row(sql, params).await
    }

    async fn exec(&self, sql: &str, params: &dyn Params) -> Result<u64> {
        let _call = self.call();
        self.0.live.exec(sql, params).await
    }

    async fn begin(&self) -> Result<Transaction<'_>> {
        RecordedHandle::begin(self).await
    }

    async fn acquire(&self) -> Result<Connection<'_>> {
        RecordedHandle::acquire(self).await
    }
}

forward! {
    [] Arc<RecordedHandle>;
}

impl fmt::Debug for RecordedHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RecordedHandle")
            .field("is_recording", &self.is_recording())
            .finish_non_exhaustive()
    }
}
