use super::*;

const CREATE: &str = "create table t (n int)";
const INSERT: &str = "insert into t values (1)";
const COUNT: &str = "select count(*) from t";

fn recorded() -> Folder {
    let folder = Folder::new();
    let upstream = support::Database::create();
    let record = ["record", "f.json", "--upstream", &upstream.url];
    let ran = folder.psql(&record, &[CREATE, INSERT, COUNT]);
    assert_eq!(ran.expect(0, &["recorded 3 steps to f.json"]).out, "1\n");
    folder
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn the_same_program_replays() {
    let ran = recorded().psql(&["replay", "f.json"], &[CREATE, INSERT, COUNT]);
    assert_eq!(ran.expect(0, &["replayed 3 steps from f.json"]).out, "1\n");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_read_moved_across_a_write_exits_1() {
    let ran = recorded().psql(&["replay", "f.json"], &[CREATE, COUNT, INSERT, COUNT]);
    ran.expect(
        1,
        &[
            "step 2",
            "out of order",
            "--any-order",
            "ysql update f.json -- sh",
        ],
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_write_sent_twice_exits_1() {
    let ran = recorded().psql(&["replay", "f.json"], &[CREATE, INSERT, INSERT, COUNT]);
    ran.expect(1, &["sent more often than recorded"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_leftover_step_exits_1() {
    let ran = recorded().psql(&["replay", "f.json"], &[CREATE, INSERT]);
    ran.expect(1, &["step 3 was never used", COUNT]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_command_that_fails_on_a_mismatch_keeps_its_code_and_the_mismatch_is_told() {
    let script = "psql -Xc 'drop table t' 2>/dev/null || exit 9";
    let ran = recorded().ysql(&["replay", "f.json", "--", "sh", "-c", script]);
    ran.expect(9, &["+ drop table t", "sh exited with 9"]);
}

#[test]
fn a_write_that_waits_for_no_answer_counts() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    let bytes = r"\0\0\0\20\0\3\0\0user\0u\0\0Q\0\0\0\17checkpoint\0";
    let script = format!("printf '{bytes}' >/dev/tcp/127.0.0.1/$PGPORT");
    for _ in 0..20 {
        let ran = folder.ysql(&["replay", "f.json", "--", "bash", "-c", &script]);
        ran.expect(1, &["+ checkpoint"]);
    }
}
