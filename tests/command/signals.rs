use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use super::*;
use support::Database;

/// ysql, in a process group of its own.
pub struct Running(Child);

impl Running {
    pub fn start(folder: &Folder, arguments: &[&str]) -> Self {
        Self::of(folder.command(arguments))
    }

    pub fn of(mut ysql: Command) -> Self {
        ysql.stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .process_group(0);
        Self(ysql.spawn().unwrap())
    }

    pub fn first_line(&mut self) -> String {
        let mut lines = BufReader::new(self.0.stdout.as_mut().unwrap()).lines();
        lines.next().unwrap().unwrap()
    }

    pub fn signal(self, name: &str) -> Ran {
        let id = self.0.id().to_string();
        self.kill(name, &id)
    }

    /// Interrupts the whole group, as Ctrl-C does.
    fn interrupt(self) -> Ran {
        let group = format!("-{}", self.0.id());
        self.kill("INT", &group)
    }

    fn kill(self, name: &str, target: &str) -> Ran {
        let script = format!("kill -s {name} -- {target}");
        assert!(
            Command::new("bash")
                .args(["-c", &script])
                .status()
                .unwrap()
                .success()
        );
        self.0.wait_with_output().unwrap().into()
    }
}

#[test]
fn signals_reach_the_command() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    for name in ["TERM", "INT", "HUP", "USR1"] {
        let script = format!("trap 'exit 42' {name}; echo ready; while :; do sleep 0.05; done");
        let mut ysql = Running::start(&folder, &["replay", "f.json", "--", "sh", "-c", &script]);
        assert_eq!(ysql.first_line(), "ready");
        ysql.signal(name).expect(42, &[]);
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn ctrl_c_leaves_no_server_and_no_file_even_if_the_command_exits_0() {
    let folder = Folder::new();
    let script = "trap 'exit 0' INT; psql -XAtc 'show port'; while :; do sleep 0.05; done";
    let mut ysql = Running::start(&folder, &["record", "f.json", "--", "sh", "-c", script]);
    let server = format!("127.0.0.1:{}", ysql.first_line());
    assert!(std::net::TcpStream::connect(&server).is_ok());
    ysql.interrupt()
        .expect(130, &["SIGINT", "f.json was not written"]);
    assert!(std::net::TcpStream::connect(&server).is_err());
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn ctrl_c_during_set_up_leaves_no_scratch_database() {
    let (folder, upstream) = (Folder::new(), Database::create());
    let sleep = format!("select pg_sleep(600) as {}", upstream.name);
    folder.write("slow.sql", &sleep);
    let arguments = [
        "record",
        "f.json",
        "--upstream",
        &upstream.url,
        "--init",
        "slow.sql",
        "--",
        "true",
    ];
    let mut ysql = Running::start(&folder, &arguments);
    let server = support::server_url();
    let scratch = loop {
        let name = ask(
            &server,
            &format!("select datname from pg_stat_activity where query like '{sleep}%'"),
        );
        if !name.is_empty() {
            break name;
        }
        assert!(ysql.0.try_wait().unwrap().is_none());
    };
    ysql.interrupt().expect(130, &["SIGINT"]);
    assert_eq!(
        ask(
            &server,
            &format!("select count(*) from pg_database where datname = '{scratch}'")
        ),
        "0"
    );
    assert_eq!(folder.names(), ["slow.sql"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn serve_records_and_replays_until_it_is_told_to_end() {
    let folder = Folder::new();
    for (options, summary) in [
        (&["--record"][..], "recorded 1 step"),
        (&[], "replayed 1 step"),
    ] {
        let mut ysql = Running::start(&folder, &[&["serve", "f.json"], options].concat());
        assert_eq!(ask(&ysql.first_line(), "select 6 * 7"), "42");
        ysql.signal("TERM").expect(0, &[summary]);
    }
    let mut ysql = Running::start(&folder, &["serve", "f.json"]);
    ysql.first_line();
    ysql.interrupt().expect(1, &["step 1 was never used"]);
}
