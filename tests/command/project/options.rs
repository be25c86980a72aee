//! The options of a project's file, and the commands that messages suggest.

use crate::EMPTY;
use crate::command::{Folder, run};

#[test]
fn a_flawed_project_file_stops_every_command_at_its_line() {
    let folder = Folder::new();
    folder.write("ysql.toml", "# Set-up\nint = 'schema.sql'");
    folder.write("f.json", EMPTY);
    let said = ["ysql.toml, line 2", "did you mean `init`?"];
    folder.shell(&["record"], "").expect(2, &said);
    folder.shell(&["replay", "f.json"], "").expect(2, &said);
    folder.ysql(&["verify", "f.json"]).expect(2, &said);
}

#[test]
fn variables_come_from_the_file_and_a_flag_wins() {
    let folder = Folder::new();
    folder.write("f.json", EMPTY);
    folder.write("ysql.toml", "fixtures = 'f.json'\n[env]\nDATABASE_URL = 'postgresql+psycopg://{user}@{host}/{database}'\nMODE = 'file'");
    let ran = folder.shell(
        &["replay", "--env", "MODE=flag"],
        "echo $DATABASE_URL $MODE",
    );
    assert_eq!(
        ran.expect(0, &[]).out,
        "postgresql+psycopg://ysql@127.0.0.1/ysql_db flag\n"
    );
    folder
        .shell(&["replay", "--env", "A={hots}"], "")
        .expect(2, &["did you mean {host}?"]);
}

#[test]
fn without_a_project_a_fixture_must_be_named() {
    Folder::new()
        .shell(&["replay"], "")
        .expect(2, &["FIXTURE", "ysql.toml"]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn paths_start_at_the_file_and_a_flag_replaces_its_key_but_no_redaction() {
    let folder = Folder::new();
    folder.write(
        "ysql.toml",
        "fixtures = 'f.json'\ninit = 'a.sql'\nredact_column = 'token'\nany_order = true",
    );
    folder.write(
        "a.sql",
        "create table t as select 'from a' as name, 'first-secret' as token",
    );
    folder.write(
        "deep/b.sql",
        "create table t as select 'second-secret' as name, 'first-secret' as token",
    );
    let in_deep = |arguments: &[&str]| {
        let arguments = [arguments, &["--", "psql", "-XAtc", "table t"]].concat();
        run(folder.command(&arguments).current_dir(folder.path("deep"))).expect(0, &[])
    };
    assert_eq!(in_deep(&["record"]).out, "from a|first-secret\n");
    in_deep(&["record", "--init", "b.sql", "--redact-column", "name"]);
    let fixture = folder.read("f.json");
    assert!(
        !fixture.contains("-secret") && fixture.contains("\"any_order\": true"),
        "{fixture}"
    );
    in_deep(&["replay"]);
    folder.ysql(&["verify"]).expect(0, &[]);
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn a_suggested_command_works_when_pasted_and_verify_needs_no_flags() {
    for fixture in ["out/f.json", "out/"] {
        let folder = Folder::new();
        folder.write("my schema.sql", "create table t (n int)");
        let flags = [
            "--init",
            "my schema.sql",
            "--migrate",
            r#"psql -X "$AT" -c 'insert into t values (1)'"#,
            "--env",
            "AT={url}",
            "--env",
            "KEY=constant-secret",
            "--volatile-regex=-[0-9]+",
            "--any-order",
        ];
        folder
            .shell(
                &[&["record", fixture], &flags[..]].concat(),
                "q ysql_db 'table t'",
            )
            .expect(0, &[]);
        folder.ysql(&["verify", fixture]).expect(0, &[]);

        let changed = "q ysql_db 'select n + 1 from t' || true";
        let refused = folder
            .shell(&["replay", fixture], changed)
            .expect(1, &["--any-order", "--volatile-regex='-"]);
        assert!(!refused.err.contains("constant-secret"));
        let command = format!(
            "\nysql update {}",
            refused.err.split_once("ysql update ").unwrap().1
        );
        folder.paste(&command, "\n").expect(0, &[]);
        assert_eq!(
            folder
                .shell(&["replay", fixture], changed)
                .expect(0, &[])
                .out,
            "2\n"
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL: run tests/run"]
fn outside_a_project_an_upstream_is_verified_as_it_is_or_else_with_the_named_set_up() {
    let (folder, database) = (Folder::new(), crate::support::Database::create());
    folder.write("s.sql", "create table t as select 1 as n");
    folder
        .psql(&["record", "f.json", "--init", "s.sql"], &["table t"])
        .expect(0, &[]);
    let verify = || folder.ysql(&["verify", "f.json", "--upstream", &database.url]);
    verify().expect(0, &["the set-up that the fixture names"]);
    crate::ask(&database.url, "create table t as select 1 as n");
    verify().expect(0, &[]);
    crate::ask(&database.url, "update t set n = 2");
    verify().expect(1, &["drift in"]);
}

#[test]
fn a_regex_that_the_fixture_must_not_store_is_asked_for_before_anything_runs() {
    let folder = Folder::new();
    folder.write(
        "f.json",
        r#"{"ysql": 1, "steps": [{"sql": "delete from t"}], "redact": [{"regex": null}]}"#,
    );
    let refused = folder
        .shell(&["replay", "f.json"], "echo ran")
        .expect(1, &["# add the --redact regex"]);
    // An update replays first, which needs no regex.
    let record = refused.err.replace("ysql update", "ysql record");
    assert_eq!(
        folder
            .paste(&record, "is intended: ")
            .expect(2, &["give the regex again"])
            .out,
        ""
    );
}
