//! The kinds of set-up, each loaded into a real server.

use crate::command::{Folder, Ran};
use crate::support::Database;

/// Records `query` after the set-up of `flags`, in a folder with `files`.
fn load(files: &[(&str, &str)], flags: &[&str], query: &str) -> Ran {
    let (folder, database) = (Folder::new(), Database::create());
    files
        .iter()
        .for_each(|(name, text)| folder.write(name, text));
    folder.psql(
        &[&["record", "f.json", "--upstream", &database.url], flags].concat(),
        &[query],
    )
}

#[track_caller]
fn assert_loads(script: &str, query: &str, expected: &str) -> Ran {
    let ran = load(&[("s.sql", script)], &["--init", "s.sql"], query).expect(0, &[]);
    assert_eq!(ran.out.trim(), expected, "{}", ran.err);
    ran
}

fn unique_role() -> String {
    format!("role_{}", uuid::Uuid::new_v4().simple())
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_script_that_creates_its_database_loads_into_the_scratch_one() {
    for opening in [
        "CREATE DATABASE app WITH TEMPLATE = template0 ENCODING = 'UTF8';\n\\connect app",
        "\\c postgres\ndrop database app;\ncreate database app;\n\\c app",
        "select 'create database app' where not exists (select from pg_database where datname = 'app') \\gexec\n\\c app",
        "\\set db app\n\\c :db",
        "\\c postgres",
    ] {
        assert_loads(
            &format!("{opening}\ncreate table t as select 1"),
            "table t",
            "1",
        );
    }
    let unknown_locale = "create database app template template0 locale 'xx_XX';\n\\c app\ncreate table t as select 1";
    assert_loads(unknown_locale, "table t", "1")
        .expect(0, &["s.sql, line 1", "without its options"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_dump_loads_without_its_roles_and_from_a_newer_server() {
    let (owner, reader) = (unique_role(), unique_role());
    let dump = format!(
        "--\n-- PostgreSQL database dump\n--\n\n-- Dumped by pg_dump version 99.0\n
         SET transaction_timeout = 0;\nSET setting_of_the_future = on;
         SELECT pg_catalog.set_config('search_path', '', false);
         DROP TABLE public.t;\nCREATE TABLE public.t (n integer);
         ALTER TABLE public.t OWNER TO {owner};
         CREATE POLICY p ON public.t TO {reader} USING (true);
         GRANT SELECT,MAINTAIN ON TABLE public.t TO {reader};
         SELECT * FROM pg_catalog.pg_restore_relation_stats('version', '990000'::integer);"
    );
    let query = format!(
        "select tableowner, has_table_privilege('{reader}', 't', 'select') from pg_tables where tablename = 't'"
    );
    assert_loads(&dump, &query, &format!("{owner}|t"))
        .expect(0, &["made for this run", &owner, &reader]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_script_for_psql_has_its_variables_and_includes() {
    let files = [
        (
            "db/main.sql",
            "\\set ON_ERROR_STOP on\n\\set n 5\n\\echo loading\n\\ir tables.sql\n\\i db/rows.sql",
        ),
        ("db/tables.sql", "create table t (n int);"),
        (
            "db/rows.sql",
            "insert into t values (:n);\n\\set ON_ERROR_STOP off\nselect 1 / 0;",
        ),
    ];
    let ran = load(&files, &["--init", "db/main.sql"], "table t");
    assert_eq!(
        ran.expect(0, &["rows.sql, line 3", "ON_ERROR_STOP is off"])
            .out,
        "5\n"
    );
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn migrations_run_in_order_and_never_down() {
    let (one, two, down) = (
        "create table t as select 1 as a;",
        "alter table t add b int default 2;",
        "drop table t;",
    );
    let marked =
        |up: &str, down_marker: &str, sql: &str| format!("{up}\n{sql}\n{down_marker}\n{down}");
    let goose = |sql| marked("-- +goose Up", "-- +goose Down", sql);
    let dbmate = |sql| marked("-- migrate:up", "-- migrate:down", sql);
    let sql_migrate = |sql| marked("-- +migrate Up", "-- +migrate Down", sql);
    let layouts: [&[(&str, &str)]; 8] = [
        &[
            ("m/9_a.up.sql", one),
            ("m/9_a.down.sql", down),
            ("m/10_b.up.sql", two),
        ],
        &[
            ("m/2025-01-01-000000_a/up.sql", one),
            ("m/2025-01-01-000000_a/down.sql", down),
            ("m/2025-02-01-000000_b/up.sql", two),
        ],
        &[("m/V9__a.sql", one), ("m/V10__b.sql", two)],
        &[
            ("m/V1_9__a.sql", one),
            ("m/U1_9__a.sql", down),
            ("m/V1_10__b.sql", two),
        ],
        &[
            ("m/20250101_a/migration.sql", one),
            ("m/20250102_b/migration.sql", two),
            ("m/migration_lock.toml", ""),
        ],
        &[("m/9_a.sql", &goose(one)), ("m/10_b.sql", &goose(two))],
        &[
            ("m/20250101_a.sql", &dbmate(one)),
            ("m/20250102_b.sql", &dbmate(two)),
        ],
        &[
            ("m/9-a.sql", &sql_migrate(one)),
            ("m/10-b.sql", &sql_migrate(two)),
        ],
    ];
    for files in layouts {
        assert_eq!(
            load(files, &["--init", "m"], "table t").expect(0, &[]).out,
            "1|2\n",
            "{files:?}"
        );
    }
    for file in [
        goose(one),
        marked("-- Up Migration", "-- Down Migration", one),
    ] {
        assert_loads(&file, "table t", "1");
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_migration_gets_a_transaction_unless_it_cannot_have_one() {
    let mut files = vec![
        (
            "m/1_a.sql",
            "create type mood as enum ('a'); create table t (m mood); lock table t; set local work_mem = 999;",
        ),
        (
            "m/2_b.sql",
            "alter type mood add value 'b'; insert into t values ('b');",
        ),
        ("m/3_c.sql", "create index concurrently on t (m);"),
    ];
    assert_eq!(
        load(&files, &["--init", "m"], "table t").expect(0, &[]).out,
        "b\n"
    );
    files.push(("m/4_d.sql", "lock table t;\nselect nope;"));
    load(&files, &["--init", "m"], "table t").expect(2, &["4_d.sql, line 2", "nope"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_migrator_runs_after_the_files_and_is_neither_recorded_nor_heard() {
    let files = [("s.sql", "create table t (n int)")];
    let flags = [
        "--migrate",
        r#"echo chatter; psql -X "$AT" -c 'insert into t values (3)'"#,
        "--init",
        "s.sql",
        "--env",
        "AT=postgresql://{user}:{password}@{host}:{port}/{database}",
    ];
    assert_eq!(
        load(&files, &flags, "table t")
            .expect(0, &["recorded 1 step "])
            .out,
        "3\n"
    );
    load(&[], &["--migrate", "true"], "select 1").expect(0, &["`true` never connected"]);
    let with_secret = [
        "--migrate",
        "tool --key key_12345678",
        "--redact",
        "key_[0-9]+",
    ];
    load(&[], &with_secret, "select 1").expect(2, &["the fixture would store it"]);
    let failing = ["--migrate", "echo no such revision >&2; exit 3"];
    load(&[], &failing, "select 1").expect(2, &["set-up failed", "status: 3", "no such revision"]);
}
