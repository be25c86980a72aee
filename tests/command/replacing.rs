//! Recording over an earlier file loses neither its rules of redaction nor a file of another kind.

use super::*;
use crate::signals::Running;
use support::Database;

const SELECT: &str = "select 'hunter2' || 'hunter2' as token";
const SECRET: &str = "hunter2hunter2";

fn record(folder: &Folder, arguments: &[&str], statements: &[&str]) -> Ran {
    let database = Database::create();
    let arguments = [&["record", "--upstream", &database.url], arguments].concat();
    folder.psql(&arguments, statements)
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn the_rules_of_a_broken_fixture_hold_or_stop_the_recording() {
    let folder = Folder::new();
    record(&folder, &["f.json", "--redact-column", "token"], &[SELECT]).expect(0, &[]);
    let whole = folder.read("f.json");
    folder.write("f.json", whole.replacen('\n', "\n<<<<<<< HEAD\n", 2));
    record(&folder, &["f.json"], &[SELECT]).expect(0, &[]);
    assert_eq!(
        (folder.read("f.json"), whole.contains(SECRET)),
        (whole.clone(), false)
    );

    let broken = whole.replace(r#"{"column""#, "=======\n{\"column\"");
    folder.write("f.json", &broken);
    record(&folder, &["f.json"], &[SELECT]).expect(2, &["\"redact\" cannot be read"]);
    assert_eq!(folder.read("f.json"), broken);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_new_test_of_a_suite_gets_the_rules_of_the_others() {
    let folder = Folder::new();
    record(
        &folder,
        &["d", "--redact-column", "token"],
        &["set ysql.test = a", SELECT],
    )
    .expect(0, &[]);
    record(&folder, &["d"], &["set ysql.test = b", SELECT]).expect(0, &[]);
    let new = folder.read("d/b.json");
    assert!(new.contains("${token}") && !new.contains(SECRET), "{new}");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_rule_that_finds_nothing_brings_a_warning() {
    for (column, is_idle) in [("tokn", true), ("token", false)] {
        for fixture in ["f.json", "d"] {
            let ran = record(
                &Folder::new(),
                &[fixture, "--redact-column", column],
                &[SELECT],
            );
            assert_eq!(ran.expect(0, &[]).err.contains("found no secret"), is_idle);
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_file_of_another_kind_is_not_replaced() {
    let (folder, manifest) = (Folder::new(), r#"{"dependencies": {"ysql": "10.2"}}"#);
    folder.write("package.json", manifest);
    record(&folder, &["package.json"], &[SELECT])
        .expect(2, &["package.json", "is not a ysql fixture"]);
    assert_eq!(folder.read("package.json"), manifest);
    folder.write("package.json", "\n");
    record(&folder, &["package.json"], &[SELECT]).expect(0, &["recorded 1 step"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_server_that_no_client_used_writes_nothing() {
    let (folder, database) = (Folder::new(), Database::create());
    folder.write("f.json", ONE_STEP);
    let mut ysql = Running::start(
        &folder,
        &["serve", "f.json", "--record", "--upstream", &database.url],
    );
    ysql.first_line();
    ysql.signal("TERM")
        .expect(2, &["no client connected", "f.json was not written"]);
    assert_eq!(folder.read("f.json"), ONE_STEP);
}

#[test]
fn a_command_that_cannot_start_is_no_reason_to_record_again() {
    let folder = Folder::new();
    folder.write("f.json", ONE_STEP);
    let ran = folder.ysql(&["replay", "f.json", "--", "./nothing"]);
    assert!(!ran.expect(2, &["cannot run"]).err.contains("ysql update"));
}

const ONE_STEP: &str = r#"{"ysql": 1, "steps": [{"sql": "delete from t", "tag": "DELETE 0"}]}"#;
