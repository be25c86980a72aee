//! `#[ysql::test]`. To see a test fail, this program runs itself with another folder for its package.

mod forms;
mod modes;
mod project;
mod subjects;
#[path = "../support/mod.rs"]
mod support;
mod variables;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const PLAIN: &str = "testdata/tests/attribute/subjects/plain.json";
const PANICKING: &str = "testdata/tests/attribute/chosen.json";

struct Package(tempfile::TempDir);

impl Package {
    fn with(files: &[&str]) -> Self {
        let package = Self(tempfile::tempdir().unwrap());
        for file in files {
            fs::create_dir_all(package.path(file).parent().unwrap()).unwrap();
            let original = Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
            fs::copy(original, package.path(file)).unwrap();
        }
        package
    }

    fn path(&self, file: &str) -> PathBuf {
        self.0.path().join(file)
    }

    fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    /// Runs the tests that `filter` selects, and checks that the output has each of `parts`.
    /// `record` is the value of `YSQL_RECORD`, or else of `YSQL_MODE`.
    #[track_caller]
    fn run(&self, filter: &str, record: &str, fault: &str, parts: &[&str]) -> String {
        let output = Command::new(std::env::current_exe().unwrap())
            .args([filter, "--include-ignored"])
            .env_remove("YSQL_MODE")
            .current_dir(self.0.path())
            .env("CARGO_MANIFEST_DIR", self.0.path())
            .envs([
                ("CARGO_PKG_NAME", "ysql"),
                (
                    if record.len() == 1 {
                        "YSQL_RECORD"
                    } else {
                        "YSQL_MODE"
                    },
                    record,
                ),
                ("FAULT", fault),
            ])
            .env("CARGO_PKG_LICENSE", env!("CARGO_PKG_LICENSE"))
            .env_remove("YSQL_UPSTREAM")
            .env_remove("RUST_TEST_NOCAPTURE")
            .output()
            .unwrap();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        for part in parts {
            assert!(
                text.contains(part),
                "{filter} {fault}: no {part:?} in:\n{text}"
            );
        }
        text
    }
}

const PASSED: &str = "ok. 1 passed";
const FAILED: &str = "0 passed; 1 failed";

#[test]
fn a_missing_fixture_fails_with_the_command_that_records_it() {
    let package = Package::with(&[]);
    for (test, flag) in [("plain", ""), ("panicking", ""), ("ignored", " --ignored")] {
        let test = format!("subjects::{test}");
        let command = format!(
            "YSQL_MODE=update cargo test -p ysql --test attribute -- --exact {test}{flag}\n"
        );
        package.run(&test, "0", "", &[FAILED, "no fixture testdata/", &command]);
    }
}

#[test]
fn a_swallowed_mismatch_or_an_unused_step_fails_the_test() {
    let package = Package::with(&[PLAIN]);
    let run = |fault, parts| package.run("subjects::plain", "0", fault, parts);
    run("", &[PASSED]);
    run("mismatch", &[FAILED, "recorded 3, got 4"]);
    run("unused", &[FAILED, "never used"]);
}

#[test]
fn a_test_that_fails_tells_of_a_mismatch_before_it() {
    let package = Package::with(&[PLAIN]);
    let run = |fault, parts| package.run("subjects::plain", "0", fault, parts);
    run("mismatch panic", &[FAILED, "boom", "recorded 3, got 4"]);
    run("mismatch error", &[FAILED, "bust", "recorded 3, got 4"]);
    let cut_short = run("unused panic", &[FAILED, "boom"]);
    assert!(!cut_short.contains("replay mismatch"), "{cut_short}");
}

#[test]
fn should_panic_passes_only_by_the_expected_panic_after_a_clean_replay() {
    let package = Package::with(&[PANICKING]);
    let run = |fault, parts| package.run("subjects::panicking", "0", fault, parts);
    run("", &[PASSED]);
    run("mismatch", &[FAILED, "recorded 3, got 4"]);
    run("panic", &[FAILED, "another panic"]);
    run("calm", &[FAILED, "did not panic"]);
}

#[test]
fn tests_in_two_processes_cannot_share_a_fixture() {
    let package = Package::with(&[PLAIN]);
    std::os::unix::fs::symlink(package.path(PLAIN), package.path(PANICKING)).unwrap();
    package.run("subjects::plain", "0", "", &[PASSED]);
    let parts = [FAILED, "two tests use one fixture", PLAIN, PANICKING];
    package.run("subjects::panicking", "0", "", &parts);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_recording_is_saved_only_if_its_test_passes() {
    let package = Package::with(&[PLAIN, PANICKING]);
    for (test, fixture, faults) in [
        ("subjects::plain", PLAIN, ["panic", "error", "set-up"]),
        (
            "subjects::panicking",
            PANICKING,
            ["panic", "calm", "set-up"],
        ),
    ] {
        let before = package.read(fixture);
        for fault in faults {
            package.run(test, "1", &format!("mismatch {fault}"), &[FAILED]);
            assert_eq!(package.read(fixture), before, "{test} {fault}");
        }
        package.run(test, "1", "mismatch", &[PASSED]);
        assert!(package.read(fixture).contains("[[8]]"), "{test}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_form_records_in_parallel_and_replays_without_its_set_up() {
    let package = Package::with(&[
        "tests/attribute/schema.sql",
        "tests/attribute/seed.sql",
        "tests/attribute/migrations/9_users.up.sql",
        "tests/attribute/migrations/9_users.down.sql",
        "tests/attribute/migrations/10_names.sql",
    ]);
    package.run("forms::", "1", "", &["ok. 7 passed"]);
    fs::remove_dir_all(package.path("tests")).unwrap();
    package.run("forms::", "0", "", &["ok. 7 passed"]);
    let parts = [FAILED, "cannot use the migrations in"];
    package.run("forms::set_up_runs", "1", "", &parts);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn generated_values_replay_and_secrets_stay_out_of_a_new_recording() {
    let package = Package::with(&["tests/attribute/schema.sql"]);
    package.run("variables::", "1", "", &["ok. 3 passed"]);
    package.run("variables::", "0", "", &["ok. 3 passed"]);
    let fixture = package.read("testdata/tests/attribute/variables/secrets_replay.json");
    for secret in ["secret-", env!("CARGO_PKG_LICENSE")] {
        assert!(!fixture.contains(secret), "{fixture}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn twice_saves_nothing_if_the_second_run_fails() {
    let package = Package::with(&[]);
    package.run("subjects::repeated", "1", "second", &[FAILED, "boom"]);
    assert!(!package.path("testdata").exists());
    package.run("subjects::repeated", "1", "", &[PASSED]);
    package.run("subjects::repeated", "0", "second", &[PASSED]);
    package.run("subjects::repeated", "0", "mismatch", &[FAILED, "got 4"]);
}
