use super::*;

const HAS_MOOD: &str = "select count(*) from pg_type where typname = 'mood';\n";
const CREATE_MOOD: &str = "create type mood as enum ('ok');\n";

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_look_up_is_lent_only_where_the_schema_has_changed_alike() {
    let folder = Folder::new();
    let script = format!(
        "\\c ysql-asks\n{CREATE_MOOD}{HAS_MOOD}\\c ysql-same\n{CREATE_MOOD}\\c ysql-other\ndrop table t;\n\\c ysql-none\n"
    );
    folder.record_script(&script).expect(0, &[]);
    let ran = folder.replay_script(&format!("\\c ysql-same\n{CREATE_MOOD}{HAS_MOOD}"));
    assert_eq!(ran.expect(0, &[]).out, "1\n");
    for script in [
        format!("\\c ysql-same\n{HAS_MOOD}{CREATE_MOOD}"),
        format!("\\c ysql-other\ndrop table t;\n{HAS_MOOD}"),
        format!("\\c ysql-none\n{HAS_MOOD}"),
    ] {
        assert_eq!(
            folder.replay_script(&script).expect(1, &["mismatch"]).out,
            ""
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_pool_borrows_for_the_schema_that_its_earlier_tests_left() {
    let folder = Folder::new();
    let [makes, asks, silent] =
        ["makes", "asks", "silent"].map(|name| format!("set ysql.test = {name};\n"));
    let script = format!("create table u ();\n{makes}{CREATE_MOOD}{asks}{HAS_MOOD}{silent}");
    folder.record_script(&script).expect(0, &[]);
    let ran = folder.replay_script(&format!(
        "create table u ();\n{makes}{CREATE_MOOD}{silent}{HAS_MOOD}"
    ));
    assert_eq!(ran.expect(0, &[]).out, "1\n");
    let ran = folder.replay_script(&format!("create table u ();\n{silent}{HAS_MOOD}"));
    ran.expect(1, &["mismatch in d/silent.json"]);
}

#[test]
fn neighbours_lend_neither_steps_nor_answers_that_they_disagree_on() {
    let folder = Folder::new();
    let column = json!([{"name": "x", "type": "text"}]);
    let show = |answer| json!({"sql": "show work_mem", "housekeeping": true, "columns": column, "rows": [[answer]]});
    folder.write_fixture("_setup", json!([]));
    let set = json!({"sql": "set work_mem = 64", "housekeeping": true});
    folder.write_fixture(
        "a",
        json!([show("4MB"), set, {"sql": "table t", "columns": column}]),
    );
    assert_eq!(
        folder.replay_script("show work_mem;").expect(0, &[]).out,
        "4MB\n"
    );
    folder.replay_script("set work_mem = 64;").expect(0, &[]);
    folder
        .replay_script("set work_mem = 64; show work_mem;")
        .expect(1, &["mismatch"]);
    folder.replay_script("table t;").expect(1, &["mismatch"]);
    folder.write_fixture("b", json!([show("8MB")]));
    folder
        .replay_script("show work_mem;")
        .expect(1, &["mismatch"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_transaction_of_savepoints_alone_is_housekeeping() {
    let folder = Folder::new();
    let empty = "begin; savepoint a; show work_mem; release a; commit;";
    let work = "begin; savepoint b; delete from t; rollback to b; table t; commit;";
    folder
        .record_script(&format!("{empty}{work}"))
        .expect(0, &["6 steps"]);
    for script in [work.into(), format!("{empty}{empty}{work}{empty}")] {
        folder.replay_script(&script).expect(0, &[]);
    }
    for script in [
        work.replace("savepoint b;", ""),
        work.replace("savepoint b;", "savepoint b; savepoint c;"),
        format!("savepoint a; {work}"),
    ] {
        folder.replay_script(&script).expect(1, &["mismatch"]);
    }
}
