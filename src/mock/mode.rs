//! What stands behind a `RecordedHandle`: a replay or a recording.

use std::sync::Arc;

use tokio::sync::OnceCell;

use super::background;
use super::fixture::FixtureStore;
use super::record::Recording;
use super::replay::{Replay, ambiguous_steps};
use crate::mock::fixture::Fixture;
use crate::{Error, ErrorKind, Result};

#[derive(Clone)]
pub(super) enum Mode {
    Replay(Arc<Replay>),
    Record(Arc<Recorder>),
}

/// A recording, and where it goes.
pub(super) struct Recorder {
    pub recording: Arc<Recording>,
    pub store: Arc<dyn FixtureStore>,
    pub any_order: bool,
    /// The number of steps saved, or why none were.
    pub outcome: OnceCell<Result<usize, (ErrorKind, String)>>,
}

impl Mode {
    /// Checks the replay or saves the recording, on the background runtime.
    pub(super) async fn finish(self) -> Result<()> {
        background::catch_up().await;
        match self {
            Self::Replay(replay) => replay.check(),
            Self::Record(recorder) => recorder.finish().await,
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
    pub(super) async fn discard(self: Arc<Self>) -> Result<()> {
        let discarded = (ErrorKind::Record, "the recording was discarded".into());
        if self.outcome.set(Err(discarded)).is_ok() {
            self.recording.close().await?;
        }
        Ok(())
    }

    fn save(&self) -> Result<usize> {
        let name = self.store.name();
        let (mut fixture, mut warnings) = self.recording.fixture()?;
        fixture.any_order = self.any_order;
        let json = fixture.to_json();
        // A file that would not load must never replace one that does.
        let fixture = Fixture::from_json(&json, &name)?;
        warnings.extend(ambiguous_steps(&fixture).into_iter().map(|(number, sql)| {
            format!("step {number} overlaps with an equal request that got another answer, so replay may give a task the other's: {sql}")
        }));
        self.store.save(json.as_bytes()).map_err(|cause| {
            Error::new(
                ErrorKind::Fixture,
                format!("cannot write the fixture {name}: {cause}; any earlier one is unchanged"),
            )
        })?;
        warnings
            .iter()
            .for_each(|warning| eprintln!("ysql: warning: {name}: {warning}"));
        Ok(fixture.executions().count())
    }
}
