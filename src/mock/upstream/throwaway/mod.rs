//! A private PostgreSQL that lasts no longer than its owner.
//!
//! `supervisor.sh` does the work. It waits on a pipe that only the owner holds, and the system
//! closes that pipe however the owner ends.

pub(super) mod binaries;

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, mpsc};
use std::{env, fmt, thread, time::Duration};

use super::random_hex;
use crate::sync::lock;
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

/// The default locale sorts by bytes, which is the same on every system, and folds case by the first of these that it has.
const CHARACTER_TYPES: [&str; 3] = ["C.UTF-8", "en_US.UTF-8", "C"];

static SHARED: Mutex<BTreeMap<ServerOptions, Throwaway>> = Mutex::new(BTreeMap::new());

/// What a project asks of the throwaway server.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ServerOptions {
    pub locale: Option<String>,
    /// Each as `name=value`.
    pub settings: Vec<String>,
}

/// The URL of the process's one server with these options, which starts on first use, and again if it has died.
pub(super) async fn shared_url(options: &ServerOptions) -> Result<String> {
    let options = options.clone();
    let url = tokio::task::spawn_blocking(move || {
        let mut shared = lock(&SHARED);
        let server = match shared.remove(&options).take_if(Throwaway::is_running) {
            Some(server) => server,
            None => Throwaway::start(&binaries::find()?, &options, free_port)?,
        };
        // Nobody can connect to template0, so nobody can change it or block a copy.
        Ok(shared.entry(options).or_insert(server).url("template0"))
    });
    url.await.map_err(failure)?
}

/// Blocks until those servers are gone.
#[cfg(feature = "cli")]
pub(super) fn stop_shared() {
    lock(&SHARED).clear();
}

/// A running server. Dropping it blocks until it is gone.
pub(super) struct Throwaway {
    supervisor: Child,
    password: String,
    pub port: u16,
}

impl Throwaway {
    /// Blocks until the server is ready. The settings of `options` override the usual ones.
    pub fn start(
        bin: &Path,
        options: &ServerOptions,
        mut next_port: impl FnMut() -> io::Result<u16>,
    ) -> Result<Self> {
        let (mut tries, mut character_types) = (1, &CHARACTER_TYPES[..]);
        loop {
            let port = next_port().map_err(failure)?;
            let mut command = supervisor(bin, &options.settings, port)?;
            match &options.locale {
                Some(locale) => command.env("YSQL_LOCALE", locale),
                None => command.env("YSQL_LC_CTYPE", character_types[0]),
            };
            let mut server = Self {
                password: random_hex::<16>()?,
                supervisor: command.spawn().map_err(failure)?,
                port,
            };
            let Err(log) = server.wait_until_ready() else {
                return Ok(server);
            };
            match (&options.locale, log.contains("invalid locale")) {
                (Some(locale), true) => return Err(unknown_locale(locale)),
                (None, true) if character_types.len() > 1 => {
                    character_types = &character_types[1..]
                }
                _ if options
                    .settings
                    .iter()
                    .any(|setting| is_blamed(setting, &log)) =>
                {
                    let message = format!(
                        "cannot start a throwaway PostgreSQL:\n{log}\ncorrect `settings` under [server] in ysql.toml"
                    );
                    return Err(Error::new(ErrorKind::Config, message));
                }
                // Someone took the port between the look and the start.
                _ if log.contains("could not bind") && tries < PORT_TRIES => tries += 1,
                _ => return Err(failure(format_args!("{}:\n{log}", bin.display()))),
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

fn supervisor(bin: &Path, settings: &[String], port: u16) -> Result<Command> {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", SUPERVISOR, "ysql-supervisor"]).arg(bin);
    command.args(["-p", &port.to_string()]);
    for setting in SETTINGS
        .into_iter()
        .chain(settings.iter().map(String::as_str))
    {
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

/// Whether the server's `log` quotes the name or the value of `setting`.
fn is_blamed(setting: &str, log: &str) -> bool {
    setting
        .split(['=', ','])
        .any(|part| log.contains(&format!("\"{part}\"")))
}

fn unknown_locale(locale: &str) -> Error {
    let message = format!(
        "cannot start a throwaway PostgreSQL: this system has no locale {locale:?}\n\
         install it (on Debian and Ubuntu, the package locales-all), \
         or set `locale` in ysql.toml to one that `locale -a` lists"
    );
    Error::new(ErrorKind::Config, message)
}

fn failure(cause: impl fmt::Display) -> Error {
    let message = format!(
        "cannot start a throwaway PostgreSQL: {cause}\n\
         set YSQL_PG_BIN to other binaries, or YSQL_UPSTREAM to the URL of a running server"
    );
    Error::new(ErrorKind::Record, message)
}
