//! `ysql live`.

use std::path::PathBuf;

use clap::Args;
use ysql::__private::{SuiteRecording, live, with_stored};

use crate::child::Child;
use crate::outcome::{Failure, Outcome, counted, say, say_error};
use crate::record::Options;
use crate::signals::Signals;
use crate::suite;
use crate::target::Target;

/// Run a command against scratch databases, and write no file
///
/// The databases are set up as for a recording. This is for a nightly job beside the replays.
#[derive(Args)]
#[command(after_help = "Example:\n  ysql live -- pytest")]
pub struct Live {
    /// The fixture or the directory whose set-up to use [default: `fixtures` in ysql.toml]
    fixture: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    child: Child,
}

impl Live {
    pub fn run(self) -> Outcome {
        let signals = Signals::catch()?;
        // No fixture is read or written, so outside a project none needs a name.
        let found = Target::find(self.fixture.as_deref(), &self.options.env);
        let Target { fixture, env, .. } = found.or_else(|failure| match self.fixture {
            None => Target::find(Some("testdata".as_ref()), &self.options.env),
            Some(_) => Err(failure),
        })?;
        let options = live(with_stored(self.options.for_fixture(&fixture))?);
        let run = |mut command: std::process::Command| {
            command.env("YSQL_MODE", "live");
            self.child.wait_for(command, &signals)
        };
        let (ran, steps) = if suite::is_directory(&fixture, true) {
            let recording =
                signals.interruptible(move || SuiteRecording::start(&fixture, options, 0))??;
            let ran = run(self.child.suite_command(recording.urls(), &env));
            (
                ran,
                recording.finish().map(|recorded| recorded.totals().steps),
            )
        } else {
            let db = signals.interruptible(|| options.record_blocking())??;
            let ran = run(self.child.command(&db.listen(0)?, &env));
            (ran, db.finish_blocking().map(|()| db.step_count()))
        };
        match (ran, steps) {
            (Ok(()), Ok(steps)) => {
                say(format_args!(
                    "ran {} on a real database; no file was written",
                    counted(steps, "statement")
                ));
                Ok(())
            }
            (Ok(()), Err(error)) => Err(Failure::from(error)),
            (Err(failure), steps) => {
                steps.err().into_iter().for_each(say_error);
                Err(failure)
            }
        }
    }
}
