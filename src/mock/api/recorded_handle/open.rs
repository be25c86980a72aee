//! From options to a handle that records or replays.

use std::path::Path;
use std::sync::Arc;

use super::RecordedHandle;
use super::mode::{Mode, Recorder};
use crate::Result;
use crate::mock::api::options::{Candidate, FixtureOptions, Rerecord, read_fixture};
use crate::mock::api::save::check_stored_rules;
use crate::mock::engine::fixture::Run;
use crate::mock::engine::replay::{Labels, Replay};
use crate::mock::system::ambient;
use crate::mock::system::background;

impl FixtureOptions {
    /// Replays the fixture.
    pub fn load(self) -> Result<RecordedHandle> {
        let command = self
            .record_command
            .clone()
            .unwrap_or_else(|| test_command(&self.store.name()));
        let env = self.given.env.clone();
        let (name, project, rerecord) = (
            self.store.name(),
            self.project()?,
            Rerecord { command, env },
        );
        let mut fixture = read_fixture(
            &*self.store,
            Some(&rerecord.complete(None, project.as_deref())),
        )?;
        let path = self.path.as_deref();
        let rerecord = rerecord.complete(
            Some((&fixture, path.unwrap_or(Path::new("")))),
            project.as_deref(),
        );
        if let (Some(project), Some(path)) = (&project, path) {
            let given = self.knows_set_up().then_some(&self.given);
            Candidate {
                fixture: &fixture,
                path,
                name: &name,
                given,
                rerecord: &rerecord,
            }
            .check(project)?;
        }
        if let Some(project) = &project {
            project.add_own_options(&mut fixture);
        }
        fixture.redactions.extend(self.redactions);
        let labels = Labels {
            fixture: name,
            rerecord,
        };
        RecordedHandle::new(
            Mode::Replay(Replay::new(
                fixture,
                labels,
                ambient::environment(),
                ambient::wall_clock(),
            )),
            self.pool,
        )
    }

    /// Records the fixture. It is written by [`RecordedHandle::finish`].
    pub async fn record(self) -> Result<RecordedHandle> {
        self.record_after(None).await
    }

    pub(super) async fn record_after(self, first_run: Option<Run>) -> Result<RecordedHandle> {
        // Report a bad option before there is a scratch database to remove.
        let pool = self.pool.clone().checked()?;
        let recipe = self.recipe()?;
        if self.checks_stored_rules_first {
            check_stored_rules(&*self.store, &recipe)?;
        }
        let recorder = Recorder {
            recording: recipe
                .start_recording(usize::from(first_run.is_some()), None)
                .await?,
            recipe,
            options: self,
            first_run: first_run.into(),
            outcome: Default::default(),
        };
        RecordedHandle::new(Mode::Record(Arc::new(recorder)), pool)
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
}

pub(crate) fn is_asked_to_record() -> bool {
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
