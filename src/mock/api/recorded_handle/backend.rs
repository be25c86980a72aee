//! The backend of a `RecordedHandle`: a replay or a recording.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::sync::OnceCell;

use crate::mock::FixtureOptions;
use crate::mock::api::options::Recipe;
use crate::mock::api::save::{Destination, draft, write_all};
use crate::mock::engine::fixture::Run;
use crate::mock::engine::replay::Replay;
use crate::mock::engine::session::{ClientKind, USER};
use crate::mock::net::pipe::Pipe;
use crate::mock::net::server::Host;
use crate::mock::record::Recording;
use crate::mock::system::background;
use crate::sync::lock;
use crate::{Error, ErrorKind, Result};

/// The pause between two runs, after which even a clock that counts seconds reads otherwise.
pub const CLOCK_TICK: Duration = Duration::from_secs(1);

#[derive(Clone)]
pub(crate) enum Backend {
    Replay(Arc<Replay>),
    Record(Arc<Recorder>),
}

/// A recording, and where it goes.
pub(crate) struct Recorder {
    pub recording: Arc<Recording>,
    pub options: FixtureOptions,
    pub recipe: Arc<Recipe>,
    /// The run before this one, if the work is recorded twice.
    pub first_run: Mutex<Option<Run>>,
    /// The number of steps saved, or why none were.
    pub outcome: OnceCell<Result<usize, (ErrorKind, String)>>,
}

impl Backend {
    /// Checks the replay or saves the recording, on the background runtime.
    pub(crate) async fn finish(self) -> Result<()> {
        background::catch_up().await;
        match self {
            Self::Replay(replay) => replay.check(),
            Self::Record(recorder) => recorder.finish().await,
        }
    }
}

impl Host for Backend {
    fn password(&self) -> &str {
        match self {
            Self::Replay(_) => USER,
            Self::Record(recorder) => recorder.recording.password(),
        }
    }

    async fn serve(self: Arc<Self>, mut socket: TcpStream) {
        match &*self {
            Self::Replay(replay) => {
                let _ = Pipe::new(replay.clone(), ClientKind::Tcp)
                    .serve(&mut socket)
                    .await;
            }
            Self::Record(recorder) => {
                if let Ok(connection) = recorder.recording.accept(socket, ClientKind::Tcp) {
                    let _ = connection.await;
                }
            }
        }
    }

    fn note_refusal(&self, cause: &str) {
        match self {
            Self::Replay(replay) => replay.note_refusal(cause),
            Self::Record(recorder) => recorder.recording.note_problem(cause),
        }
    }
}

impl Recorder {
    /// Ends the recording and saves it. Later calls give the same outcome.
    async fn finish(self: Arc<Self>) -> Result<()> {
        let finish = || async {
            self.recording.close().await?;
            let recorder = self.clone();
            let saved = tokio::task::spawn_blocking(move || recorder.save()).await;
            saved.map_err(|cause| {
                Error::new(
                    ErrorKind::Record,
                    format!("cannot make the fixture: {cause}"),
                )
            })?
        };
        let keepable = |error: Error| (error.kind(), error.to_string());
        let outcome = self
            .outcome
            .get_or_init(|| async { finish().await.map_err(keepable) })
            .await;
        outcome
            .clone()
            .map(drop)
            .map_err(|(kind, message)| Error::new(kind, message))
    }

    /// Ends the recording and keeps nothing, unless it was finished before.
    pub(crate) async fn discard(self: Arc<Self>) -> Result<()> {
        let discarded = (ErrorKind::Record, "the recording was discarded".into());
        if self.outcome.set(Err(discarded)).is_ok() {
            self.recording.close().await?;
        }
        Ok(())
    }

    /// Ends the recording, and gives it for a second run to be compared with.
    pub(crate) async fn end_first_run(self: Arc<Self>) -> Result<Run> {
        let run = self.end_run().await?;
        tokio::time::sleep(CLOCK_TICK).await;
        Ok(run)
    }

    /// Ends the recording, and gives it in place of saving it.
    pub(crate) async fn end_run(self: Arc<Self>) -> Result<Run> {
        let is_first = lock(&self.first_run).is_none();
        let superseded = (
            ErrorKind::Usage,
            "this run was ended by `record_again`: finish the handle that it gave".into(),
        );
        if !is_first || self.outcome.set(Err(superseded)).is_err() {
            let message =
                "`record_again` follows a first run, which was neither finished nor discarded";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        background::catch_up().await;
        self.recording.close().await?;
        self.options.check_twice()?;
        self.recording.fixture()
    }

    fn save(&self) -> Result<usize> {
        let (options, run) = (&self.options, self.recording.fixture()?);
        if !options.is_saved {
            return Ok(run.fixture.executions().count());
        }
        let (first, later) = match lock(&self.first_run).take() {
            Some(first) => (first, vec![run]),
            None => (run, Vec::new()),
        };
        write_all(&[&draft(
            Destination::of(options),
            &self.recipe,
            first,
            later,
        )?])
    }
}
