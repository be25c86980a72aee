//! What COMMAND is given, and what a mismatch suggests.

use super::*;

#[test]
fn hash_seeds_are_set_unless_the_user_has_set_them() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    let echo = "echo $PYTHONHASHSEED $PERL_HASH_SEED";
    let mut ysql = folder.command(&["replay", "f.json", "--", "sh", "-c", echo]);
    ysql.env("PYTHONHASHSEED", "7").env_remove("PERL_HASH_SEED");
    assert_eq!(command::run(&mut ysql).out, "7 0\n");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn any_order_is_suggested_for_swapped_steps_and_not_for_a_dropped_one() {
    let folder = Folder::new();
    let (create, one, two) = (
        "create table t (n int)",
        "insert into t values (1)",
        "delete from t",
    );
    folder
        .psql(&["record", "f.json"], &[create, one, two, one])
        .expect(0, &[]);
    let suggests = |statements: &[&str]| {
        let ran = folder.psql(&["replay", "f.json"], statements);
        ran.expect(1, &["out of order"]).err.contains("--any-order")
    };
    assert!(suggests(&[create, one, one, two]));
    assert!(!suggests(&[create, one, one]));
    assert!(!suggests(&[create, two, one]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn twice_is_not_suggested_if_it_is_on() {
    let folder = Folder::new();
    let suggests = |file: &str, flags: &[&str]| {
        let record = [&["record", file], flags].concat();
        folder.psql(&record, &["select 'a'"]).expect(0, &[]);
        let changed = ["select '5f0c7a52-93d1-4c0e-8a55-0b1d6c2f9e47'"];
        let ran = folder.psql(&["replay", file], &changed);
        ran.expect(1, &[]).err.contains("record with --twice")
    };
    assert!(suggests("once.json", &[]));
    assert!(!suggests("twice.json", &["--twice"]));
    folder.write("ysql.toml", "twice = true");
    assert!(!suggests("project.json", &[]));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_secret_must_equal_its_environment_variable_if_that_is_set() {
    let folder = Folder::new();
    let run = |arguments: &[&str], key: &str, sent: &str| {
        let sql = format!("select length('{sent}')");
        let mut ysql = folder.command(&[arguments, &["--", "psql", "-XAtqc", &sql]].concat());
        command::run(ysql.env("API_KEY", key))
    };
    let (old, new, wrong) = ("key-0123456789", "key-aaaaaaaaaa", "key-9876543210");
    run(&["record", "f.json", "--redact-env", "API_KEY"], old, old).expect(0, &[]);
    run(&["replay", "f.json"], new, new).expect(0, &[]);
    run(&["replay", "f.json"], "", wrong).expect(0, &[]);
    folder.write("send.sql", format!("select length('{wrong}')"));
    let mut ysql = folder.command(&["replay", "f.json", "--", "psql", "-XAtqf", "send.sql"]);
    let ran = command::run(ysql.env("API_KEY", new)).expect(1, &["environment variable API_KEY"]);
    assert!(
        !ran.err.contains("aaaaaaaaaa") && !ran.err.contains("9876543210"),
        "{}",
        ran.err
    );
}
