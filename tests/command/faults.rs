//! Whatever goes wrong while recording, the old fixture stays whole and nothing stays behind.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use super::*;
use crate::signals::Running;
use crate::support::server::PrivateServer;

fn with_old_fixture() -> Folder {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    folder
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_kill_leaves_no_server() {
    let folder = with_old_fixture();
    let script = "psql -XAtc 'show port'; kill -9 $PPID";
    let ran = folder.ysql(&["record", "f.json", "--", "sh", "-c", script]);
    assert_eq!(ran.code, None);
    for _ in 0..600 {
        if folder.names() != ["f.json"] {
            std::thread::sleep(Duration::from_millis(50));
        }
    }
    assert_eq!(
        (folder.names(), folder.read("f.json")),
        (vec!["f.json".into()], EMPTY.into())
    );
    assert!(std::net::TcpStream::connect(format!("127.0.0.1:{}", ran.out.trim())).is_err());
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_write_that_fails_halfway_is_named() {
    let (folder, database) = (with_old_fixture(), support::Database::create());
    // A limit on the size of files fails a write as a full disk does.
    let script = r#"trap '' XFSZ; ulimit -f 1; exec "$0" record f.json --upstream "$1" -- psql -Xqc "select repeat('x', 9000)""#;
    let mut shell = Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_ysql"), &database.url]);
    command::run(shell.current_dir(folder.path("")))
        .expect(2, &["cannot write the fixture f.json", "unchanged"]);
    assert_eq!(
        (folder.names(), folder.read("f.json")),
        (vec!["f.json".into()], EMPTY.into())
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn an_upstream_that_dies_fails_the_recording() {
    let (folder, mut server) = (with_old_fixture(), PrivateServer::options().start());
    let mut ysql = Running::start(
        &folder,
        &["serve", "f.json", "--record", "--upstream", &server.url()],
    );
    assert_eq!(ask(&ysql.first_line(), "select 2"), "2");
    server.stop();
    ysql.signal("TERM").expect(2, &["127.0.0.1"]);
    assert_eq!(folder.read("f.json"), EMPTY);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn two_processes_that_record_one_file_leave_one_whole_fixture() {
    let (folder, database) = (with_old_fixture(), support::Database::create());
    let statements = [
        "select generate_series(1, 20000)",
        "select generate_series(2, 30000)",
    ];
    std::thread::scope(|scope| {
        for sql in statements {
            let record = ["record", "f.json", "--upstream", &database.url];
            let folder = &folder;
            scope.spawn(move || folder.psql(&record, &[sql]).expect(0, &["recorded 1 step"]));
        }
    });
    let mut codes = statements.map(|sql| folder.psql(&["replay", "f.json"], &[sql]).code);
    codes.sort();
    assert_eq!(
        (codes, folder.names()),
        ([Some(0), Some(1)], vec!["f.json".into()])
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_read_only_folder_is_named() {
    let (folder, database) = (Folder::new(), support::Database::create());
    folder.write("locked/f.json", EMPTY);
    let set_mode = |mode| fs::set_permissions(folder.path("locked"), Permissions::from_mode(mode));
    set_mode(0o555).unwrap();
    // Root writes anywhere, and another user may not reach the build folder.
    let script = r#"cp "$0" ysql
        [ "$(id -u)" != 0 ] || user='setpriv --reuid=65534 --regid=65534 --clear-groups'
        exec $user ./ysql record locked/f.json --upstream "$1" -- psql -Xqc 'select 2'"#;
    let mut shell = Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_ysql"), &database.url]);
    let ran = command::run(
        shell
            .current_dir(folder.path(""))
            .env("HOME", folder.path("")),
    );
    set_mode(0o755).unwrap();
    ran.expect(
        2,
        &[
            "cannot write the fixture locked/f.json",
            "Permission denied",
        ],
    );
    assert_eq!(folder.read("locked/f.json"), EMPTY);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_later_recording_drops_the_database_that_a_kill_left_and_no_other() {
    let (folder, server) = (with_old_fixture(), PrivateServer::options().start());
    let url = server.url();
    let databases = || ask(&url, "select datname from pg_database order by 1");
    ask(&url, "create database ysql_of_the_user");
    let before = databases();
    let record = ["record", "f.json", "--upstream", &url];
    let killed = folder.ysql(&[&record[..], &["--", "sh", "-c", "kill -9 $PPID"]].concat());
    assert_eq!((killed.code, folder.read("f.json")), (None, EMPTY.into()));
    // The copy, and the database in which ysql's own connection sat.
    assert_eq!(databases().lines().count(), before.lines().count() + 2);
    let in_use = "select count(*) from pg_stat_activity where datname like 'ysql%'";
    for _ in 0..600 {
        if ask(&url, in_use) == "0" {
            break;
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    folder.psql(&record, &["select 2"]).expect(0, &[]);
    assert_eq!(databases(), before);
}
