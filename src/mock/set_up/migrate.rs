//! Runs a team's own migrator.

use std::env;
use std::ffi::OsString;
use std::io::{self, Read, Seek};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};

use super::proxy::Proxy;
use crate::mock::system::environment::{EnvTemplate, point_at};
use crate::mock::system::warning::warn_once;
use crate::{Error, ErrorKind, Result};

/// The cause is nearly always at the end of the output.
const LINES_SHOWN: usize = 40;

/// A shell command that brings the database of its environment up to date.
#[derive(Debug, Clone, Hash)]
pub(crate) struct Migrator {
    pub command: String,
    pub folder: PathBuf,
    pub env: Vec<EnvTemplate>,
    /// The files that it reads, where a plugin knows them.
    pub watch: Vec<String>,
}

impl Migrator {
    /// Its output is shown only if it fails, so that it never mixes with a recorded command's.
    pub(super) async fn run(&self, proxy: &Proxy) -> Result<()> {
        let (migrator, url, logins) = (self.clone(), proxy.url().to_owned(), proxy.logins());
        let ran = tokio::task::spawn_blocking(move || migrator.run_at(&url)).await;
        let cause = match ran.map_err(io::Error::other).flatten() {
            Ok((status, _)) if status.success() => {
                if proxy.logins() == logins {
                    warn_once(format_args!(
                        "`{}` never connected to the scratch database, so it may have migrated another: \
                         have it read DATABASE_URL, or set its own variable with --env or under [env] in ysql.toml",
                        self.command
                    ));
                }
                return Ok(());
            }
            Ok((status, output)) => {
                let lines: Vec<_> = output.lines().collect();
                let last = &lines[lines.len().saturating_sub(LINES_SHOWN)..];
                let last: String = last.iter().map(|line| format!("\n  {line}")).collect();
                let refusal = proxy.refusal().map(|cause| format!("\n{cause}"));
                format!("ended with {status}{last}{}", refusal.unwrap_or_default())
            }
            Err(cause) => format!("cannot be run in {}: {cause}", self.folder.display()),
        };
        let message = format!("set-up failed: `{}` {cause}", self.command);
        Err(Error::new(ErrorKind::Record, message))
    }

    fn run_at(&self, url: &str) -> io::Result<(ExitStatus, String)> {
        // A pipe would stay open for as long as a daemon lives that the command has started.
        let mut log = tempfile::tempfile()?;
        let mut shell = Command::new("/bin/sh");
        shell.arg("-c").arg(&self.command).current_dir(&self.folder);
        shell
            .stdin(Stdio::null())
            .stdout(log.try_clone()?)
            .stderr(log.try_clone()?);
        shell.envs(path_with_own_environment().map(|path| ("PATH", path)));
        point_at(&mut shell, url, &self.env);
        let (status, mut output) = (shell.status()?, Vec::new());
        log.rewind()?;
        log.read_to_end(&mut output)?;
        Ok((status, String::from_utf8_lossy(&output).into_owned()))
    }
}

/// If ysql is installed in a virtual environment of Python, the migrator is too, whether or not that is active.
fn path_with_own_environment() -> Option<OsString> {
    let folder = env::current_exe().ok()?.parent()?.to_owned();
    folder
        .with_file_name("pyvenv.cfg")
        .is_file()
        .then_some(())?;
    env::join_paths(
        [folder]
            .into_iter()
            .chain(env::split_paths(&env::var_os("PATH")?)),
    )
    .ok()
}
