//! The example suites: a fixture a test, with pytest, node:test, Go and ActiveRecord.

use std::process::Command;

use crate::command::{Folder, Ran, run};
use crate::support::Database;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A copy of an example, in a git repository.
struct Example {
    folder: Folder,
    language: &'static str,
}

impl Example {
    fn copy(name: &str, language: &'static str) -> Self {
        let (folder, source) = (Folder::new(), format!("{ROOT}/examples/{name}/."));
        run(Command::new("cp")
            .args(["-R", &source])
            .arg(folder.path(".")))
        .expect(0, &[]);
        let example = Self { folder, language };
        example.git(&["init", "--initial-branch=main"]);
        example.commit();
        example
    }

    fn git(&self, arguments: &[&str]) -> String {
        let mut git = Command::new("git");
        git.args(["-c", "user.name=test", "-c", "user.email=test@example.com"]);
        git.env("GIT_CONFIG_GLOBAL", "/dev/null")
            .current_dir(self.folder.path("."));
        run(git.args(arguments)).expect(0, &[]).out
    }

    /// Gives what changed.
    fn commit(&self) -> String {
        self.git(&["add", "--all"]);
        let changes = self.git(&["status", "--short"]);
        self.git(&["commit", "--allow-empty", "--message=change"]);
        changes
    }

    fn run(&self, action: &[&str], tests: &[&str]) -> Ran {
        let manage = format!("{ROOT}/tests/clients/{}/manage", self.language);
        self.folder
            .ysql(&[action, &["--", &manage, "exec"], tests].concat())
    }

    fn replay(&self, tests: &[&str]) -> Ran {
        self.run(&["replay", "testdata"], tests)
    }

    fn record(&self, options: &[&str], tests: &[&str]) {
        let upstream = Database::create();
        let action = [
            &["record", "testdata", "--upstream", &upstream.url],
            options,
        ]
        .concat();
        self.run(&action, tests).expect(0, &["recorded"]);
    }

    fn record_afresh(&self, options: &[&str], tests: &[&str]) {
        let listed = self.git(&["ls-files", "testdata"]);
        std::fs::remove_dir_all(self.folder.path("testdata")).unwrap();
        self.record(options, tests);
        self.commit();
        assert_eq!(self.git(&["ls-files", "testdata"]), listed);
    }

    fn edit(&self, file: &str, from: &str, to: &str) {
        let text = self.folder.read(file);
        assert!(text.contains(from), "no {from:?} in {file}");
        self.folder.write(file, text.replace(from, to));
    }
}

