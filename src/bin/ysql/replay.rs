//! `ysql replay`.

use std::path::{Path, PathBuf};

use clap::Args;
use ysql::__private::{Rerecord, SuiteReplay, options_for, quote};
use ysql::RecordedHandle;

use crate::child::Child;
use crate::outcome::{Failure, Outcome, counted, say, say_error};
use crate::signals::Signals;
use crate::suite;
use crate::target::{Env, Target};

/// Run a command against a fixture, with no database
///
/// Fails if the command sends anything that was not recorded or leaves a step unused, even if it exits with 0.
#[derive(Args)]
#[command(after_help = "Example:\n  ysql replay testdata/app.json -- python app.py")]
pub struct Replay {
    /// The JSON file to replay, or a directory with a fixture a test [default: `fixtures` in ysql.toml]
    fixture: Option<PathBuf>,
    #[command(flatten)]
    env: Env,
    #[command(flatten)]
    child: Child,
}

impl Replay {
    pub fn run(self) -> Outcome {
        let signals = Signals::catch()?;
        let flags = self.env.templates;
        let Target { fixture, env, .. } = Target::find(self.fixture.as_deref(), &flags)?;
        let command = format!("ysql update {} -- {}", quote(&fixture), self.child.typed());
        if suite::is_directory(&fixture, false) {
            let replay = SuiteReplay::start(
                &fixture,
                Rerecord {
                    command,
                    env: flags,
                },
                0,
            )?;
            let ran = self.child.run_suite(replay.urls(), &env, &signals);
            return suite::end_replay(&replay, &fixture, ran);
        }
        let db = options_for(&fixture, &flags)
            .record_command(command)
            .load()?;
        let url = db.listen(0).map_err(Failure::from);
        let ran = url.and_then(|url| self.child.run(&url, &env, &signals));
        end(&db, &fixture, ran)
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
