use super::*;

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn each_database_name_has_a_fresh_database_and_a_fixture() {
    let folder = Folder::new();
    let a = "\\c ysql-a\ninsert into t values (2);\n\\c ysql-a\nselect count(*) from t;\n";
    let b = "\\c 'ysql-x/b c::d[1]'\nselect count(*) from t;\n";
    let ran = folder.record_script(&format!("{a}{b}"));
    assert_eq!(ran.expect(0, &["3 steps in 3 fixtures"]).out, "2\n1\n");
    assert_eq!(
        folder.files(),
        ["_setup.json", "a.json", "x/b+c@d%5B1%5D.json"]
    );
    assert_eq!(
        folder.replay_script(&format!("{b}{a}")).expect(0, &[]).out,
        "1\n2\n"
    );
    assert_eq!(
        folder.replay_script(b).expect(0, &["1 step in 2"]).out,
        "1\n"
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_name_cannot_leave_the_directory() {
    let folder = Folder::new();
    let absolute = folder.path("absolute");
    let script = format!(
        "set ysql.test = '{}';\n\\c ysql-../up\n",
        absolute.display()
    );
    folder.record_script(&script).expect(0, &["3 fixtures"]);
    assert_eq!(folder.names(), ["d", "init.sql", "script.sql"]);
    assert_eq!(folder.files().len(), 3);
    folder.write("outside.json", EMPTY);
    let ran = folder.replay_script("set ysql.test = '../outside';");
    ran.expect(2, &["no fixture d/%2E%2E/outside.json"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn names_that_would_share_a_file_are_refused() {
    let folder = Folder::new();
    let ran = folder.record_script("\\c ysql-a\n\\c ysql-A\n");
    ran.expect(
        2,
        &["where case does not count", "nothing in d was written"],
    );
    let ran = folder.record_script("set ysql.test = 'a';\n\\c ysql-a\n");
    ran.expect(2, &["both recorded to d/a.json"]);
    assert!(!folder.path("d").exists());
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_failed_command_writes_no_fixture() {
    let folder = Folder::new();
    folder.write("d/a.json", "old");
    let script = "psql -Xd ysql-a -c 'select 2' && psql -Xd ysql-b -c 'select 3' && exit 7";
    let ran = folder.ysql(&["record", "d", "--", "sh", "-c", script]);
    ran.expect(7, &["nothing in d was written"]);
    assert_eq!(
        (folder.files(), folder.read("d/a.json")),
        (vec!["a.json".into()], "old".into())
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_wrong_password_opens_no_fixture() {
    let folder = Folder::new();
    let script = "! PGPASSWORD=wrong psql -Xd ysql-a -c 'select 2'";
    let ran = folder.ysql(&["record", "d/", "--", "sh", "-c", script]);
    ran.expect(0, &["password authentication failed", "0 fixtures"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn in_place_has_no_database_for_a_name() {
    let (folder, upstream) = (Folder::new(), Database::create());
    let record = ["record", "d", "--upstream", &upstream.url, "--in-place"];
    folder
        .script(&record, "\\c ysql-a\n")
        .expect(2, &["leave out --in-place"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn databases_of_finished_tests_do_not_pile_up() {
    let folder = Folder::new();
    let mut script: String = (0..40).map(|test| format!("\\c ysql-{test}\n")).collect();
    script.push_str("select count(*) from pg_database;\n\\c ysql-0\n");
    // On a throwaway server, which has no databases of other tests.
    let ran = folder.script(&["record", "d"], &script);
    let ran = ran.expect(2, &["cannot record on ysql-0", "keep one open"]);
    assert!(ran.out.trim().parse::<u32>().unwrap() < 40, "{}", ran.out);
}

#[test]
fn every_opened_fixture_is_checked_and_no_other() {
    let folder = Folder::new();
    folder.write_fixture("_setup", json!([]));
    folder.write("d/broken.json", "{");
    for name in ["a", "b", "c"] {
        folder.write_fixture(name, json!([{"sql": "checkpoint"}]));
    }
    folder
        .replay_script("\\c ysql-a\ncheckpoint;")
        .expect(0, &["1 step in 2 fixtures"]);
    let ran = folder.replay_script("\\c ysql-a\n\\c ysql-b\nvacuum;");
    let ran = ran.expect(
        1,
        &[
            "d/a.json",
            "never used",
            "d/b.json",
            "+ vacuum",
            "2 fixtures in d failed",
        ],
    );
    assert!(!ran.err.contains("c.json"), "{}", ran.err);
    folder
        .replay_script("\\c ysql-broken\n")
        .expect(2, &["d/broken.json", "line 1"]);
}

#[test]
fn a_missing_fixture_fails_with_the_command_that_records_it() {
    let folder = Folder::new();
    let advice = "to record it: ysql update d -- sh -c";
    folder
        .ysql(&["replay", "d/", "--", "true"])
        .expect(2, &["no directory d/", "ysql update d/ -- true"]);
    folder.write_fixture("_setup", json!([]));
    for script in ["\\c ysql-new\n", "set ysql.test = 'new';"] {
        let told = ["ysql: there is no fixture d/new.json", advice];
        folder.replay_script(script).expect(2, &told);
    }
}

/// Records twice, or replays: one steady test, and then `script`, which may use the process id.
fn with_process_id(folder: &Folder, action: &[&str], script: &str) -> Ran {
    let script = format!("psql -XAtqd ysql-a -c 'select 2' && psql -XAtqd {script}");
    folder.ysql(&[action, &["--", "sh", "-c", &script]].concat())
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn twice_pairs_the_fixtures_by_name() {
    let folder = Folder::new();
    let script =
        r#"ysql-b -c "set ysql.test = c" -c "select 'id-$$', 'fixed'" | grep -x "id-$$|.*""#;
    let record =
        || with_process_id(&folder, &["record", "d", "--twice"], script).expect(0, &["3 fixtures"]);
    record();
    let recorded = folder.read("d/c.json");
    with_process_id(&folder, &["replay", "d"], script).expect(0, &[]);
    with_process_id(&folder, &["replay", "d"], &script.replace("fixed", "other"))
        .expect(1, &["mismatch in d/c.json"]);
    record();
    assert_eq!(folder.read("d/c.json"), recorded);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn twice_writes_nothing_if_the_runs_differ_in_names_or_shape() {
    let folder = Folder::new();
    let record = |script| with_process_id(&folder, &["record", "d", "--twice"], script);
    record("ysql-$$ -c 'select 3'").expect(2, &["only one of the two runs"]);
    let script = r#"ysql-b -c "$(test -e seen && echo checkpoint || echo select 3; touch seen)""#;
    record(script).expect(2, &["cannot record d/b.json"]);
    assert!(!folder.path("d").exists());
}
