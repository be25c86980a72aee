//! From options to a handle that records or replays.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;

use super::RecordedHandle;
use super::backend::{Backend, Recorder};
use crate::mock::api::mode::Mode;
use crate::mock::api::options::{Candidate, FixtureOptions, Rerecord, read_fixture};
use crate::mock::api::save::check_stored_rules;
use crate::mock::engine::fixture::{Fixture, Run};
use crate::mock::engine::replay::{Labels, Replay};
use crate::mock::system::ambient;
use crate::mock::system::background;
use crate::{ErrorKind, Result};

impl FixtureOptions {
    /// Replays the fixture.
    pub fn load(mut self) -> Result<RecordedHandle> {
        self.projects.get_or_insert_default();
        let fixture = self.read()?;
        self.check_lock(&fixture)?;
        self.replay(fixture)
    }

    pub(crate) fn read(&self) -> Result<Fixture> {
        read_fixture(&*self.store, Some(&self.rerecord_command(None)?))
    }

    /// Fails if the project's lock does not show `fixture` to fit the present set-up.
    pub(crate) fn check_lock(&self, fixture: &Fixture) -> Result<()> {
        let (Some(project), Some(path)) = (self.project()?, &self.path) else {
            return Ok(());
        };
        let candidate = Candidate {
            fixture,
            path,
            name: &self.store.name(),
            given: self.knows_set_up().then_some(&self.given),
            rerecord: &self.rerecord_command(Some(fixture))?,
        };
        candidate.check(&project)
    }

    /// Replays `fixture` in place of the stored one.
    pub(crate) fn replay(&self, mut fixture: Fixture) -> Result<RecordedHandle> {
        let labels = Labels {
            fixture: self.store.name(),
            rerecord: self.rerecord_command(Some(&fixture))?,
        };
        if let Some(project) = self.project()? {
            project.add_own_options(&mut fixture);
        }
        fixture.redactions.extend_from_slice(&self.redactions);
        let replay = Replay::new(
            fixture,
            labels,
            ambient::environment(),
            ambient::wall_clock(),
        );
        RecordedHandle::new(Backend::Replay(replay), self.pool.clone())
    }

    fn rerecord_command(&self, fixture: Option<&Fixture>) -> Result<String> {
        let rerecord = Rerecord {
            command: self
                .record_command
                .clone()
                .unwrap_or_else(|| test_command(&self.store.name())),
            env: self.given.env.clone(),
        };
        let path = self.path.as_deref().unwrap_or(Path::new(""));
        Ok(rerecord.complete(fixture.zip(Some(path)), self.project()?.as_deref()))
    }

    /// Records the fixture. It is written by [`RecordedHandle::finish`].
    pub async fn record(self) -> Result<RecordedHandle> {
        self.record_after(None).await
    }

    pub(crate) async fn record_after(self, first_run: Option<Run>) -> Result<RecordedHandle> {
        // Report a bad option before there is a scratch database to remove.
        let pool = self.pool.clone().checked()?;
        let recipe = self.recipe()?;
        if self.checks_stored_rules_first && self.is_saved {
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
        RecordedHandle::new(Backend::Record(Arc::new(recorder)), pool)
    }

    /// Does what the variable `YSQL_MODE` asks. `YSQL_RECORD=1` means `record`.
    ///
    /// | `YSQL_MODE` | The handle |
    /// |---|---|
    /// | unset, or `replay` | Replays |
    /// | `record` | Records |
    /// | `live` | Runs on a scratch database, and writes no file |
    /// | `update` | Replays, unless the fixture is missing, has drifted or fails its test. Then it records. |
    ///
    /// To learn whether its test fails, `update` first runs that test in another process. Outside a test it cannot.
    pub async fn open(self) -> Result<RecordedHandle> {
        match Mode::of_environment()? {
            Mode::Replay | Mode::Verify => self.load(),
            mode => {
                let test = running_test();
                Box::pin(self.open_in(mode, test)).await
            }
        }
    }

    async fn open_in(mut self, mode: Mode, test: Option<String>) -> Result<RecordedHandle> {
        if mode == Mode::Update
            && let Ok(fixture) = self.read()
            && (self.check_lock(&fixture).is_ok() || self.has_no_drift().await?)
            && test.is_none_or(|test| passes_in_replay(&test))
        {
            return self.replay(fixture);
        }
        self.is_saved = mode != Mode::Live;
        self.record().await
    }

    /// Verifies the fixture, which marks it as checked.
    pub(crate) async fn has_no_drift(&self) -> Result<bool> {
        match self.clone().verify().await {
            Err(error) if matches!(error.kind(), ErrorKind::Drift | ErrorKind::Fixture) => {
                Ok(false)
            }
            verified => verified.map(|()| true),
        }
    }

    /// [`Self::record`], for code with no runtime.
    pub fn record_blocking(self) -> Result<RecordedHandle> {
        background::on_own_thread(self.record())
    }

    /// [`Self::open`], for code with no runtime.
    pub fn open_blocking(self) -> Result<RecordedHandle> {
        match Mode::of_environment()? {
            Mode::Replay | Mode::Verify => self.load(),
            mode => background::on_own_thread(self.open_in(mode, running_test())),
        }
    }
}

/// The test harness names each thread after its test.
fn running_test() -> Option<String> {
    let thread = std::thread::current();
    let name = thread
        .name()
        .filter(|name| *name != "main" && !name.contains(['-', ' ']));
    name.map(String::from)
}

fn passes_in_replay(test: &str) -> bool {
    let run = |program| {
        let mut command = Command::new(program);
        command
            .args(["--exact", test, "--include-ignored"])
            .env("YSQL_MODE", "replay");
        command.stdin(Stdio::null()).output()
    };
    // A program's own thread may look like a test's, and that program must not be started again.
    let is_test = |program: &PathBuf| {
        program
            .parent()
            .is_some_and(|folder| folder.ends_with("deps"))
    };
    let program = std::env::current_exe().ok().filter(is_test);
    program.is_none_or(|program| run(program).is_ok_and(|output| output.status.success()))
}

fn test_command(fixture: &str) -> String {
    match running_test() {
        Some(test) => format!("YSQL_MODE=update cargo test {test}"),
        None => {
            let stem = Path::new(fixture).file_stem().unwrap_or_default();
            format!("YSQL_RECORD=1 cargo test {}", stem.display())
        }
    }
}
