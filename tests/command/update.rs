//! `ysql update` and `ysql live`, with no plugin.

use super::*;
use support::Database;

const UPDATE: [&str; 2] = ["update", "d/"];
const TWO_TESTS: &str = r#"q ysql-a "select n from t"; q ysql-b "select count(*) from t""#;

fn project() -> (Folder, Database) {
    let (folder, upstream) = (Folder::new(), Database::create());
    folder.write(
        "ysql.toml",
        format!("init = 'init.sql'\nupstream = '{}'", upstream.url),
    );
    folder.write("init.sql", "create table t as select 1 n;");
    (folder, upstream)
}

fn both(folder: &Folder) -> [String; 2] {
    ["d/a.json", "d/b.json"].map(|file| folder.read(file))
}

#[test]
#[ignore = "needs PostgreSQL"]
fn only_what_is_stale_is_recorded_and_the_summary_counts_its_statements() {
    let (folder, upstream) = project();
    folder.shell(&UPDATE, TWO_TESTS).expect(
        0,
        &[
            "d/a.json: 1 statement (new)",
            "0 kept, 2 recorded, 0 failed",
        ],
    );
    let before = both(&folder);
    let more = format!(r#"{TWO_TESTS} "table t" "table t""#);
    folder
        .shell(&["replay", "d"], &more)
        .expect(1, &["ysql update"]);
    folder
        .shell(&UPDATE, &more)
        .expect(0, &["d/b.json: 3 statements (+2)", "1 kept, 1 recorded"]);
    assert_eq!(both(&folder)[0], before[0]);
    // With nothing stale it needs no server.
    drop(upstream);
    folder
        .shell(&UPDATE, &more)
        .expect(0, &["2 kept, 0 recorded"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn after_a_migration_only_the_fixture_that_drifts_is_recorded() {
    let (folder, _upstream) = project();
    folder.shell(&UPDATE, TWO_TESTS).expect(0, &[]);
    let before = both(&folder);
    folder.write("init.sql", "create table t as select 2 n;");
    folder
        .shell(&UPDATE, TWO_TESTS)
        .expect(0, &["verifying", "recorded d/a.json", "1 kept, 1 recorded"]);
    assert_eq!(both(&folder)[1], before[1]);
    assert_eq!(
        folder.shell(&["replay", "d"], TWO_TESTS).expect(0, &[]).out,
        "2\n1\n"
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_random_value_needs_no_option() {
    let (folder, _upstream) = project();
    let script = r#"q ysql_db "select '$(od -An -N16 -tx1 /dev/urandom | tr -d ' ')'""#;
    folder
        .shell(&["update", "f.json"], script)
        .expect(0, &["1 recorded"]);
    folder.shell(&["replay", "f.json"], script).expect(0, &[]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_run_that_fails_or_never_replays_changes_no_fixture() {
    let (folder, _upstream) = project();
    folder.shell(&UPDATE, TWO_TESTS).expect(0, &[]);
    let before = both(&folder);
    let fails = r#"q ysql-a "select -n from t"; q ysql-b "table missing""#;
    folder.shell(&UPDATE, fails).expect(
        1,
        &["fails on the real database", "\"missing\" does not exist"],
    );
    // A replay has a password of its own.
    let differs = r#"q ysql-a "table t"; [ "$PGPASSWORD" != ysql ] || q ysql-a "table t""#;
    folder
        .shell(&UPDATE, differs)
        .expect(1, &["failed d/a.json: it does not replay"]);
    assert_eq!(both(&folder), before);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_kill_in_any_run_of_an_update_changes_no_fixture() {
    let (folder, _upstream) = project();
    folder.shell(&UPDATE, TWO_TESTS).expect(0, &[]);
    let before = both(&folder);
    // The replay, both recordings and the trial.
    for run in 1..=4 {
        folder.write("runs", "");
        let script = format!(
            r#"q ysql-a "select -n from t" || true; echo >>runs; [ $(wc -l <runs) != {run} ] || kill -KILL $PPID"#
        );
        assert_eq!(folder.shell(&UPDATE, &script).code, None);
        assert_eq!(both(&folder), before);
    }
    folder.shell(&["replay", "d"], TWO_TESTS).expect(0, &[]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn live_runs_the_set_up_and_writes_no_file() {
    let (folder, _upstream) = project();
    let ran = folder
        .shell(&["live"], TWO_TESTS)
        .expect(0, &["ran 2 statements"]);
    assert_eq!(ran.out, "1\n1\n");
    folder.shell(&["live"], "exit 7").expect(7, &[]);
    assert_eq!(folder.names(), ["app.sh", "init.sql", "ysql.toml"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
#[cfg(target_os = "linux")]
fn two_processes_that_would_mix_their_fixtures_are_stopped() {
    let (folder, _upstream) = project();
    let script = r#"
        psql -Xq -c "set ysql.test = 'a'" -c '\! touch a; until [ -e b ]; do sleep 0.1; done' -c "table t" &
        until [ -e a ]; do sleep 0.1; done
        psql -Xq -c "set ysql.test = 'b'" -c "table t" || true
        touch b; wait"#;
    folder
        .shell(&["record", "d/"], script)
        .expect(2, &["two processes"]);
    assert!(!folder.path("d").exists());
}
