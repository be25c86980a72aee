//! Runs a test between the opening and the finishing of its fixture.

use std::any::Any;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use tokio::runtime::{Builder, Runtime};

use super::{Test, claim, tally};
use crate::RecordedHandle;
use crate::mock::api::mode::Mode;
use crate::mock::api::update::{Pass, Process, Summary, update_fixture};
use crate::mock::verify::in_test;

type Panic = Box<dyn Any + Send>;

/// What a test or a set-up function returns.
#[diagnostic::on_unimplemented(
    message = "a recorded test cannot return `{Self}`",
    label = "return `()` or `Result<(), E>`"
)]
pub trait Outcome {
    /// An error as the test harness would print it.
    fn into_result(self) -> Result<(), String>;
}

impl Outcome for () {
    fn into_result(self) -> Result<(), String> {
        Ok(())
    }
}

impl<E: Debug> Outcome for Result<(), E> {
    fn into_result(self) -> Result<(), String> {
        self.map_err(|error| format!("{error:?}"))
    }
}

/// How to leave the test function, other than by returning.
enum Exit {
    Fail(String),
    /// With the test's own panic, which the harness judges.
    Panic(Panic),
}

impl From<crate::Error> for Exit {
    fn from(error: crate::Error) -> Self {
        Self::Fail(error.to_string())
    }
}

impl Test {
    /// Runs an async test.
    #[track_caller]
    pub fn run<T: Outcome>(self, body: impl AsyncFn(RecordedHandle) -> T) {
        self.exit(self.drive(&|runtime, db| runtime.block_on(body(db)).into_result()));
    }

    /// Runs a blocking test, outside any runtime.
    #[track_caller]
    pub fn run_blocking<T: Outcome>(self, body: impl Fn(RecordedHandle) -> T) {
        self.exit(self.drive(&|_, db| body(db).into_result()));
    }

    #[track_caller]
    fn exit(&self, outcome: Result<(), Exit>) {
        match outcome {
            Ok(()) => {}
            Err(Exit::Panic(panic)) => resume_unwind(panic),
            // Under `#[should_panic]` a panic would pass the test, so the way to fail it is to return.
            Err(Exit::Fail(message)) if self.expected_panic.is_some() => eprintln!("{message}"),
            Err(Exit::Fail(message)) => panic!("{message}"),
        }
    }

    fn drive(&self, body: &Body<'_>) -> Result<(), Exit> {
        claim::claim(&self.origin, &self.fixture).map_err(Exit::Fail)?;
        // A paused clock would run the set-up into its time limits, so that has a runtime of its own.
        let outside = new_runtime().map_err(Exit::Fail)?;
        let mode = Mode::of_environment()?;
        if mode == Mode::Update {
            return self.update(body);
        }
        if mode == Mode::Verify {
            let outcome = outside.block_on(self.options.clone().verify());
            in_test::report(&outcome);
            outcome?;
            return self.pass();
        }
        let mut db = outside.block_on(self.options.clone().open())?;
        let mut runtime = self.test_runtime()?;
        if self.is_twice && mode == Mode::Record {
            self.attempt(&runtime, &db, body)?;
            // The first run's own runtime delivers what its connections still have to send.
            let (options, first) = runtime.block_on(db.end_first_run())?;
            db = outside.block_on(options.record_after(Some(first)))?;
            // No task of the first run may survive into the second.
            runtime = self.test_runtime()?;
        }
        let expected_panic = self.attempt(&runtime, &db, body)?;
        runtime.block_on(db.finish())?;
        expected_panic.map_or(Ok(()), |panic| Err(Exit::Panic(panic)))
    }

    fn test_runtime(&self) -> Result<Runtime, Exit> {
        let built = self
            .runtime
            .map_or_else(new_runtime, |build| build().map_err(no_runtime));
        built.map_err(Exit::Fail)
    }

    fn update(&self, body: &Body<'_>) -> Result<(), Exit> {
        let mut run = |db: &RecordedHandle, _: Pass| {
            // No task of one run may survive into the next.
            let runtime = self.test_runtime()?;
            Ok(self.judge(&runtime, db, body).map(drop))
        };
        let mut summary = Summary::default();
        let updated = update_fixture(&self.options, Process::Own, &mut summary, &mut run);
        tally::add(summary);
        updated.and_then(|()| self.pass())
    }

    /// The harness takes a test that should panic as passed only if it does.
    fn pass(&self) -> Result<(), Exit> {
        self.expected_panic
            .map_or(Ok(()), |expected| Err(Exit::Panic(Box::new(expected))))
    }

    /// Runs the body once, and gives its panic if that was expected.
    fn judge(
        &self,
        runtime: &Runtime,
        db: &RecordedHandle,
        body: &Body<'_>,
    ) -> Result<Option<Panic>, Exit> {
        let ran = catch_unwind(AssertUnwindSafe(|| body(runtime, db.clone())));
        match (ran, self.expected_panic) {
            (Ok(Ok(())), None) => Ok(None),
            (Ok(Ok(())), Some(_)) => Err(Exit::Fail("the test did not panic".into())),
            (Ok(Err(error)), _) => Err(Exit::Fail(error)),
            (Err(panic), Some(expected)) if text_of(&panic).contains(expected) => Ok(Some(panic)),
            (Err(panic), _) => Err(Exit::Panic(panic)),
        }
    }

    /// Like [`Self::judge`]. If the body fails, `db` is ended with nothing saved.
    fn attempt(
        &self,
        runtime: &Runtime,
        db: &RecordedHandle,
        body: &Body<'_>,
    ) -> Result<Option<Panic>, Exit> {
        let exit = match self.judge(runtime, db, body) {
            Ok(expected_panic) => return Ok(expected_panic),
            Err(exit) => exit,
        };
        let said = match &exit {
            Exit::Fail(message) => message,
            Exit::Panic(panic) => text_of(panic),
        };
        if db.is_recording() {
            eprintln!(
                "ysql: the test failed, so {} was not saved",
                self.fixture.display()
            );
            db.discard()
                .unwrap_or_else(|error| eprintln!("ysql: {error}"));
        } else if let Err(report) = runtime.block_on(db.finish())
            && db.had_mismatch()
        {
            // A mismatch that the code swallowed or reworded is the likely cause.
            let report = report.to_string();
            if !report.lines().take(1).any(|heading| said.contains(heading)) {
                eprintln!("ysql: before the test failed: {report}");
            }
        }
        Err(exit)
    }
}

type Body<'a> = dyn Fn(&Runtime, RecordedHandle) -> Result<(), String> + 'a;

pub(super) fn new_runtime() -> Result<Runtime, String> {
    let runtime = Builder::new_current_thread().enable_all().build();
    runtime.map_err(no_runtime)
}

fn no_runtime(cause: std::io::Error) -> String {
    format!("cannot start a runtime: {cause}")
}

fn text_of(panic: &Panic) -> &str {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    formatted
        .or_else(|| panic.downcast_ref::<&str>().copied())
        .unwrap_or_default()
}
