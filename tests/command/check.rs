use super::*;

#[test]
fn check_counts_the_fixtures_in_files_and_below_directories() {
    let folder = Folder::new();
    for name in ["one.txt", "data/a.json", "data/deep/b.json"] {
        folder.write(name, EMPTY);
    }
    folder.write("data/notes.md", "{");
    folder.write("data/.hidden/c.json", "{");
    folder.write("data/users.json", "[1]");
    folder.ysql(&["check", "one.txt", "data"]).expect(
        0,
        &["3 valid fixtures", "skipped data/users.json: not a fixture"],
    );
}

#[test]
fn check_names_every_bad_fixture() {
    let folder = Folder::new();
    folder.write("data/conflict.json", "<<<<<<< HEAD\n");
    folder.write("data/good.json", EMPTY);
    folder.write("data/typo.json", "{\"ysql\": 1,\n \"stepz\": []}");
    folder.write("data/unversioned.json", r#"{"steps": []}"#);
    folder.write("users.json", "[1]");
    let arguments = ["check", "absent.json", "data", "users.json"];
    folder.ysql(&arguments).expect(
        2,
        &[
            "absent.json",
            "data/conflict.json",
            "data/typo.json",
            "line 2",
            "data/unversioned.json",
            "users.json",
            "5 problems, 1 valid fixture\n",
        ],
    );
}

#[test]
fn check_fails_on_a_directory_that_is_empty_or_holds_itself() {
    let folder = Folder::new();
    folder.write("data/notes.md", "");
    let check = || folder.ysql(&["check", "data"]);
    check().expect(2, &["no fixtures in data"]);
    std::os::unix::fs::symlink(folder.path("data"), folder.path("data/again")).unwrap();
    check().expect(2, &["cannot search data", "loop"]);
}

#[test]
fn a_fixture_counts_as_opened_by_a_replay_and_not_by_a_look() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    let logging = |log, arguments: &[&str]| {
        command::run(folder.command(arguments).env("YSQL_OPENED_LOG", log))
    };
    let replay = ["replay", "f.json", "--", "true"];
    for arguments in [&["check", "f.json"][..], &["show", "f.json"], &replay] {
        logging("log", arguments).expect(0, &[]);
    }
    let path = folder.path("f.json").canonicalize().unwrap();
    assert_eq!(folder.read("log"), format!("{}\n", path.display()));
    logging("absent/log", &replay).expect(2, &["YSQL_OPENED_LOG"]);
}
