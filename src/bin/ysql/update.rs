//! `ysql update`.

use std::fs::File;
use std::io::{self, Seek};
use std::path::PathBuf;
use std::process::Command;

use clap::Args;
use ysql::__private::{
    Pass, Process, Ran, Rerecord, Summary, quote, update_fixture, update_suite, with_stored,
};

use crate::child::Child;
use crate::outcome::{Failure, Outcome, UNUSABLE, say};
use crate::record::Options;
use crate::signals::Signals;
use crate::suite;
use crate::target::Target;

/// Replay a command, and record only the fixtures that are missing or out of date
///
/// COMMAND runs as often as it must: once if nothing is stale, and usually four times otherwise. A fixture is written only after it has replayed. A test that fails on the real database keeps its old one. The output is that of the run that decided.
#[derive(Args)]
#[command(after_help = "Example:\n  ysql update testdata --init schema.sql -- pytest")]
pub struct Update {
    /// The JSON file to update, or a directory with a fixture a test [default: `fixtures` in ysql.toml]
    fixture: Option<PathBuf>,
    #[command(flatten)]
    options: Options,
    /// Does nothing here, since an update always records at least twice
    #[arg(long, hide = true)]
    twice: bool,
    #[command(flatten)]
    child: Child,
}

/// Runs the command, and holds its output back. A mismatch on the way is expected, and would only alarm.
struct Runner<'a> {
    child: &'a Child,
    signals: &'a Signals,
    /// The standard output and error of the run to show.
    output: Option<[File; 2]>,
    /// Whether that run failed on the real database, which says more than any replay after it.
    has_failed_live: bool,
}

impl Update {
    pub fn run(self) -> Outcome {
        let signals = Signals::catch()?;
        let Target { fixture, env, .. } = Target::find(self.fixture.as_deref(), &self.options.env)?;
        let command = format!("ysql update {} -- {}", quote(&fixture), self.child.typed());
        let options = with_stored(self.options.for_fixture(&fixture).record_command(&command))?;
        let mut runner = Runner {
            child: &self.child,
            signals: &signals,
            output: None,
            has_failed_live: false,
        };
        let mut summary = Summary::default();
        let updated = if suite::is_directory(&fixture, true) {
            let rerecord = Rerecord {
                command,
                env: self.options.env.clone(),
            };
            update_suite(
                &fixture,
                &options,
                rerecord,
                &mut summary,
                &mut |urls, pass| runner.run(self.child.suite_command(urls, &env), pass),
            )
        } else {
            update_fixture(&options, Process::Child, &mut summary, &mut |db, pass| {
                runner.run(self.child.command(&db.listen(0)?, &env), pass)
            })
        };
        // With its output closed there is nobody to show it to.
        let _ = runner.show();
        summary.details().for_each(say);
        say(summary.counts());
        updated
    }
}

impl Runner<'_> {
    fn run(&mut self, mut command: Command, pass: Pass) -> Ran<Failure> {
        match pass {
            Pass::Replay => say("replaying"),
            Pass::Record(1) => say("recording"),
            Pass::Record(_) => say("recording again, to see which values change"),
            Pass::Trial => say("replaying what was recorded"),
        }
        let mut redirect = || -> io::Result<_> {
            let [out, err] = [tempfile::tempfile()?, tempfile::tempfile()?];
            command.stdout(out.try_clone()?).stderr(err.try_clone()?);
            Ok([out, err])
        };
        let output = redirect().map_err(|cause| {
            Failure::new(
                UNUSABLE,
                format!("cannot keep the command's output: {cause}"),
            )
        })?;
        // Rust tests open their fixtures themselves.
        command.env("YSQL_MODE", "update");
        let ran = self.child.wait_for(command, self.signals);
        if pass == Pass::Record(1) {
            self.has_failed_live = false;
        }
        let has_failed_live = matches!(pass, Pass::Record(_)) && ran.is_err();
        if has_failed_live || !self.has_failed_live {
            (self.output, self.has_failed_live) = (Some(output), has_failed_live);
        }
        match ran {
            Err(failure) if failure.never_started || failure.was_interrupted => Err(failure),
            ran => Ok(ran),
        }
    }

    fn show(self) -> io::Result<()> {
        if let Some([mut out, mut err]) = self.output {
            out.rewind()?;
            io::copy(&mut out, &mut io::stdout())?;
            err.rewind()?;
            io::copy(&mut err, &mut io::stderr())?;
        }
        Ok(())
    }
}
