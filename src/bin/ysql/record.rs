//! `ysql record`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use ysql::__private::{CLOCK_TICK, EnvTemplate, SuiteRecording, options_for};
use ysql::{FixtureOptions, RecordedHandle};

use crate::child::Child;
use crate::outcome::{Failure, Outcome, counted, say, say_error};
use crate::signals::Signals;
use crate::suite;
use crate::target::Target;

const SECOND_RUN: &str = "running it again, to see which values change";

/// Run a command against a real PostgreSQL, and save what they say to each other
///
/// The command gets a scratch database, which is dropped afterwards. The fixture is written only if the command succeeds.
#[derive(Args)]
#[command(
    after_help = "Example:\n  ysql record testdata/app.json --init schema.sql -- python app.py"
)]
pub struct Record {
    /// The JSON file to write, or a directory for a fixture a test [default: `fixtures` in ysql.toml]
    fixture: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
    /// Run COMMAND twice, and make a variable of whatever it sends differently, such as UUIDs and times
    #[arg(long, conflicts_with = "in_place")]
    twice: bool,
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
    /// A script, a dump or a folder of migrations, which runs first and is not recorded; may be repeated
    #[arg(long, value_name = "PATH")]
    init: Vec<PathBuf>,
    /// A shell command that migrates the database after --init, and is not recorded
    #[arg(long, value_name = "COMMAND")]
    migrate: Option<String>,
    /// Set a variable for the commands that ysql runs. TEMPLATE may hold {user}, {password}, {host}, {port}, {database} and {url}; may be repeated
    #[arg(long, value_name = "NAME=TEMPLATE")]
    pub env: Vec<EnvTemplate>,
    /// Let the steps replay in any order, for concurrency that the recorder cannot see
    #[arg(long)]
    any_order: bool,
    /// Make a variable of each value sent for a column of this name; may be repeated
    #[arg(long, value_name = "NAME")]
    volatile_param: Vec<String>,
    /// Make a variable of each value sent as this SQL type; may be repeated
    #[arg(long, value_name = "TYPE")]
    volatile_type: Vec<String>,
    /// Make a variable of what this matches in a value that is sent; may be repeated
    #[arg(long, value_name = "REGEX")]
    volatile_regex: Vec<String>,
    /// Let the statements that this matches run any number of times, as a poll does; may be repeated
    #[arg(long, value_name = "REGEX")]
    repeat: Vec<String>,
    /// Keep what this matches, or its first group, out of the fixture; may be repeated
    #[arg(long, value_name = "REGEX")]
    redact: Vec<String>,
    /// Keep the values of this column or JSON key out of the fixture; may be repeated
    #[arg(long, value_name = "NAME")]
    redact_column: Vec<String>,
    /// Keep the value of this environment variable out of the fixture; may be repeated
    #[arg(long, value_name = "NAME")]
    redact_env: Vec<String>,
}

impl Record {
    pub fn run(self) -> Outcome {
        let signals = Signals::catch()?;
        let mut target = Target::find(self.fixture.as_deref(), &self.options.env)?;
        target.twice = self.twice || target.twice && !self.options.in_place;
        if suite::is_directory(&target.fixture, true) {
            return self.record_suite(&target, &signals);
        }
        let run = |db: &RecordedHandle| self.child.run(&db.listen(0)?, &target.env, &signals);
        let mut db = self.options.start(&target.fixture, &signals)?;
        let mut ran = run(&db);
        if target.twice && ran.is_ok() {
            say(SECOND_RUN);
            db = signals.interruptible(move || db.record_again_blocking())??;
            ran = run(&db);
        }
        end(&db, &target.fixture, ran)
    }

    fn record_suite(&self, target: &Target, signals: &Signals) -> Outcome {
        let run = || {
            let recording = self.options.start_suite(&target.fixture, 0, signals)?;
            let ran = self.child.run_suite(recording.urls(), &target.env, signals);
            suite::end_recording(recording, &target.fixture, ran)
        };
        let first = target.twice.then(run).transpose()?;
        if target.twice {
            say(SECOND_RUN);
            signals.interruptible(|| std::thread::sleep(CLOCK_TICK))?;
        }
        suite::save(run()?, first, &target.fixture)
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

    pub fn for_fixture(&self, fixture: &Path) -> FixtureOptions {
        let mut options = options_for(fixture, &self.env).in_place(self.in_place);
        if self.any_order {
            options = options.any_order(true);
        }
        if let Some(command) = &self.migrate {
            options = options.migrate(command);
        }
        if let Some(upstream) = &self.upstream {
            options = options.upstream(upstream);
        }
        type Declare = fn(FixtureOptions, String) -> FixtureOptions;
        let rules: [(&[String], Declare); 7] = [
            (&self.volatile_param, FixtureOptions::volatile_param),
            (&self.volatile_type, FixtureOptions::volatile_type),
            (&self.volatile_regex, FixtureOptions::volatile_regex),
            (&self.repeat, FixtureOptions::repeat),
            (&self.redact, FixtureOptions::redact_regex),
            (&self.redact_column, FixtureOptions::redact_column),
            (&self.redact_env, FixtureOptions::redact_env),
        ];
        for (values, declare) in rules {
            options = values.iter().cloned().fold(options, declare);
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
