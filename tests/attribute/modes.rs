//! `YSQL_MODE`, for the attribute and for `RecordedHandle::open`.

use super::*;

#[test]
#[ignore = "needs PostgreSQL"]
fn an_update_records_only_a_stale_fixture_whose_test_passes() {
    let package = Package::with(&[PLAIN]);
    let before = package.read(PLAIN);
    let run = |fault, parts| package.run("subjects::plain", "update", fault, parts);
    // The set-up would panic if it ran.
    run("set-up", &[PASSED, "1 kept, 0 recorded, 0 failed"]);
    run(
        "mismatch panic",
        &[FAILED, "boom", "0 kept, 0 recorded, 1 failed"],
    );
    assert_eq!(package.read(PLAIN), before);
    run(
        "mismatch",
        &[PASSED, "1 statement (as many as before)", "1 recorded"],
    );
    assert!(package.read(PLAIN).contains("[[8]]"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn live_runs_on_a_database_and_writes_nothing() {
    let package = Package::with(&[]);
    package.run("subjects::plain", "live", "", &[PASSED]);
    package.run("subjects::plain", "live", "set-up", &[FAILED]);
    assert!(!package.path("testdata").exists());
}

#[test]
fn an_unknown_mode_is_refused_with_the_known_ones() {
    let parts = [FAILED, "use replay, update, record, live or verify"];
    Package::with(&[PLAIN]).run("subjects::plain", "fast", "", &parts);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn open_records_in_an_update_only_if_its_test_fails_in_replay() {
    const FILE: &str = "testdata/tests/attribute/opened.json";
    let package = Package::with(&[FILE]);
    let edited = package.read(FILE) + "\n";
    fs::write(package.path(FILE), &edited).unwrap();
    package.run("subjects::opened", "update", "", &[PASSED]);
    assert_eq!(package.read(FILE), edited);
    package.run("subjects::opened", "update", "mismatch", &[PASSED]);
    assert!(package.read(FILE).contains("[[8]]"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_test_gets_what_its_connect_function_gives() {
    let package = Package::with(&[]);
    package.run(
        "subjects::connected",
        "update",
        "",
        &["ok. 2 passed", "2 recorded"],
    );
    package.run("subjects::connected", "replay", "", &["ok. 2 passed"]);
    let parts = ["0 passed; 2 failed", "recorded 3, got 4"];
    package.run("subjects::connected", "replay", "mismatch", &parts);
}
