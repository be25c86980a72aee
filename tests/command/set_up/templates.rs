//! A set-up runs once a run, and each test gets a copy.

use super::cluster_state;
use crate::command::Folder;
use crate::support::server::PrivateServer;

const COUNTING: &str = "echo ran >> runs";

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_suite_sets_up_once_and_its_tests_share_only_the_roles() {
    let (folder, server) = (Folder::new(), PrivateServer::options().start());
    let (url, before) = (server.url(), cluster_state(&server.url()));
    folder.write(
        "s.sql",
        "create role reader; create table t (n int); grant select on t to reader;
         grant create on database app to reader; alter database app set app.mode = 'test'; create database other;",
    );
    let program = "for test in one two; do
        q ysql-$test 'insert into t values (1)' 'set role reader; select count(*) from t' 'set role reader; create schema s' 'show app.mode'
    done
    q other 'select 7'";
    let record = [
        "record",
        "d/",
        "--upstream",
        &url,
        "--init",
        "s.sql",
        "--migrate",
        COUNTING,
    ];
    assert_eq!(
        folder.shell(&record, program).expect(0, &[]).out,
        "1\ntest\n1\ntest\n7\n"
    );
    assert_eq!(
        (folder.read("runs"), cluster_state(&url)),
        ("ran\n".into(), before.clone())
    );

    let verify = [
        "verify",
        "d",
        "--upstream",
        &url,
        "--init",
        "s.sql",
        "--migrate",
        COUNTING,
    ];
    folder.ysql(&verify).expect(0, &["no drift in 3"]);
    assert_eq!(
        (folder.read("runs"), cluster_state(&url)),
        ("ran\n".repeat(2), before)
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_database_that_one_test_creates_is_there_for_the_whole_suite() {
    let listed = "select datname from pg_database where not datistemplate order by datname::text = 'postgres', oid";
    let program = format!(
        "q ysql-one 'create database extra' \"{listed}\"; q extra 'select current_database()'"
    );
    let ran = Folder::new().shell(&["record", "d/"], &program);
    assert_eq!(ran.expect(0, &[]).out, "ysql_db\nextra\npostgres\nextra\n");
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn each_of_two_runs_has_a_set_up_of_its_own() {
    let folder = Folder::new();
    let record = ["record", "d/", "--twice", "--migrate", COUNTING];
    folder
        .shell(&record, "q ysql-one 'select 1'; q ysql-two 'select 2'")
        .expect(0, &[]);
    assert_eq!(folder.read("runs"), "ran\n".repeat(2));
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_login_that_is_abandoned_needs_no_fixture() {
    let folder = Folder::new();
    let program = "PGPASSWORD= pg_isready -q; PGPASSWORD= psql -Xw -d ysql-ghost -c '' || true; q ysql-one 'select 2'";
    folder
        .shell(&["record", "d/"], program)
        .expect(0, &["in 1 fixture"]);
    folder.shell(&["replay", "d/"], program).expect(0, &[]);
    folder
        .shell(&["replay", "d/"], "q ysql-ghost '' || true")
        .expect(2, &["there is no fixture d/ghost.json"]);
}
