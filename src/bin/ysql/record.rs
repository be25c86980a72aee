//! `ysql record`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use ysql::__private::SuiteRecording;
use ysql::{FixtureOptions, RecordedHandle};

use crate::child::Child;
use crate::outcome::{Failure, Outcome, counted, say, say_error};
use crate::signals::Signals;
use crate::suite;

/// Run a command against a real PostgreSQL, and save what they say to each other
///
/// The command gets a scratch database, which is dropped afterwards. The fixture is written only if the command succeeds.
#[derive(Args)]
#[command(
    after_help = "Example:\n  ysql record testdata/app.json --init schema.sql -- python app.py"
)]
pub struct Record {
    /// The JSON file to write, or a directory for a fixture a test
    fixture: PathBuf,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    child: Child,
}

#[derive(Args)]
#[group(id = "recording", multiple = true)]
pub struct Options {
    /// The server to record on, as a URL or key=value string [default: $YSQL_UPSTREAM, or a throwaway server]
    #[arg(long, value_name = "URL", value_hint = ValueHint::Url)]
    upstream: Option<String>,
    /// Use and change the upstream's own database, instead of a copy
    #[arg(long)]
    in_place: bool,
    /// SQL that runs first and is not recorded; may be repeated
    #[arg(long, value_name = "FILE")]
    init: Vec<PathBuf>,
    /// Let the steps replay in any order, for concurrency that the recorder cannot see
    #[arg(long)]
    any_order: bool,
}

impl Record {
    pub fn run(self) -> Outcome {
        let signals = Signals::catch()?;
        if suite::is_directory(&self.fixture, true) {
            let recording = self.options.start_suite(&self.fixture, 0, &signals)?;
            let ran = self.child.run(recording.url(), &signals);
            let recorded = suite::end_recording(recording, &self.fixture, ran)?;
            return suite::save(recorded, None, &self.fixture);
        }
        let db = self.options.start(&self.fixture, &signals)?;
        let url = db.listen(0).map_err(Failure::from);
        let ran = url.and_then(|url| self.child.run(&url, &signals));
        end(&db, &self.fixture, ran)
    }
}

impl Options {
    pub fn start(&self, fixture: &Path, signals: &Signals) -> Result<RecordedHandle, Failure> {
        let options = self.for_fixture(fixture);
        Ok(signals.interruptible(|| options.record_blocking())??)
    }

    pub fn start_suite(
        &self,
        directory: &Path,
        port: u16,
        signals: &Signals,
    ) -> Result<SuiteRecording, Failure> {
        let (options, directory) = (self.for_fixture(directory), directory.to_owned());
        Ok(signals.interruptible(move || SuiteRecording::start(&directory, options, port))??)
    }

    fn for_fixture(&self, fixture: &Path) -> FixtureOptions {
        let mut options = FixtureOptions::new(fixture)
            .in_place(self.in_place)
            .any_order(self.any_order);
        if let Some(upstream) = &self.upstream {
            options = options.upstream(upstream);
        }
        self.init.iter().fold(options, FixtureOptions::init_file)
    }
}

/// Saves the recording if the run succeeded.
pub fn end(db: &RecordedHandle, fixture: &Path, ran: Outcome) -> Outcome {
    let fixture = fixture.display();
    if let Err(failure) = ran {
        db.discard().unwrap_or_else(say_error);
        let message = format!("{}; {fixture} was not written", failure.message);
        return Err(Failure::new(failure.code, message));
    }
    db.finish_blocking()?;
    let steps = counted(db.step_count(), "step");
    say(format_args!("recorded {steps} to {fixture}"));
    Ok(())
}
