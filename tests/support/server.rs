//! A PostgreSQL of one test's own, which it may configure, stop and restart.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

/// Runs each line of its input. The system closes that pipe however the test ends.
const SUPERVISOR: &str = r#"
trap : PIPE
while read -r command; do
    eval "$command" </dev/null >>log 2>&1
    echo "$?"
done
pg_ctl stop --mode=immediate >/dev/null 2>&1
rm -rf "$PWD"
"#;

/// The password of the superuser `postgres`.
pub const PASSWORD: &str = "private-secret";

/// What a [`PrivateServer`] starts with.
#[derive(Default)]
pub struct ServerOptions {
    settings: Vec<String>,
    hba: Vec<String>,
    files: Vec<(String, Vec<u8>)>,
}

impl ServerOptions {
    /// A line of postgresql.conf, such as `ssl = on`.
    pub fn setting(mut self, line: &str) -> Self {
        self.settings.push(line.into());
        self
    }

    /// A line of pg_hba.conf. It follows those that let `postgres` in with its password.
    pub fn hba(mut self, line: &str) -> Self {
        self.hba.push(line.into());
        self
    }

    /// A file in the data folder.
    pub fn file(mut self, name: &str, content: impl Into<Vec<u8>>) -> Self {
        self.files.push((name.into(), content.into()));
        self
    }

    /// Blocks until the server is ready.
    pub fn start(self) -> PrivateServer {
        let mut server = PrivateServer::supervise();
        server.run(&format!(
            "echo {PASSWORD} >password && initdb --username=postgres --pwfile=password \
             --auth=scram-sha-256 --encoding=UTF8 --locale=C --no-sync"
        ));
        let settings = format!(
            "listen_addresses = '127.0.0.1'\nunix_socket_directories = '{}'\n\
             fsync = off\nshared_buffers = 16MB\n{}\n",
            server.folder.display(),
            self.settings.join("\n")
        );
        server.write("postgresql.conf", settings);
        let hba = format!(
            "local all postgres scram-sha-256\nhost all postgres 127.0.0.1/32 scram-sha-256\n{}\n",
            self.hba.join("\n")
        );
        server.write("pg_hba.conf", hba);
        for (name, content) in self.files {
            server.write(&name, content);
        }
        // Another test may take the port between the look and the start.
        let has_started = (0..3).any(|_| {
            server.port = free_port();
            server.succeeds(&server.start_command())
        });
        assert!(has_started, "PostgreSQL did not start:\n{}", server.log());
        server
    }
}

/// Listens on 127.0.0.1 and on a Unix socket. It goes with this value, or with the process.
pub struct PrivateServer {
    pub port: u16,
    /// Holds the Unix socket, and the data in `data`.
    pub folder: PathBuf,
    supervisor: Child,
    statuses: BufReader<ChildStdout>,
}

impl PrivateServer {
    pub fn options() -> ServerOptions {
        ServerOptions::default()
    }

    /// A program of the same version as the server, such as `pg_dump`.
    pub fn program(name: &str) -> PathBuf {
        binaries().join(name)
    }

    /// For the superuser.
    pub fn url(&self) -> String {
        format!(
            "postgres://postgres:{PASSWORD}@127.0.0.1:{}/postgres",
            self.port
        )
    }

    /// Runs a script as the superuser.
    pub fn sql(&mut self, script: &str) {
        self.write("script.sql", script);
        self.run(&format!(
            "psql -X -v ON_ERROR_STOP=1 -f data/script.sql {}",
            self.url()
        ));
    }

    /// Ends every connection, and blocks until the server is down.
    pub fn stop(&mut self) {
        self.run("pg_ctl stop --mode=fast");
    }

    /// Starts a stopped server on its old port.
    pub fn start(&mut self) {
        self.run(&self.start_command());
    }

    pub fn restart(&mut self) {
        self.stop();
        self.start();
    }

    /// Writes a file in the data folder, for the server alone to read.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let (path, owner) = (
            self.folder.join("data").join(name),
            fs::metadata(&self.folder).unwrap(),
        );
        fs::write(&path, content).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        chown(&path, Some(owner.uid()), None).unwrap();
    }

    /// Runs one line of shell in [`Self::folder`] as the server's user, with its binaries on the path.
    pub fn run(&mut self, command: &str) {
        assert!(self.succeeds(command), "{command} failed:\n{}", self.log());
    }

    /// What the server and the commands have printed.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.join("log")).unwrap()).into()
    }

    fn start_command(&self) -> String {
        format!("pg_ctl start --timeout=120 -o '-p {}'", self.port)
    }

    fn succeeds(&mut self, command: &str) -> bool {
        writeln!(self.supervisor.stdin.as_ref().unwrap(), "{command}").unwrap();
        let mut status = String::new();
        self.statuses.read_line(&mut status).unwrap();
        status == "0\n"
    }

    fn supervise() -> Self {
        let path = format!(
            "{}:{}",
            binaries().display(),
            std::env::var("PATH").unwrap()
        );
        // Not TMPDIR: a socket's path must be short, and open to the server's user.
        let mut builder = tempfile::Builder::new();
        let folder = builder
            .prefix("ysql-test.")
            .tempdir_in("/tmp")
            .unwrap()
            .keep();
        let mut command = Command::new("/bin/sh");
        command.args(["-c", SUPERVISOR]).current_dir(&folder);
        command.env_clear().env("PATH", path).env("LC_ALL", "C");
        command.env("PGDATA", folder.join("data"));
        // In a group of its own, so that it outlasts Ctrl-C.
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .process_group(0);
        // PostgreSQL refuses to run as root.
        if fs::metadata(&folder).unwrap().uid() == 0 {
            let id = |flag| output("id", &[flag, "nobody"]).unwrap().parse().unwrap();
            chown(&folder, Some(id("-u")), Some(id("-g"))).unwrap();
            command.uid(id("-u")).gid(id("-g"));
        }
        let mut supervisor = command.spawn().unwrap();
        let statuses = BufReader::new(supervisor.stdout.take().unwrap());
        Self {
            port: 0,
            folder,
            supervisor,
            statuses,
        }
    }
}

impl Drop for PrivateServer {
    fn drop(&mut self) {
        // This closes the supervisor's input first.
        drop(self.supervisor.wait());
    }
}

/// Below the ports of outgoing connections, so that none takes it while the server is stopped.
fn free_port() -> u16 {
    let random = || 10_000 + uuid::Uuid::new_v4().as_u128() as u16 % 10_000;
    let is_free = |port: &u16| TcpListener::bind(("127.0.0.1", *port)).is_ok();
    std::iter::repeat_with(random)
        .take(1000)
        .find(is_free)
        .unwrap()
}

fn binaries() -> PathBuf {
    let named = std::env::var("YSQL_PG_BIN").ok().into_iter();
    let named = named
        .chain(output("pg_config", &["--bindir"]))
        .map(PathBuf::from);
    let path = std::env::var_os("PATH").unwrap_or_default();
    let debian = fs::read_dir("/usr/lib/postgresql").into_iter().flatten();
    let debian = debian.flatten().map(|version| version.path().join("bin"));
    let mut folders = named.chain(std::env::split_paths(&path)).chain(debian);
    let found = folders.find(|folder| Path::exists(&folder.join("initdb")));
    found.expect("PostgreSQL's binaries were not found: set YSQL_PG_BIN")
}

fn output(program: &str, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).output().ok()?;
    Some(String::from_utf8(output.stdout).ok()?.trim().into())
}
