//! `ysql replay`.

use std::path::{Path, PathBuf};

use clap::Args;
use ysql::__private::SuiteReplay;
use ysql::{FixtureOptions, RecordedHandle};

use crate::child::{Child, quote};
use crate::outcome::{Failure, Outcome, counted, say, say_error};
use crate::signals::Signals;
use crate::suite;

/// Run a command against a fixture, with no database
///
/// Fails if the command sends anything that was not recorded or leaves a step unused, even if it exits with 0.
#[derive(Args)]
#[command(after_help = "Example:\n  ysql replay testdata/app.json -- python app.py")]
pub struct Replay {
    /// The JSON file to replay, or a directory with a fixture a test
    fixture: PathBuf,
    #[command(flatten)]
    child: Child,
}

impl Replay {
    pub fn run(self) -> Outcome {
        let signals = Signals::catch()?;
        let (fixture, command) = (quote(&self.fixture), self.child.typed());
        let rerecord = format!("ysql record {fixture} -- {command}");
        if suite::is_directory(&self.fixture, false) {
            let replay = SuiteReplay::start(&self.fixture, rerecord, 0)?;
            let ran = self.child.run(replay.url(), &signals);
            return suite::end_replay(&replay, &self.fixture, ran);
        }
        let db = FixtureOptions::new(&self.fixture)
            .record_command(rerecord)
            .load()?;
        let url = db.listen(0).map_err(Failure::from);
        let ran = url.and_then(|url| self.child.run(&url, &signals));
        end(&db, &self.fixture, ran)
    }
}

/// Checks the replay. A mismatch is told even if the run failed, since it is the likely cause.
pub fn end(db: &RecordedHandle, fixture: &Path, ran: Outcome) -> Outcome {
    if ran.as_ref().is_err_and(|failure| failure.never_started) {
        db.discard()?;
        return ran;
    }
    let fixture = fixture.display();
    if let Err(report) = db.finish_blocking() {
        let report = Failure::from(report);
        say_error(report.message);
        ran?;
        let message = format!("the replay of {fixture} failed");
        return Err(Failure::new(report.code, message));
    }
    ran?;
    let steps = counted(db.step_count(), "step");
    say(format_args!("replayed {steps} from {fixture}"));
    Ok(())
}
