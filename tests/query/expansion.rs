//! SQL in, SQL out.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use ysql::{ErrorKind, expand};

use crate::assert_error;

#[track_caller]
fn assert_expands(sql: &str, expected: &str, names: &[&str]) {
    let expanded = expand(sql).unwrap();
    assert_eq!(expanded.sql(), expected);
    assert_eq!(expanded.param_names(), names);
}

#[test]
fn a_cast_may_follow_a_name() {
    assert_expands(
        "select $n::int, '7'::int",
        "select $1::int, '7'::int",
        &["n"],
    );
}

#[test]
fn quotes_and_comments_hide_placeholders() {
    for sql in [
        r#"select '$a', 1 as "$b", $c -- $d"#,
        r"select /* /* */ $a */ E'\' $b', $c",
        "select $q$ $a $q$, $$ $b $$, $c",
        "select E'a'\n'\\' $b', a$b, $c",
        r"select '\', $c",
        "select f($$a, b) $$), $c, '$...'",
    ] {
        assert_expands(sql, &sql.replace("$c", "$1"), &["c"]);
    }
}

#[test]
fn dollar_strings_that_resemble_column_lists_are_unchanged() {
    for sql in [
        "do $$begin null; end$$",
        "select f($$a, $$)",
        "select f($$a$$, $$b$$)",
        "select f($$a) values ($...)$$)",
        "select f($$a, b) $...$$), odd$$",
        "insert into t values ($$a) values ($...)$$)",
    ] {
        assert_expands(sql, sql, &[]);
    }
}

#[test]
fn names_are_numbered_by_first_use_after_the_highest_number() {
    assert_expands("select $name, $1", "select $2, $1", &["name"]);
    assert_expands(
        "select $b+-$a, $b, $2",
        "select $3+-$4, $3, $2",
        &["b", "a"],
    );
    assert_eq!(expand("select $b, $2, $1").unwrap().positional_len(), 2);
}

#[test]
fn equals_writes_the_column_and_quotes_it_if_needed() {
    assert_expands("where t.$=id or x>$id", "where t.id = $1 or x>$1", &["id"]);
    assert_expands(
        "set $=order, $=createdAt, $=größe",
        r#"set "order" = $1, "createdAt" = $2, größe = $3"#,
        &["order", "createdAt", "größe"],
    );
}

#[test]
fn values_take_the_nearest_column_list() {
    assert_expands(
        "($$a, $$b) values ($...)",
        "(a, b) values ($1, $2)",
        &["a", "b"],
    );
    assert_expands(
        "($$a,$$b) values ($...) on conflict (a) do update set ($$b, $$user) = ($...)",
        r#"(a,b) values ($1, $2) on conflict (a) do update set (b, "user") = ($2, $3)"#,
        &["a", "b", "user"],
    );
    assert_expands(
        "( \"At\", $$a /* ) */ , b -- '\n) values (now(), $..., $c)",
        "( \"At\", a /* ) */ , b -- '\n) values (now(), $1, $2)",
        &["a", "c"],
    );
}

#[test]
fn a_column_list_may_stand_beside_dollar_strings() {
    for text in [
        "$$x$$",
        "$$ x $$",
        "$$x y$$",
        "$$1$$",
        "$$$$",
        "'$$'",
        "1 /* $$ */",
    ] {
        assert_expands(
            &format!("insert into s.t as x ($$a, b) values ($..., {text})"),
            &format!("insert into s.t as x (a, b) values ($1, {text})"),
            &["a"],
        );
    }
}

#[test]
fn malformed_placeholders_are_refused_with_their_line() {
    assert_error(
        expand("select\n$= id"),
        ErrorKind::Params,
        &["line 2", "`$=id`"],
    );
    assert_error(
        expand("values ($...)"),
        ErrorKind::Params,
        &["line 1", "($$a, $$b)"],
    );
    assert_error(
        expand("select $99999999999999999999999, $a"),
        ErrorKind::Params,
        &["65535"],
    );
}

#[test]
fn a_long_run_of_signs_is_unchanged() {
    let sql = format!("select {}1", "+".repeat(200_000));
    assert_expands(&sql, &sql, &[]);
}

#[test]
fn deep_nesting_expands_in_one_pass() {
    for (open, close) in [("(", ")"), ("/*", "*/"), ("(/**/", ")")] {
        let (open, close) = (open.repeat(50_000), close.repeat(50_000));
        let sql = |rest| format!("insert into t {open}{close} {rest}");
        assert_expands(&sql("($$a) values ($...)"), &sql("(a) values ($1)"), &["a"]);
    }
}

#[test]
fn many_column_lists_with_no_values_are_unchanged() {
    let sql = format!("select {} '$...' $", "($$a)".repeat(50_000));
    assert_expands(&sql, &sql, &[]);
}

/// Sequences of tokens that PostgreSQL accepts, with placeholder look-alikes inside the quoted ones.
fn plain_sql() -> impl Strategy<Value = String> {
    let bait = r#"(\$a|\$=b|\$\.\.\.|\$1|\(\$\$a, \$\$b\)|[ a,()'"\\é\n]|--){0,6}"#;
    let token = prop_oneof![
        r"[a-zé_][a-z0-9$]{0,4}|[0-9]{1,3}(\.[0-9])?|\$[1-9]|::|[-+*=<>,;.]".boxed(),
        bait.prop_map(|text| format!("'{}'", text.replace('\'', "''"))),
        bait.prop_map(|text| format!("E'{}'", text.replace('\\', r"\\").replace('\'', r"\'"))),
        bait.prop_map(|text| format!("\"x{}\"", text.replace('"', "\"\""))),
        bait.prop_map(|text| format!("-- {}\n", text.replace('\n', ""))),
        bait.prop_map(|text| format!("/* /* {text} */ {text} */")),
        bait.prop_map(|text| format!("$tag${text}$tag$")),
        bait.prop_map(|text| format!("$${}$$", text.replace("$$", ""))),
        bait.prop_map(|text| format!("($$a, b) {}$$)", text.replace("$$", ""))),
    ];
    prop::collection::vec(token, 0..12).prop_map(|tokens| tokens.join(" , "))
}

proptest! {
    #![proptest_config(Config {
        cases: 2000,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn sql_with_no_placeholder_is_unchanged(sql in plain_sql()) {
        assert_expands(&sql, &sql, &[]);
    }

    #[test]
    fn any_text_is_refused_or_expanded_to_the_end(sql in r"(\$|\$\$a|\$\.\.\.|[a=1(),'é ]|--|/\*){0,16}") {
        match expand(&sql) {
            Ok(expanded) => assert_eq!(expanded.param_names().is_empty(), expanded.sql() == sql),
            Err(error) => assert_eq!(error.kind(), ErrorKind::Params),
        }
    }
}
