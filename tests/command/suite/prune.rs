use super::*;

const ALL: [&str; 6] = [
    "_setup.json",
    "data.json",
    "notes.txt",
    "old/gone.json",
    "stale.json",
    "used.json",
];

fn directory() -> Folder {
    let folder = Folder::new();
    for name in ["_setup", "used", "stale", "old/gone"] {
        folder.write_fixture(name, json!([]));
    }
    folder.write("d/data.json", r#"{"steps": []}"#);
    folder.write("d/notes.txt", EMPTY);
    folder
}

#[test]
fn unused_fixtures_are_listed_and_deleted_only_when_asked() {
    let folder = directory();
    let listed = [
        "unused: d/old/gone.json",
        "unused: d/stale.json",
        "2 unused fixtures",
    ];
    folder
        .script(&["prune", "d"], "\\c ysql-used\n")
        .expect(0, &listed);
    assert_eq!(folder.files(), ALL);
    folder
        .script(&["prune", "d", "--delete"], "\\c ysql-used\n")
        .expect(0, &["deleted: d/stale.json"]);
    assert_eq!(
        folder.files(),
        ["_setup.json", "data.json", "notes.txt", "used.json"]
    );
    assert!(!folder.path("d/old").exists());
}

#[test]
fn nothing_is_deleted_after_a_failure_or_a_swallowed_mismatch() {
    let folder = directory();
    let ran = folder.ysql(&["prune", "d", "--delete", "--", "sh", "-c", "exit 3"]);
    ran.expect(3, &["nothing was pruned"]);
    folder
        .script(&["prune", "d", "--delete"], "vacuum;")
        .expect(1, &["nothing was pruned"]);
    assert_eq!(folder.files(), ALL);
}

#[test]
fn a_link_out_of_the_directory_is_not_followed() {
    let folder = directory();
    folder.write("elsewhere/f.json", EMPTY);
    std::os::unix::fs::symlink("../elsewhere", folder.path("d/link")).unwrap();
    folder
        .script(&["prune", "d", "--delete"], "")
        .expect(0, &["3 unused"]);
    assert_eq!(folder.read("elsewhere/f.json"), EMPTY);
}

#[test]
fn a_fixture_whose_housekeeping_was_borrowed_is_kept() {
    let folder = directory();
    folder.write_fixture(
        "stale",
        json!([{"sql": "set work_mem = 64", "housekeeping": true}]),
    );
    let ran = folder.script(&["prune", "d", "--delete"], "set work_mem = 64;");
    ran.expect(0, &["kept: d/stale.json", "deleted: d/used.json"]);
    // The same where the test command starts a replay of its own.
    let replay = [env!("CARGO_BIN_EXE_ysql"), "replay", "d"];
    let ran = folder.script(
        &[&["prune", "d", "--delete", "--"], &replay[..]].concat(),
        "set work_mem = 64;",
    );
    ran.expect(0, &["0 unused fixtures"]);
}

/// The test runs its own executable under `ysql prune`, and there opens a fixture.
#[test]
fn rust_tests_report_the_fixtures_that_they_open() {
    if std::env::var_os("YSQL_TEST_IS_INNER").is_some() {
        let db = ysql::RecordedHandle::open_blocking("d/old/../used.json").unwrap();
        assert!(!db.is_recording());
        return db.finish_blocking().unwrap();
    }
    let (folder, tests) = (directory(), std::env::current_exe().unwrap());
    let inner = [tests.to_str().unwrap(), "rust_tests_report_the_fixtures"];
    let mut prune = folder.command(&[&["prune", "d", "--delete", "--"], &inner[..]].concat());
    command::run(prune.env("YSQL_TEST_IS_INNER", "1").env("YSQL_RECORD", "1")).expect(0, &[]);
    assert_eq!(folder.files(), ["data.json", "notes.txt", "used.json"]);
}

#[test]
fn a_run_that_opens_no_fixture_deletes_none() {
    let folder = directory();
    let before = folder.files();
    folder
        .ysql(&["prune", "d", "--delete", "--", "true"])
        .expect(2, &["opened no fixture", "nothing was pruned"]);
    assert_eq!(folder.files(), before);
}
