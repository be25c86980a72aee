//! `ysql prune`.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use ysql::__private::{SuiteReplay, fixtures_in};

use crate::child::{Child, quote};
use crate::outcome::{Failure, Outcome, UNUSABLE, counted, say};
use crate::signals::Signals;
use crate::suite;

/// Run the tests in replay, and list the fixtures that none of them opened
///
/// COMMAND must run every test that has a fixture in DIR. It may connect to DATABASE_URL, or open fixtures itself as `cargo test` does.
#[derive(Args)]
#[command(after_help = "Example:\n  ysql prune testdata --delete -- cargo test")]
pub struct Prune {
    /// The directory of fixtures
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    directory: PathBuf,
    /// Delete them, if the run passes
    #[arg(long)]
    delete: bool,
    #[command(flatten)]
    child: Child,
}

impl Prune {
    pub fn run(self) -> Outcome {
        let signals = Signals::catch()?;
        let unused = self.unused(&signals).map_err(|failure| {
            Failure::new(
                failure.code,
                format!("{}; nothing was pruned", failure.message),
            )
        })?;
        let count = counted(unused.len(), "unused fixture");
        for file in &unused {
            if self.delete {
                self.remove(file)?;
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

    fn unused(&self, signals: &Signals) -> Result<Vec<PathBuf>, Failure> {
        let failed = |cause| {
            Failure::new(
                UNUSABLE,
                format!("cannot keep a list of opened fixtures: {cause}"),
            )
        };
        let log = tempfile::NamedTempFile::new().map_err(failed)?;
        let (directory, command) = (quote(&self.directory), self.child.typed());
        let rerecord = format!("ysql record {directory} -- {command}");
        let replay = SuiteReplay::start(&self.directory, rerecord, 0)?;
        // Listed first: a fixture that someone records meanwhile is not this run's to judge.
        let mut fixtures = fixtures_in(&self.directory)?;
        let variables = [
            ("YSQL_OPENED_LOG", log.path().as_os_str()),
            ("YSQL_RECORD", OsStr::new("0")),
        ];
        let ran = self.child.run_with(replay.url(), &variables, signals);
        suite::end_replay(&replay, &self.directory, ran)?;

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

    /// Removes `file`, and the folders that this leaves empty.
    fn remove(&self, file: &Path) -> Outcome {
        fs::remove_file(file).map_err(|cause| {
            Failure::new(
                UNUSABLE,
                format!("cannot delete {}: {cause}", file.display()),
            )
        })?;
        let mut folders = file
            .ancestors()
            .skip(1)
            .take_while(|folder| *folder != self.directory);
        let _ = folders.try_for_each(fs::remove_dir);
        Ok(())
    }
}
