use super::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_script_runs_statement_by_statement() {
    let scratch = Scratch::create(None, false).await.unwrap();
    let sql = "\u{feff}\\restrict key
        create type mood as enum ('a;');; alter type mood add value 'b'; -- not ; here
        create table t (note text, m mood default 'b');
        create index concurrently on t (note);
        create table u (n int);
        create rule r as on insert to u do also (insert into t values ('r1'); insert into t values ('r2'));
        create function f() returns text begin atomic select 1 as end; select case when true then 'f' end; end;
        do $$ begin insert into t values (f()); end $$;
        copy t (note) from stdin\n;\nit's; data\n\\.
        begin; insert into u values (1); end;
        insert into t values ('last') /* no semicolon */";
    // PostgreSQL 13 has no BEGIN ATOMIC.
    let sql = match ask(&scratch.url(), "show server_version_num")
        .await
        .starts_with("13")
    {
        true => sql
            .replace("begin atomic", "language sql as $$")
            .replace("end; end;", "end $$;"),
        false => sql.into(),
    };
    scratch.run_script("init.sql", &sql).await.unwrap();
    let notes = ask(&scratch.url(), "select note from t where m = 'b'").await;
    assert_eq!(notes, "f,it's; data,r1,r2,last");
    scratch.remove().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_failure_has_the_label_the_line_and_the_servers_message() {
    let scratch = Scratch::create(None, false).await.unwrap();
    let cases = [
        ("select 1;\nselect 'éééééé',\nnope", "line 3", "42703"),
        ("select 1;\n\n-- why\nselect 1 / 0", "line 4", "by zero"),
        ("select 1;\nselect 'open", "line 2", "unterminated"),
        ("select 1;\n/* open", "line 2", "unterminated"),
        ("\n\\gset", "line 2", "--migrate"),
        ("begin;\nselect 1;\n", "line 2", "add COMMIT"),
        (
            "create table t (n int);\ncopy t from stdin;\nx\n",
            "line 2",
            "22P02",
        ),
    ];
    for (sql, line, cause) in cases {
        let error = scratch.run_script("init.sql", sql).await.unwrap_err();
        assert_says(&error, &["init.sql", line, cause]);
    }
    scratch.remove().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn roles_and_databases_of_a_script_go_with_the_recording() {
    let name = unique("made");
    let sql = format!(
        r#"CREATE USER {}; create database "{name} X""#,
        name.to_uppercase()
    );
    for _ in 0..2 {
        let scratch = Scratch::create(None, false).await.unwrap();
        scratch.run_script("init.sql", &sql).await.unwrap();
        assert!(exists(&scratch.url(), &Created::Role(name.clone())).await);
        scratch.remove().await.unwrap();
    }
}
