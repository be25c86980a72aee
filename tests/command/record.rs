use super::*;
use support::Database;

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_failed_command_leaves_the_old_fixture() {
    let folder = Folder::new();
    folder.write("f.json", "old");
    let ran = folder.ysql(&["record", "f.json", "--", "psql", "-Xc", "select nothing"]);
    ran.expect(1, &["psql exited with 1; f.json was not written"]);
    assert_eq!(
        (folder.names(), folder.read("f.json")),
        (vec!["f.json".into()], "old".into())
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn init_files_run_in_order_and_are_not_recorded() {
    let (folder, upstream) = (Folder::new(), Database::create());
    folder.write("a.sql", "create table t (n int);");
    folder.write("b.sql", "insert into t values (5);");
    let record = |first, second| {
        let arguments = [
            "record",
            "f.json",
            "--upstream",
            &upstream.url,
            "--init",
            first,
            "--init",
            second,
        ];
        folder.psql(&arguments, &["select n from t"])
    };
    record("b.sql", "a.sql").expect(2, &["b.sql", "line 1", "does not exist"]);
    assert_eq!(
        record("a.sql", "b.sql")
            .expect(0, &["recorded 1 step to"])
            .out,
        "5\n"
    );
    assert_eq!(ask(&upstream.url, "select to_regclass('t') is null"), "t");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn in_place_changes_the_upstream() {
    let (folder, upstream) = (Folder::new(), Database::create());
    let record = [
        "record",
        "f.json",
        "--upstream",
        &upstream.url,
        "--in-place",
    ];
    folder
        .psql(&record, &["create table t as select 3"])
        .expect(0, &[]);
    assert_eq!(ask(&upstream.url, "table t"), "3");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn database_url_is_never_taken_for_the_upstream() {
    let (folder, precious) = (Folder::new(), Database::create());
    let mut ysql = folder.command(&[
        "record",
        "f.json",
        "--in-place",
        "--",
        "psql",
        "-Xc",
        "create table t ()",
    ]);
    command::run(ysql.env("DATABASE_URL", &precious.url)).expect(0, &["recorded 1 step"]);
    assert_eq!(ask(&precious.url, "select to_regclass('t') is null"), "t");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn any_order_frees_the_steps() {
    let (folder, upstream) = (Folder::new(), Database::create());
    let (a, b) = ("create table a ()", "create table b ()");
    folder
        .psql(
            &[
                "record",
                "f.json",
                "--upstream",
                &upstream.url,
                "--any-order",
            ],
            &[a, b],
        )
        .expect(0, &[]);
    folder.psql(&["replay", "f.json"], &[b, a]).expect(0, &[]);
    folder
        .psql(&["replay", "f.json"], &[b])
        .expect(1, &["never used"]);
}
