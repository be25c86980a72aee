//! Bringing one fixture up to date. `suite::update` does the same for a directory.
//!
//! 1. The program replays. If it passes, and the lock or `verify` shows the fixture to fit the set-up, that is all.
//! 2. It is recorded twice, which gives a draft.
//! 3. In a *trial* it replays the draft. Only a draft that passes is written.
//! 4. After a trial that fails it is recorded once more, and the next draft comes from all recordings so far.
//!    A draft that has failed once is never tried again, since it might pass by chance.

mod summary;

use std::collections::HashSet;

pub use summary::Summary;

use super::options::FixtureOptions;
use super::recorded_handle::RecordedHandle;
use super::recorded_handle::backend::CLOCK_TICK;
use super::save::{Destination, draft, write_all};
use crate::mock::system::background;
use crate::{Error, ErrorKind};

/// How often one update may record a program.
pub(crate) const MAX_RECORDINGS: usize = 6;
pub(crate) const FAILS_LIVE: &str = "it fails on the real database, so its fixture is unchanged";

/// Why a program runs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pass {
    /// On the stored fixtures.
    Replay,
    /// On a real server, for this time.
    Record(usize),
    /// On what was recorded.
    Trial,
}

/// How a run ended. The outer error ends the update at once, and the inner one is a test that failed.
pub type Ran<E> = Result<Result<(), E>, E>;

/// Where the program runs, which bounds how early it can have read the clock.
#[derive(Clone, Copy, PartialEq)]
pub enum Process {
    /// In this one.
    Own,
    /// In a new one for each run.
    Child,
}

/// Why a fixture was given up, for the last `mismatch` of a trial.
pub(crate) fn never_replayed(mismatch: &str) -> String {
    let mismatch = mismatch
        .rsplit_once("\nif the change is intended")
        .map_or(mismatch, |(start, _)| start);
    format!(
        "it does not replay what was just recorded, so its fixture is unchanged; seed its random values, \
         or declare those that change\n{mismatch}"
    )
}

/// Updates the fixture of `options`, with `run` as the program.
pub fn update_fixture<E: From<Error>>(
    options: &FixtureOptions,
    process: Process,
    summary: &mut Summary,
    run: &mut dyn FnMut(&RecordedHandle, Pass) -> Ran<E>,
) -> Result<(), E> {
    options.check_twice()?;
    options.project()?;
    if let Ok(fixture) = options.read() {
        let is_checked = options.check_lock(&fixture).is_ok();
        let (ran, replayed) = replay(options.replay(fixture)?, Pass::Replay, run)?;
        if ran.is_ok()
            && replayed.is_ok()
            && (is_checked || background::on_own_thread(options.has_no_drift())?)
        {
            summary.kept += 1;
            return Ok(());
        }
    }
    let name = options.store.name();
    let (mut runs, mut rejected) = (Vec::new(), HashSet::new());
    let mut cause = String::new();
    for number in 1..=MAX_RECORDINGS {
        let db = options.clone().record_blocking()?;
        let ran = run(&db, Pass::Record(number));
        if !matches!(ran, Ok(Ok(()))) {
            db.discard()?;
            return ran?.inspect_err(|_| summary.note_failed(&name, FAILS_LIVE));
        }
        let (mut recorded, recipe) = db.end_run()?;
        if process == Process::Child {
            recorded.clock.program_started = recorded.clock.test_started;
        }
        runs.push(recorded);
        if number == 1 {
            std::thread::sleep(CLOCK_TICK);
            continue;
        }
        let drafted = draft(
            Destination::of(options),
            &recipe,
            runs[0].clone(),
            runs[1..].into(),
        );
        let draft = drafted.inspect_err(|_| summary.note_failed(&name, "it cannot be recorded"))?;
        if !rejected.insert(draft.fixture.to_json()) {
            continue;
        }
        cause = match replay(options.replay(draft.fixture.clone())?, Pass::Trial, run)? {
            (Ok(()), Ok(())) => {
                write_all(&[&draft])?;
                summary.note_written(&draft);
                return Ok(());
            }
            (_, Err(mismatch)) => mismatch.to_string(),
            _ => "it got the recorded answers, and failed on them".into(),
        };
    }
    summary.note_failed(&name, "it does not replay");
    let message = format!("cannot update {name}: {}", never_replayed(&cause));
    Err(Error::new(ErrorKind::Mismatch, message).into())
}

/// How the program ended, and how its replay did.
fn replay<E>(
    db: RecordedHandle,
    pass: Pass,
    run: &mut dyn FnMut(&RecordedHandle, Pass) -> Ran<E>,
) -> Result<(Result<(), E>, crate::Result<()>), E> {
    let ran = run(&db, pass);
    let replayed = db.finish_blocking();
    Ok((ran?, replayed))
}
