//! `ysql verify`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, ValueHint};
use ysql::__private::{SET_UP, Verifier, options_for, set_up_of};
use ysql::{ErrorKind, FixtureOptions};

use crate::check::fixtures;
use crate::outcome::{Failure, MISMATCH, Outcome, UNUSABLE, counted, say, say_error};
use crate::signals::Signals;
use crate::target::{Env, Target};

/// Send the statements of fixtures to a real PostgreSQL, and show what has drifted
///
/// No application runs. Each fixture gets a scratch database, which is dropped afterwards. It is set up as when it was recorded, unless --init or --migrate say otherwise. In a project, a fixture with no drift is marked as checked in ysql.lock.
#[derive(Args)]
#[command(after_help = "Example:\n  ysql verify testdata")]
pub struct Verify {
    /// Files, or directories to search for *.json [default: all of the project]
    #[arg(value_name = "FIXTURE")]
    paths: Vec<PathBuf>,
    /// The server whose database is copied, as a URL or key=value string [default: $YSQL_UPSTREAM, or a throwaway server]
    #[arg(long, value_name = "URL", value_hint = ValueHint::Url)]
    upstream: Option<String>,
    /// A script, a dump or a folder of migrations, which runs before each fixture; may be repeated
    #[arg(long, value_name = "PATH")]
    init: Vec<PathBuf>,
    /// A shell command that migrates the database after --init
    #[arg(long, value_name = "COMMAND")]
    migrate: Option<String>,
    #[command(flatten)]
    env: Env,
}

impl Verify {
    pub fn run(self) -> Outcome {
        let (signals, verifier) = (Signals::catch()?, Arc::new(Verifier::default()));
        let outcome = self.verify_all(&verifier, &signals);
        // What was verified before a failure stays marked.
        let finished = verifier.finish();
        outcome.and(finished.map_err(Failure::from))
    }

    /// With none named, those of the project's folder and those that its lock lists elsewhere.
    fn paths(&self, verifier: &Verifier) -> Result<Vec<PathBuf>, Failure> {
        if !self.paths.is_empty() {
            return Ok(self.paths.clone());
        }
        let usual = Target::find(None, &[])?.fixture;
        let mut paths = verifier.locked_fixtures()?;
        paths.retain(|path| !path.starts_with(&usual));
        if usual.exists() || paths.is_empty() {
            paths.insert(0, usual);
        }
        Ok(paths)
    }

    fn verify_all(&self, verifier: &Arc<Verifier>, signals: &Signals) -> Outcome {
        let (mut files, mut drifted, mut unusable) = (Vec::new(), 0, 0);
        for path in &self.paths(verifier)? {
            let mut found = fixtures(path);
            found.sort_by_key(|file| !file.as_ref().is_ok_and(|file| file.ends_with(SET_UP)));
            for file in found {
                match file {
                    Ok(file) => files.push((set_up_of(&file, path), file)),
                    Err(problem) => {
                        unusable += 1;
                        say_error(problem);
                    }
                }
            }
        }
        let total = files.len();
        for (done, (set_up, file)) in files.into_iter().enumerate() {
            if total > 1 {
                say(format_args!("[{}/{total}] {}", done + 1, file.display()));
            }
            let (options, verifier) = (self.options(&file), verifier.clone());
            let verified =
                signals.interruptible(move || verifier.verify(options, set_up.as_deref()))?;
            let Err(error) = verified else { continue };
            match error.kind() {
                ErrorKind::Drift => drifted += 1,
                ErrorKind::Fixture => unusable += 1,
                // A bad upstream or set-up would fail them all.
                _ => return Err(error.into()),
            }
            say_error(error);
        }
        let total = counted(total, "fixture");
        match (drifted, unusable) {
            (0, 0) => say(format_args!("no drift in {total}")),
            (_, 0) => {
                return Err(Failure::new(
                    MISMATCH,
                    format!("drift in {drifted} of {total}"),
                ));
            }
            _ => {
                let message = format!(
                    "{}, and drift in {drifted} of {total}",
                    counted(unusable, "problem")
                );
                return Err(Failure::new(UNUSABLE, message));
            }
        }
        Ok(())
    }

    fn options(&self, file: &Path) -> FixtureOptions {
        let options = options_for(file, &self.env.templates);
        let options = self.upstream.iter().fold(options, FixtureOptions::upstream);
        let options = self.migrate.iter().fold(options, FixtureOptions::migrate);
        self.init.iter().fold(options, FixtureOptions::init_file)
    }
}
