//! The user's command: its environment, its signals and its exit.

use std::ffi::OsString;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};

use clap::{Args, ValueHint};
use rustix::process::{Pid, kill_process};
use ysql::__private::{EnvTemplate, Urls, point_at, quote};

use crate::outcome::{Failure, Outcome, UNUSABLE};
use crate::signals::{self, Event, Signals};

/// Tells a plugin of the test runner where to name its tests.
const CONTROL: &str = "YSQL_CONTROL";

#[derive(Args)]
pub struct Child {
    /// The program and its arguments. It gets DATABASE_URL, PGHOST, PGPORT, PGUSER, PGPASSWORD and PGDATABASE
    #[arg(last = true, required = true, value_name = "COMMAND", value_hint = ValueHint::CommandName)]
    words: Vec<OsString>,
}

impl Child {
    /// Runs it to its end against the server at `url`. A run that was interrupted has failed.
    pub fn run(&self, url: &str, env: &[EnvTemplate], signals: &Signals) -> Outcome {
        self.wait_for(self.command(url, env), signals)
    }

    /// The same for a directory of fixtures.
    pub fn run_suite(&self, urls: Urls<'_>, env: &[EnvTemplate], signals: &Signals) -> Outcome {
        self.wait_for(self.suite_command(urls, env), signals)
    }

    pub fn command(&self, url: &str, env: &[EnvTemplate]) -> Command {
        let mut command = Command::new(&self.words[0]);
        // A plugin takes an empty value to mean that ysql runs it, with one fixture for all its tests.
        point_at(command.args(&self.words[1..]).env(CONTROL, ""), url, env);
        command
    }

    pub fn suite_command(&self, urls: Urls<'_>, env: &[EnvTemplate]) -> Command {
        let mut command = self.command(urls.database, env);
        command.env(CONTROL, urls.control);
        command
    }

    pub fn wait_for(&self, mut command: Command, signals: &Signals) -> Outcome {
        let name = quote(&self.words[0]);
        let failed = |cause| Failure::new(UNUSABLE, format!("cannot run {name}: {cause}"));
        let mut child = command.spawn().map_err(|cause| Failure {
            never_started: true,
            ..failed(cause)
        })?;
        let mut interruption = None;
        let status = loop {
            if let Event::Signal(signal) = signals.next() {
                // It is not reaped yet, so the id is still its own.
                if let Some(number) = rustix::process::Signal::from_named_raw(signal.number)
                    && !signal.is_from_keyboard
                {
                    let _ = kill_process(Pid::from_child(&child), number);
                }
                interruption = interruption.or(signal.asks_to_end().then_some(signal));
            } else if let Some(status) = child.try_wait().map_err(failed)? {
                break status;
            }
        };
        let ended =
            outcome(&name, status).and(interruption.map_or(Ok(()), |signal| Err(signal.failure())));
        ended.map_err(|failure| Failure {
            was_interrupted: interruption.is_some(),
            ..failure
        })
    }

    /// As one would type it in a shell.
    pub fn typed(&self) -> String {
        let words: Vec<String> = self.words.iter().map(quote).collect();
        words.join(" ")
    }
}

fn outcome(name: &str, status: ExitStatus) -> Outcome {
    match (status.code(), status.signal()) {
        (Some(0), _) => Ok(()),
        (_, Some(number)) => Err(Failure::new(
            signals::exit_code(number),
            format!("{name} was ended by {}", signals::name(number)),
        )),
        (code, _) => {
            let code = code.and_then(|code| code.try_into().ok());
            let code = code.unwrap_or(u8::MAX);
            Err(Failure::new(code, format!("{name} exited with {code}")))
        }
    }
}
