use std::process::Command;

use super::*;
use crate::mock::upstream::Scratch;
use crate::sql::{TokenKind, tokens};

/// Scripts and the statements that they send. `psql_sends_the_same_statements` checks them.
const SCRIPTS: &[(&str, &[&str])] = &[
    (
        "select 1;; -- ;\nselect (';') /* ; */",
        &["select 1", "select (';')"],
    ),
    (
        "\\set n 1 2\nselect :n, ':n', $$:n$$, 1::int, :m;",
        &["select 12, ':n', $$:n$$, 1::int, :m"],
    ),
    (
        "\\set int text\nselect 1::int, 1:::int;",
        &["select 1::int, 1::text"],
    ),
    (
        r#"\set s 'it''s \\ "x"' \\ select :'s' as :"s";"#,
        &[r#"select  E'it''s \\ "x"' as "it's \ ""x""""#],
    ),
    (
        r"\set s '\x41\102\q\'' \\ select :'s', :'none';",
        &["select 'ABq''', :'none'"],
    ),
    (
        "\\set a 1\n\\set b :a:a x\"y z\"\nselect :'b';",
        &["select '11x\"y z\"'"],
    ),
    (
        "\\set a ':b'\n\\set b ':a + 1'\nselect :a;",
        &["select :a + 1"],
    ),
    (
        "\\set two 'select 1; select 2;'\n:two select 3",
        &["select 1", "select 2", "select 3"],
    ),
    (
        "\\set a 1\nselect :{?a}, \\:a;\\unset a\nselect :{?a};",
        &["select TRUE, :a", "select FALSE"],
    ),
    (
        "\\set go '\\\\g'\nselect 1 :go\nselect 2",
        &["select 1", "select 2"],
    ),
    (
        "select 1,\n\\set n 2\n:n \\g\n\\g /dev/null",
        &["select 1,\n\n2", "select 1,\n\n2"],
    ),
    (
        "select 1 \\g (format=csv tuples_only)\nselect 2 \\r\nselect 3",
        &["select 1", "select 3"],
    ),
    (
        "select 1\n\\if no\n, 2;\n\\elif t\n, 3\n\\else\n, 4\n\\endif\n;",
        &["select 1\n\n\n\n, 3"],
    ),
    (
        "\\if 0\n\\if `x`\n\\! x\n\\else\nselect 1;\n\\endif\n\\else\nselect 2;\n\\endif",
        &["select 2"],
    ),
    (
        "\\if :{?a}\n\\set a 1\n\\else\n\\set a 2\n\\endif\nselect :a",
        &["select 2"],
    ),
    (
        "select 1;\n\\if on\nselect 2 \\q\nselect 3;",
        &["select 1", "select 2"],
    ),
    (
        "\\timing off\n\\pset null x\n\\x \\t \\\\ select 1;\n\\dt+\n\\l\n\\o /dev/null",
        &["select 1"],
    ),
    (
        "\\getenv a YSQL_NO_SUCH\n\\getenv b PATH\nselect :{?a}, :{?b}",
        &["select FALSE, TRUE"],
    ),
    (
        "create function f() returns int begin atomic select case when true then 1 end; end; select 2",
        &[
            "create function f() returns int begin atomic select case when true then 1 end; end",
            "select 2",
        ],
    ),
];

#[test]
fn a_script_gives_the_statements_that_psql_sends() {
    for (script, statements) in SCRIPTS {
        assert_eq!(steps(script), *statements, "{script}");
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn psql_sends_the_same_statements() {
    fn words(sql: &str) -> Vec<&str> {
        let kept =
            tokens(sql).filter(|it| !matches!(it.kind, TokenKind::Space | TokenKind::Comment));
        kept.map(|it| it.text).filter(|it| *it != ";").collect()
    }
    let scratch = Scratch::create(None, false).await.unwrap();
    let psql = archive::PgRestore::newest()
        .unwrap()
        .program
        .with_file_name("psql");
    for (script, statements) in SCRIPTS {
        let folder = folder(&[("init.sql", script)]);
        let mut command = Command::new(&psql);
        command.args(["-X", "-L", "log", "-f", "init.sql", "-d", &scratch.url()]);
        let output = command.current_dir(&folder).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        // The log has each query between two rows of stars.
        let log = fs::read_to_string(folder.path().join("log")).unwrap();
        let entries = log
            .split("* QUERY *")
            .skip(1)
            .map(|it| it.split_once('\n').unwrap().1);
        let queries = entries.map(|it| it.split("*****").next().unwrap().trim_end_matches('/'));
        let sent = queries.filter(|it| !it.contains("pg_catalog")).map(words);
        let sent = Vec::from_iter(sent.filter(|it| !it.is_empty()));
        assert_eq!(
            sent,
            Vec::from_iter(statements.iter().map(|it| words(it))),
            "{script}"
        );
    }
    scratch.remove().await.unwrap();
}

#[test]
fn a_step_has_the_line_of_its_first_word() {
    let sql = "\u{feff}-- why\nselect\n1; select 2\\; /* a\nb */ select 3;\n\\set v 'select\\n4;'\n:v\n\
               copy t from stdin;\nx\n\\.\n\\echo -n a  'b  c'";
    let script = read_sql("init.sql", sql).unwrap();
    assert_eq!(lines(&script), [2, 3, 4, 6, 7, 10]);
    assert_eq!(shown(&script)[5], "echo a b  c");
}

#[test]
fn gexec_takes_the_buffer_or_else_the_previous_statement() {
    let expected = ["exec select 1", "select 2", "exec select 2"];
    assert_eq!(steps("select 1 \\gexec\nselect 2; \\gexec"), expected);
}

#[test]
fn steps_may_fail_only_while_the_script_says_so() {
    let sql = "a;\n\\set ON_ERROR_STOP 0\nb;\n\\set ON_ERROR_STOP\nc;\n\\unset ON_ERROR_STOP\nd;";
    let steps = read_sql("init.sql", sql).unwrap().steps;
    assert!(
        steps
            .iter()
            .map(|it| it.may_fail)
            .eq([false, true, false, true])
    );
}

#[test]
fn connect_takes_names_and_connection_strings() {
    for (command, expected) in [
        (r"\c", "(same) as (same)"),
        (r"\c Shop;", "Shop as (same)"),
        (r#"\connect "a ""b""" ada - -"#, r#"a "b" as ada"#),
        (r"\c - ada", "(same) as ada"),
        (r"\c :DBNAME :USER", "ysql_db as postgres"),
        (
            r#"\connect -reuse-previous=on "dbname='it\'s é'""#,
            "it's é as (same)",
        ),
        (r"\c postgresql:///shop?user=ada", "shop as ada"),
    ] {
        assert_eq!(steps(command), [format!("connect {expected}")]);
    }
    assert_eq!(steps("\\c shop\nselect :'DBNAME'")[1], "select 'shop'");
}

#[test]
fn copy_takes_the_lines_after_its_own() {
    let sql = "copy a from stdin\n; COPY b FROM STDIN; select 1;\nit's :USER;\n\\.\n\\N\n\\.\n\
               copy (select from stdin) to stdout;\n\\copy c from stdin csv;\nlast";
    let script = read_sql("init.sql", sql).unwrap();
    let expected = [
        "copy a from stdin < it's :USER;\n",
        "COPY b FROM STDIN < \\N\n",
        "select 1",
        "copy (select from stdin) to stdout",
        "COPY c from STDIN csv < last",
    ];
    assert_eq!(shown(&script), expected);
    assert_eq!(lines(&script), [1, 2, 2, 7, 8]);
}

#[test]
fn includes_share_variables_and_count_as_files_of_the_script() {
    let main =
        "\\set n 1\r\n\\ir sub/a.sql\r\n\\i top.sql;\r\n\\i beside.sql\r\n\\i top.sql\r\nselect :n";
    let folder = folder(&[
        ("db/main.sql", main),
        ("db/sub/a.sql", "select :n\n\\set n 2\n\\q\nselect 0"),
        ("top.sql", "\\copy t (a) from 'it''s.csv' with (format csv)"),
        ("db/top.sql", "wrong"),
        (
            "db/beside.sql",
            "\\cd db\n\\copy t from rows.txt\n\\cd ..\n\\copy t to stdout",
        ),
        ("it's.csv", "1\n"),
        ("db/rows.txt", "2\n"),
    ]);
    let script = read_one(&folder, "db/main.sql").unwrap();
    let csv = "COPY t (a) from STDIN with (format csv) < 1\n";
    let expected = ["select 1", csv, "COPY t from STDIN < 2\n", csv, "select 2"];
    assert_eq!(shown(&script), expected);
    assert!(script.steps[0].label.ends_with("db/sub/a.sql"));
    let expected = "db/main.sql db/sub/a.sql top.sql it's.csv db/beside.sql db/rows.txt";
    assert!(files(&folder, "db/main.sql").unwrap().starts_with(expected));
}
