//! Recorded tests in a project with a `ysql.toml`.

use std::fs;
use std::process::Command;

use ysql::RecordedHandle;

use crate::support::server::PrivateServer;
use crate::{FAILED, Package};

/// The tests below run these again, in a package that has a `ysql.toml`.
mod subjects {
    use super::*;

    async fn users(db: &RecordedHandle, sql: &str) {
        assert_eq!(ysql::query(db, sql, &()).await.unwrap().len(), 1);
    }

    #[ysql::test(migrations = "tests/attribute/project")]
    async fn lists(db: &RecordedHandle) {
        users(db, "select * from users").await;
    }

    #[ysql::test(
        migrations = "tests/attribute/project",
        redact_column = "no_such_column"
    )]
    async fn counts(db: &RecordedHandle) {
        users(db, "select count(*) from users").await;
    }
}

const TESTS: [&str; 2] = ["project::subjects::lists", "project::subjects::counts"];
const FIXTURES: [&str; 2] = [
    "recorded/tests/attribute/project/subjects/lists.json",
    "recorded/tests/attribute/project/subjects/counts.json",
];

fn project(more: &str) -> Package {
    let package = Package::with(&["tests/attribute/project/1_users.sql"]);
    let file =
        format!("fixtures = 'recorded'\ninit = 'roles.sql'\nmigrate = 'echo ran >> runs'\n{more}");
    fs::write(package.path("ysql.toml"), file).unwrap();
    fs::write(
        package.path("roles.sql"),
        "create role reader; grant usage on schema public to reader",
    )
    .unwrap();
    package
}

impl Package {
    /// Runs both tests in one process as `cargo test` does, or else each in its own at once as nextest does.
    #[track_caller]
    fn run_both(&self, in_one_process: bool, record: &str, parts: &[&str]) {
        if in_one_process {
            return drop(self.run("project::subjects::", record, "", parts));
        }
        let texts = std::thread::scope(|scope| {
            let running = TESTS.map(|test| scope.spawn(move || self.run(test, record, "", &[])));
            running.map(|test| test.join().unwrap()).concat()
        });
        for part in parts {
            assert!(texts.contains(part), "no {part:?} in:\n{texts}");
        }
        assert_eq!(
            texts.contains("FAILED"),
            parts.contains(&"FAILED"),
            "{texts}"
        );
    }

    #[cfg(feature = "cli")]
    fn verify(&self) -> Option<i32> {
        let mut ysql = Command::new(env!("CARGO_BIN_EXE_ysql"));
        let output = ysql
            .arg("verify")
            .current_dir(self.path(""))
            .env_remove("YSQL_UPSTREAM")
            .output();
        output.unwrap().status.code()
    }
}

#[cfg(feature = "cli")]
#[test]
#[ignore = "needs PostgreSQL"]
fn a_migration_stops_replay_until_verify_or_a_new_recording_clears_it() {
    for in_one_process in [true, false] {
        let package = project("");
        let run = |record, parts: &[&str]| package.run_both(in_one_process, record, parts);
        run("1", &["result: ok."]);
        run("0", &["result: ok."]);
        let before = FIXTURES.map(|file| package.read(file));

        fs::write(
            package.path("tests/attribute/project/2_posts.sql"),
            "create table posts ()",
        )
        .unwrap();
        run(
            "0",
            &[
                "FAILED",
                "added: tests/attribute/project/2_posts.sql",
                "ysql verify",
            ],
        );
        assert_eq!(package.verify(), Some(0));
        run("0", &["result: ok."]);
        assert_eq!(FIXTURES.map(|file| package.read(file)), before);

        fs::write(
            package.path("tests/attribute/project/3_name.sql"),
            "alter table users add name text",
        )
        .unwrap();
        assert_eq!(package.verify(), Some(1));
        package.run(
            TESTS[0],
            "0",
            "",
            &[FAILED, "added: tests/attribute/project/3_name.sql"],
        );
        package.run(TESTS[1], "0", "", &[crate::PASSED]);
        package.run(TESTS[0], "1", "", &[crate::PASSED]);
        run("0", &["result: ok."]);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_process_sets_up_once_and_leaves_nothing_on_the_upstream() {
    let server = PrivateServer::options().start();
    let package = project(&format!("upstream = '{}'", server.url()));
    let left = || {
        let sql = "select datname from pg_database where oid >= 16384 union select rolname from pg_roles where oid >= 16384";
        let output = Command::new("psql")
            .args([&server.url(), "-XAtc", sql])
            .output()
            .unwrap();
        (
            output.status.success(),
            String::from_utf8(output.stdout).unwrap(),
        )
    };
    package.run_both(true, "1", &["ok. 2 passed"]);
    assert_eq!(
        (package.read("runs"), left()),
        ("ran\n".into(), (true, String::new()))
    );
    package.run_both(false, "1", &["result: ok."]);
    assert_eq!(left(), (true, String::new()));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_warning_is_seen_though_its_test_passes() {
    let parts = [crate::PASSED, "ysql: warning:", "found no secret"];
    project("").run(TESTS[1], "1", "", &parts);
}
