//! `ysql prune`.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use ysql::__private::{Rerecord, SuiteReplay, fixtures_in, quote};

use crate::child::Child;
use crate::outcome::{Failure, Outcome, UNUSABLE, counted, say};
use crate::signals::Signals;
use crate::suite;
use crate::target::{Env, Target};

/// Run the tests in replay, and list the fixtures that none of them opened
///
/// COMMAND must run every test that has a fixture in DIR. It may connect to DATABASE_URL, or open fixtures itself as `cargo test` does.
#[derive(Args)]
#[command(after_help = "Example:\n  ysql prune testdata --delete -- cargo test")]
pub struct Prune {
    /// The directory of fixtures [default: `fixtures` in ysql.toml]
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    directory: Option<PathBuf>,
    #[command(flatten)]
    env: Env,
    /// Delete them, if the run passes
    #[arg(long)]
    delete: bool,
    #[command(flatten)]
    child: Child,
}

impl Prune {
    pub fn run(self) -> Outcome {
        let signals = Signals::catch()?;
        let target = Target::find(self.directory.as_deref(), &self.env.templates)?;
        let unused = self.unused(&target, &signals).map_err(|failure| {
            Failure::new(
                failure.code,
                format!("{}; nothing was pruned", failure.message),
            )
        })?;
        let count = counted(unused.len(), "unused fixture");
        for file in &unused {
            if self.delete {
                remove(file, &target.fixture)?;
            }
            let verb = if self.delete { "deleted" } else { "unused" };
            say(format_args!("{verb}: {}", file.display()));
        }
        if self.delete || unused.is_empty() {
            say(format_args!("found {count}"));
        } else {
            say(format_args!("found {count}; --delete removes them"));
        }
        Ok(())
    }

    fn unused(&self, target: &Target, signals: &Signals) -> Result<Vec<PathBuf>, Failure> {
        let failed = |cause| {
            Failure::new(
                UNUSABLE,
                format!("cannot keep a list of opened fixtures: {cause}"),
            )
        };
        let log = tempfile::NamedTempFile::new().map_err(failed)?;
        let directory = &target.fixture;
        let rerecord = Rerecord {
            command: format!("ysql update {} -- {}", quote(directory), self.child.typed()),
            env: self.env.templates.clone(),
        };
        let replay = SuiteReplay::start(directory, rerecord, 0)?;
        // Listed first: a fixture that someone records meanwhile is not this run's to judge.
        let mut fixtures = fixtures_in(directory)?;
        let mut command = self.child.suite_command(replay.urls(), &target.env);
        command
            .env("YSQL_OPENED_LOG", log.path())
            .envs([("YSQL_MODE", "replay"), ("YSQL_RECORD", "0")]);
        let ran = self.child.wait_for(command, signals);
        suite::end_replay(&replay, directory, ran)?;

        let lenders = replay.lenders();
        for file in &lenders {
            let file = file.display();
            say(format_args!(
                "kept: {file}, whose housekeeping other tests use; record them again to free it"
            ));
        }
        let logged = fs::read(log.path()).map_err(failed)?;
        let logged = logged
            .split(|&byte| byte == b'\n')
            .map(|line| OsStr::from_bytes(line).into());
        let used = logged.chain(replay.opened()).chain(lenders);
        let used: HashSet<PathBuf> = used.filter_map(|file| file.canonicalize().ok()).collect();
        if self.delete && used.is_empty() && !fixtures.is_empty() {
            let message = "the command opened no fixture at all, so it cannot have run the tests";
            return Err(Failure::new(UNUSABLE, message));
        }
        fixtures.retain(|file| file.canonicalize().is_ok_and(|file| !used.contains(&file)));
        Ok(fixtures)
    }
}

/// Removes `file`, and the folders that this leaves empty.
fn remove(file: &Path, directory: &Path) -> Outcome {
    fs::remove_file(file).map_err(|cause| {
        Failure::new(
            UNUSABLE,
            format!("cannot delete {}: {cause}", file.display()),
        )
    })?;
    let mut folders = file
        .ancestors()
        .skip(1)
        .take_while(|folder| *folder != directory);
    let _ = folders.try_for_each(fs::remove_dir);
    Ok(())
}
