//! A private PostgreSQL that lasts no longer than its owner.
//!
//! `supervisor.sh` does the work. It waits on a pipe that only the owner holds, and the system
//! closes that pipe however the owner ends.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError, mpsc};
use std::{env, fmt, thread, time::Duration};

use super::{binaries, random_hex};
use crate::{Error, ErrorKind, Result};

const SUPERVISOR: &str = include_str!("supervisor.sh");
const START_TIMEOUT: Duration = Duration::from_secs(120);
const PORT_TRIES: usize = 5;

/// All else is dropped, above all `PG*`, `LC_*` and `TZ`, which would change the server's answers.
const INHERITED: [&str; 4] = ["PATH", "TMPDIR", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"];

const SETTINGS: [&str; 9] = [
    "listen_addresses=127.0.0.1",
    "unix_socket_directories=",
    "timezone=UTC",
    "fsync=off",
    "full_page_writes=off",
    "synchronous_commit=off",
    "shared_buffers=32MB",
    "max_connections=300",
    "max_prepared_transactions=10",
];

static SHARED: Mutex<Option<Throwaway>> = Mutex::new(None);

/// The URL of the process's one server, which starts on first use, and again if it has died.
pub(super) async fn shared_url() -> Result<String> {
    let url = tokio::task::spawn_blocking(|| {
        let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
        let server = match shared.take_if(Throwaway::is_running) {
            Some(server) => server,
            None => Throwaway::start(&binaries::find()?, &[], free_port)?,
        };
        // Nobody can connect to template0, so nobody can change it or block a copy.
        Ok(shared.insert(server).url("template0"))
    });
    url.await.map_err(failure)?
}

/// Blocks until that server is gone.
#[cfg(feature = "cli")]
pub(super) fn stop_shared() {
    SHARED.lock().unwrap_or_else(PoisonError::into_inner).take();
}

/// A running server. Dropping it blocks until it is gone.
pub(super) struct Throwaway {
    supervisor: Child,
    password: String,
    pub port: u16,
}

impl Throwaway {
    /// Blocks until the server is ready. `settings` override the usual ones.
    pub fn start(
        bin: &Path,
        settings: &[&str],
        mut next_port: impl FnMut() -> io::Result<u16>,
    ) -> Result<Self> {
        let mut tries = 1;
        loop {
            let port = next_port().map_err(failure)?;
            let mut server = Self {
                password: random_hex::<16>()?,
                supervisor: supervisor(bin, settings, port)?.spawn().map_err(failure)?,
                port,
            };
            match server.wait_until_ready() {
                Ok(()) => return Ok(server),
                // Someone took the port between the look and the start.
                Err(log) if log.contains("could not bind") && tries < PORT_TRIES => tries += 1,
                Err(log) => return Err(failure(format_args!("{}:\n{log}", bin.display()))),
            }
        }
    }

    pub fn url(&self, database: &str) -> String {
        let Self { password, port, .. } = self;
        format!("postgres://postgres:{password}@127.0.0.1:{port}/{database}")
    }

    fn is_running(&mut self) -> bool {
        matches!(self.supervisor.try_wait(), Ok(None))
    }

    fn wait_until_ready(&mut self) -> Result<(), String> {
        let (Some(input), Some(output)) =
            (&mut self.supervisor.stdin, self.supervisor.stdout.take())
        else {
            return Err("the supervisor has no pipes".into());
        };
        writeln!(input, "{}", self.password).map_err(|cause| cause.to_string())?;
        let (sender, receiver) = mpsc::channel();
        let reader = thread::Builder::new().spawn(move || {
            let mut log = Vec::new();
            for line in BufReader::new(output).split(b'\n').map_while(Result::ok) {
                if line == b"ready" {
                    return drop(sender.send(Ok(())));
                }
                log.push(String::from_utf8_lossy(&line).into_owned());
            }
            drop(sender.send(Err(log.join("\n"))));
        });
        reader.map_err(|cause| cause.to_string())?;
        let late = |_| format!("not ready after {} s", START_TIMEOUT.as_secs());
        receiver.recv_timeout(START_TIMEOUT).map_err(late)?
    }
}

impl Drop for Throwaway {
    fn drop(&mut self) {
        // This closes the supervisor's input first.
        drop(self.supervisor.wait());
    }
}

pub(super) fn free_port() -> io::Result<u16> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    Ok(listener.local_addr()?.port())
}

fn supervisor(bin: &Path, settings: &[&str], port: u16) -> Result<Command> {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", SUPERVISOR, "ysql-supervisor"]).arg(bin);
    command.args(["-p", &port.to_string()]);
    for setting in SETTINGS.iter().chain(settings) {
        command.args(["-c", setting]);
    }
    let inherited = INHERITED.map(|name| Some((name, env::var_os(name)?)));
    command.env_clear().envs(inherited.into_iter().flatten());
    command.env("LC_ALL", "C").env("TZ", "UTC").current_dir("/");
    command.stdin(Stdio::piped()).stdout(Stdio::piped());
    command.stderr(Stdio::null());
    // Ctrl-C goes to the owner's group, and the owner may still need the server to finish.
    command.process_group(0);
    if rustix::process::geteuid().is_root() {
        let (user, group) = unprivileged_ids()?;
        command.uid(user).gid(group);
    }
    Ok(command)
}

/// PostgreSQL refuses to run as root, or as a user whom the system does not know.
pub(super) fn unprivileged_ids() -> Result<(u32, u32)> {
    let id = |flag, user| {
        let output = Command::new("id").args([flag, user]).output().ok()?;
        String::from_utf8(output.stdout).ok()?.trim().parse().ok()
    };
    let mut users = ["nobody", "postgres"].into_iter();
    let ids = users.find_map(|user| Some((id("-u", user)?, id("-g", user)?)));
    ids.ok_or_else(|| failure("it cannot run as root, and there is no user nobody or postgres"))
}

fn failure(cause: impl fmt::Display) -> Error {
    let message = format!(
        "cannot start a throwaway PostgreSQL: {cause}\n\
         set YSQL_PG_BIN to other binaries, or YSQL_UPSTREAM to the URL of a running server"
    );
    Error::new(ErrorKind::Record, message)
}
