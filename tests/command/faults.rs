//! Whatever goes wrong while recording, the old fixture stays whole and nothing stays behind.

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
