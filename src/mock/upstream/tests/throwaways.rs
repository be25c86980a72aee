use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::{env, io::Read, net::TcpListener, path::Path};

use rustix::process::{Pid, Signal, geteuid, kill_process_group, test_kill_process};

use super::*;
use crate::mock::system::background;
use crate::mock::upstream::throwaway;

#[test]
#[ignore = "needs PostgreSQL"]
fn recordings_share_a_server_that_is_the_same_everywhere() {
    let checks = async {
        let (one, two) =
            tokio::try_join!(Scratch::create(None, false), Scratch::create(None, true))?;
        assert_eq!(
            ask(&one.url(), "show port").await,
            ask(&two.url(), "show port").await
        );
        assert_ne!(one.name(), two.name());
        let sql = "show server_encoding; show timezone; show datestyle; show lc_monetary;
            show listen_addresses; show unix_socket_directories;
            select datcollate from pg_database where datname = current_database();
            select distinct auth_method from pg_hba_file_rules";
        let expected = "UTF8,UTC,ISO, MDY,C,127.0.0.1,,C,scram-sha-256";
        assert_eq!(ask(&one.url(), sql).await, expected);
        let error = create_error(&with_parameter(&one.url(), "password=wrong")).await;
        assert_says(&error, &["password authentication failed"]);
        one.remove().await?;
        two.remove().await
    };
    background::block_on(checks).unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_port_that_was_taken_meanwhile_is_given_up() {
    let rival = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = rival.local_addr().unwrap().port();
    let mut first = Some(taken);
    let ports = || first.take().map_or_else(free_port, Ok);
    let server = Throwaway::start(&binaries::find().unwrap(), &with_settings(&[]), ports).unwrap();
    assert_ne!(server.port, taken);
    assert_eq!(ask(&server.url("postgres"), "select 1").await, "1");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_that_cannot_start_shows_its_log() {
    let outcome = Throwaway::start(
        &binaries::find().unwrap(),
        &with_settings(&["nonsense=1"]),
        free_port,
    );
    assert_says(&outcome.err().unwrap(), &["nonsense", "ysql.toml"]);
}

/// Set in a child that is to own a server: the folder to report to.
const OWNER: &str = "YSQL_TEST_OWNER";

/// This test binary, run again as the owner of a throwaway server.
struct Owner {
    child: Child,
    folder: TempDir,
}

impl Owner {
    /// In the child, the same test comes here too, and owns a server until its input closes.
    async fn start(unprivileged: bool) -> Self {
        if let Some(folder) = env::var_os(OWNER) {
            let _scratch = Scratch::create(None, false).await.unwrap();
            fs::write(Path::new(&folder).join("ready"), "").unwrap();
            drop(std::io::stdin().read(&mut [0]));
            std::process::exit(0);
        }
        let folder = open_folder();
        let root = folder.path();
        // The wrappers tell the process ids. Another process writes them, because a file
        // that this one has open while a test forks cannot be run.
        let prepare = r#"mkdir -m 777 bin tmp && install -m 755 "$1" owner &&
            for name in initdb postgres; do
                printf '#!/bin/sh\necho $$ >"%s"\nexec "%s" "$@"\n' "$PWD/$name.pid" "$2/$name" >bin/$name
            done && chmod 755 bin/*"#;
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", prepare, "sh"]).current_dir(root);
        shell.args([env::current_exe().unwrap(), binaries::find().unwrap()]);
        assert!(shell.status().unwrap().success());

        let mut command = Command::new(root.join("owner"));
        command.args(["--include-ignored", "--exact"]);
        command.arg(std::thread::current().name().unwrap());
        command.env(OWNER, root).env("TMPDIR", root.join("tmp"));
        command.env("YSQL_PG_BIN", root.join("bin"));
        command.stdin(Stdio::piped()).stdout(Stdio::null());
        if unprivileged && geteuid().is_root() {
            let (user, group) = throwaway::unprivileged_ids().unwrap();
            command.uid(user).gid(group);
        }
        let child = command.current_dir(root).process_group(0).spawn().unwrap();
        Self { child, folder }
    }

    /// Waits for `file` to appear in the owner's folder or the server's.
    async fn wait_for(&mut self, file: &str) {
        let root = self.folder.path();
        eventually(file, async || {
            assert_eq!(self.child.try_wait().unwrap(), None, "the owner failed");
            let mut servers = fs::read_dir(root.join("tmp")).unwrap().flatten();
            root.join(file).exists() || servers.any(|server| server.path().join(file).exists())
        })
        .await;
    }

    fn process(&self, program: &str) -> Pid {
        let id = fs::read_to_string(self.folder.path().join(format!("{program}.pid")));
        Pid::from_raw(id.unwrap().trim().parse().unwrap()).unwrap()
    }

    async fn assert_nothing_outlives(mut self, program: &str) {
        self.child.wait().unwrap();
        let temporary = self.folder.path().join("tmp");
        let is_empty = async || fs::read_dir(&temporary).unwrap().next().is_none();
        eventually("the server's folder is gone", is_empty).await;
        let outcome = test_kill_process(self.process(program));
        assert_eq!(
            outcome,
            Err(rustix::io::Errno::SRCH),
            "{program} still runs"
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn nothing_outlives_a_killed_owner() {
    let mut owner = Owner::start(false).await;
    owner.wait_for("ready").await;
    test_kill_process(owner.process("postgres")).unwrap();
    owner.child.kill().unwrap();
    owner.assert_nothing_outlives("postgres").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn nothing_outlives_an_owner_killed_during_initdb() {
    let mut owner = Owner::start(false).await;
    owner.wait_for("data/PG_VERSION").await;
    owner.child.kill().unwrap();
    owner.assert_nothing_outlives("initdb").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn nothing_outlives_the_whole_process_group_of_an_ordinary_user() {
    let mut owner = Owner::start(true).await;
    owner.wait_for("ready").await;
    kill_process_group(Pid::from_child(&owner.child), Signal::KILL).unwrap();
    owner.assert_nothing_outlives("postgres").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn nothing_outlives_an_owner_that_exits() {
    let mut owner = Owner::start(false).await;
    owner.wait_for("ready").await;
    drop(owner.child.stdin.take());
    owner.assert_nothing_outlives("postgres").await;
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_call_works_on_the_background_runtime() {
    let calls = async {
        let scratch = Scratch::create(None, false).await?;
        let name = scratch.name();
        let sql = format!("alter database {name} set timezone to 'Asia/Tokyo'");
        scratch.run_script("set-up", &sql).await?;
        let link = scratch.connect(None, &[]).await.unwrap();
        scratch.cancel(&link.key).await?;
        scratch.remove().await?;
        Ok(link.parameters)
    };
    let parameters = background::block_on(calls).unwrap();
    assert!(parameters.contains(&("TimeZone".into(), "Asia/Tokyo".into())));
}
