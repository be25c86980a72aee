//! `ysql serve`.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use signal_hook::consts::{SIGINT, SIGTERM};
use ysql::__private::{Rerecord, SuiteReplay, had_clients, quote};
use ysql::{FixtureOptions, RecordedHandle};

use crate::outcome::{Failure, Outcome, UNUSABLE, say};
use crate::signals::Signals;
use crate::target::Target;
use crate::{record, replay, suite};

/// Replay or record on a port, for a program that you start yourself
///
/// Prints the URL, and runs until Ctrl-C or SIGTERM. It then checks the replay, or saves the recording.
#[derive(Args)]
#[command(
    mut_group("recording", |group| group.requires("record")),
    after_help = "Example:\n  ysql serve testdata/app.json --port 5433"
)]
pub struct Serve {
    /// The JSON file to replay or write, or a directory with a fixture a test [default: `fixtures` in ysql.toml]
    fixture: Option<PathBuf>,
    /// The port on 127.0.0.1; 0 is any free one
    #[arg(long, value_name = "N", default_value_t = 0)]
    port: u16,
    /// Record instead of replaying
    #[arg(long)]
    record: bool,
    #[command(flatten, next_help_heading = "With --record")]
    options: record::Options,
}

impl Serve {
    pub fn run(self) -> Outcome {
        let signals = Signals::catch()?;
        let fixture = &Target::find(self.fixture.as_deref(), &[])?.fixture;
        if suite::is_directory(fixture, self.record) {
            return self.run_suite(fixture, &signals);
        }
        if self.record {
            let db = self.options.start(fixture, &signals)?;
            let url = db.listen(self.port).map_err(Failure::from);
            let served = url.and_then(|url| self.serve(fixture, &url, &signals));
            let served = served.and_then(|()| check_had_clients(&db));
            return record::end(&db, fixture, served);
        }
        let db = FixtureOptions::new(fixture)
            .record_command(record_command(fixture))
            .load()?;
        let url = listen_or_discard(&db, self.port)?;
        replay::end(&db, fixture, self.serve(fixture, &url, &signals))
    }

    fn run_suite(&self, directory: &Path, signals: &Signals) -> Outcome {
        if self.record {
            let recording = self.options.start_suite(directory, self.port, signals)?;
            let served = self.serve(directory, recording.url(), signals);
            let recorded = suite::end_recording(recording, directory, served)?;
            return suite::save(recorded, None, directory);
        }
        let rerecord = Rerecord {
            command: record_command(directory),
            env: Vec::new(),
        };
        let replay = SuiteReplay::start(directory, rerecord, self.port)?;
        suite::end_replay(
            &replay,
            directory,
            self.serve(directory, replay.url(), signals),
        )
    }

    fn serve(&self, fixture: &Path, url: &str, signals: &Signals) -> Outcome {
        writeln!(std::io::stdout(), "{url}")
            .map_err(|cause| Failure::new(UNUSABLE, format!("cannot print the URL: {cause}")))?;
        let verb = if self.record {
            "recording"
        } else {
            "replaying"
        };
        let fixture = fixture.display();
        say(format_args!("{verb} {fixture}; Ctrl-C finishes"));
        let signal = signals.wait_for_end();
        match signal.number {
            SIGINT | SIGTERM => Ok(()),
            _ => Err(signal.failure()),
        }
    }
}

fn record_command(fixture: &Path) -> String {
    format!("ysql serve {} --record", quote(fixture))
}

/// A server that is stopped unused must not empty a good fixture.
fn check_had_clients(db: &RecordedHandle) -> Outcome {
    match had_clients(db) {
        true => Ok(()),
        false => Err(Failure::new(UNUSABLE, "no client connected")),
    }
}

/// With no port there was no replay, so its unused steps are not worth a report.
fn listen_or_discard(db: &RecordedHandle, port: u16) -> ysql::Result<String> {
    db.listen(port).inspect_err(|_| drop(db.discard()))
}