const INIT: [&str; 2] = ["--init", "schema.sql"];
const FIRST: &str = "test_bank.py::test_a_name_is_taken_once";
const LAST: &str = "test_bank.py::test_an_overdraft_changes_nothing";

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn the_pytest_example_replays_and_records() {
    let example = Example::copy("pytest", "python");
    example
        .run(&["prune", "testdata"], &["pytest"])
        .expect(0, &["in 4 fixtures", " 0 unused"]);
    example.record_afresh(&INIT, &["pytest"]);
    example.replay(&["pytest"]).expect(0, &["in 4 fixtures"]);
    example.edit("bank.py", "else -amount", "else -1");
    example
        .replay(&["pytest"])
        .expect(1, &["mismatch in testdata/test_bank/test_a_transfer"]);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn a_test_runs_alone_though_another_recorded_the_set_up_of_the_orm() {
    let example = Example::copy("pytest", "python");
    example.record_afresh(&INIT, &["pytest"]);
    example
        .replay(&["pytest", LAST])
        .expect(0, &["in 1 fixture"]);
    example
        .replay(&["pytest", LAST, FIRST])
        .expect(0, &["in 2 fixtures"]);
    example.git(&["rm", "testdata/test_bank/test_a_name_is_taken_once.json"]);
    example
        .replay(&["pytest", LAST])
        .expect(1, &["pg_catalog.version()"]);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn the_node_example_replays_and_records() {
    let example = Example::copy("node-test", "node");
    let all = ["node", "--test"];
    example
        .run(&["prune", "testdata"], &all)
        .expect(0, &["in 4 fixtures", " 0 unused"]);
    example.record_afresh(&[], &all);
    example.replay(&all).expect(0, &["in 4 fixtures"]);
    let alone = ["node", "--test", "--test-name-pattern=a tag"];
    example.replay(&alone).expect(0, &["in 2 fixtures"]);
    example.record(&[], &alone);
    assert_eq!(example.commit(), "");
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn two_branches_that_each_record_another_test_merge() {
    let example = Example::copy("pytest", "python");
    example.record_afresh(&INIT, &["pytest"]);
    for (branch, test, from, to) in [
        ("first", FIRST, r#""Ada", 20"#, r#""Ada", 30"#),
        ("last", LAST, r#""Grace", 11"#, r#""Grace", 12"#),
    ] {
        example.git(&["switch", "--create", branch, "main"]);
        example.edit("test_bank.py", from, to);
        example.record(&INIT, &["pytest", test]);
        let fixture = test.replace(".py::", "/");
        assert_eq!(
            example.commit(),
            format!("M  test_bank.py\nM  testdata/{fixture}.json\n")
        );
    }
    example.git(&["merge", "--no-edit", "first"]);
    example.replay(&["pytest"]).expect(0, &["in 4 fixtures"]);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn the_examples_have_no_drift_and_recording_them_again_changes_only_the_servers_version() {
    for (name, language, options, tests) in [
        ("pytest", "python", &INIT[..], &["pytest"][..]),
        ("node-test", "node", &[], &["node", "--test"]),
    ] {
        let example = Example::copy(name, language);
        example
            .folder
            .ysql(&[&["verify", "testdata"], options].concat())
            .expect(0, &["no drift in 4 fixtures"]);
        // On the throwaway server, as the fixtures were: another may report other settings.
        let record = [&["record", "testdata"], options].concat();
        example.run(&record, tests).expect(0, &["recorded"]);
        let diff = example.git(&["diff", "--unified=0"]);
        let is_change = |line: &&str| line.starts_with("+ ") || line.starts_with("- ");
        let is_version =
            |line: &str| line.contains("server_version") || line.contains("PostgreSQL ");
        assert!(diff.lines().filter(is_change).all(is_version), "{diff}");
        let changed = example.commit();
        assert_eq!(changed.is_empty(), diff.is_empty(), "{changed}");
    }
}

/// The committed fixtures replay, and an update after `change` records only `fixture`.
fn check_recipe(example: &Example, tests: &[&str], change: [&str; 3], fixture: &str) {
    example.replay(tests).expect(0, &["replayed"]);
    example.edit(change[0], change[1], change[2]);
    example.replay(tests).expect(1, &["mismatch in", fixture]);
    example
        .run(&["update"], tests)
        .expect(0, &["1 recorded, 0 failed"]);
    let changed = format!("M  {}\nM  {fixture}\nM  ysql.lock\n", change[0]);
    assert_eq!(example.commit(), changed);
    example.replay(tests).expect(0, &["replayed"]);
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn the_go_recipe_replays_and_updates() {
    check_recipe(
        &Example::copy("go", "go"),
        &[
            "go",
            "test",
            "-count=1",
            "-vet=off",
            "-parallel=4",
            "-shuffle=on",
        ],
        ["notes_test.go", r#""tea""#, r#""ink""#],
        "testdata/notes/TestEachNoteCounts/two.json",
    );
}

#[test]
#[ignore = "needs PostgreSQL and the clients: run tests/run"]
fn the_rails_recipe_replays_and_updates() {
    check_recipe(
        &Example::copy("rails", "ruby"),
        &["ruby", "notes_test.rb"],
        ["notes_test.rb", "'tea'", "'ink'"],
        "testdata/NotesTest/test_a_title_is_taken_once.json",
    );
}

#[test]
#[ignore = "needs the clients: run tests/run"]
fn the_schema_accepts_the_projects_fixtures_and_refuses_broken_ones() {
    let python = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/python");
    let mut check = std::process::Command::new(format!("{python}/manage"));
    check.args(["exec", "python", &format!("{python}/check_schema.py")]);
    crate::command::run(&mut check).expect(0, &[]);
}
