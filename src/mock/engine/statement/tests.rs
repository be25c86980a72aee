use super::*;

fn kind(sql: &str) -> Kind {
    Statement::parse(sql).kind
}

fn same(left: &str, right: &str) -> bool {
    Statement::parse(left).key == Statement::parse(right).key
}

#[test]
fn spacing_comments_case_and_invented_names_do_not_count() {
    for (left, right) in [
        ("select a,b from t", "SELECT /* x */ a , b\nFROM T; -- y"),
        ("BEGIN", "start transaction"),
        ("commit", "END WORK"),
        ("savepoint a", "SAVEPOINT \"s1_x1\""),
        ("do $a$ x $a$", "do $func_1$ x $func_1$"),
        (
            "delete from t where current of a",
            "delete from t where current of b",
        ),
    ] {
        assert!(same(left, right), "{left} / {right}");
    }
}

#[test]
fn the_inside_of_literals_and_quoted_names_counts() {
    for (left, right) in [
        ("select 'a b'", "select 'a  b'"),
        ("select 'A'", "select 'a'"),
        ("select \"A\"", "select \"a\""),
        ("select $$a$$", "select $$A$$"),
        ("select 1 - -1", "select 1 --1"),
        ("select ab", "select a b"),
        ("select 'a'\n'b'", "select 'a' 'b'"),
        ("select 2", "select 2 /* open"),
        ("begin", "begin read only"),
    ] {
        assert!(!same(left, right), "{left} / {right}");
    }
}

#[test]
fn only_a_select_with_no_lock_write_or_unknown_function_is_a_read() {
    for sql in [
        "select count(*), lower(name) from users where id in (1, 2)",
        "with a(x) as (select 1) select * from a join (select 2) b(y) on (true)",
        "select x::numeric(10, 2), cast(y as varchar(3)) from t",
        "select relname from pg_class, users",
        "select * from pg_class c join (users u join pg_type t on true) on true",
        "select * from pg_stat_activity",
        "select * from app.pg_class",
        "select (select count(*) from users), version()",
    ] {
        assert_eq!(kind(sql), Kind::Read, "{sql}");
    }
    for sql in [
        "select nextval('s')",
        "select app.lower(x) from t",
        "select * from t for update",
        "select * from t for key share",
        "with d as (delete from t returning *) select * from d",
        "select current_timestamp",
        "select * from transfer(1, 2)",
        "select setval(oid, 1) from pg_class",
    ] {
        assert_eq!(kind(sql), Kind::Write, "{sql}");
    }
    assert_eq!(kind("select 1 as x into t"), Kind::Schema);
}

#[test]
fn catalog_look_ups_are_told_apart_by_subject() {
    for (sql, subject) in [
        ("select pg_catalog.version()", Subject::Other),
        (
            "select t.oid from pg_catalog.pg_type t, pg_range r",
            Subject::Other,
        ),
        (
            "select 1 from information_schema.tables where table_name = $1",
            Subject::Tables,
        ),
        ("show search_path", Subject::Settings { tuning: false }),
        (
            "select current_setting('jit')",
            Subject::Settings { tuning: true },
        ),
    ] {
        assert_eq!(kind(sql), Kind::Lookup(subject), "{sql}");
    }
}

#[test]
fn every_way_to_set_names_its_setting() {
    let text = |text: &str| Setting::Text(text.into());
    for (sql, name, value) in [
        ("SET ROLE alice", "role", Some(text("alice"))),
        ("set role none", "role", None),
        (
            "SET SESSION search_path TO a, \"B\"",
            "search_path",
            Some(text("a, B")),
        ),
        (
            "set search_path = 'a, B'",
            "search_path",
            Some(text("'a, B'")),
        ),
        ("SET TIME ZONE 'UTC'", "timezone", Some(text("UTC"))),
        ("set app.Tenant = 7", "app.tenant", Some(text("7"))),
        ("reset app.tenant", "app.tenant", None),
        (
            "select set_config('jit', $1, false)",
            "jit",
            Some(Setting::Param(0)),
        ),
    ] {
        assert_eq!(
            kind(sql),
            Kind::Set(vec![Assignment {
                name: text(name),
                value
            }]),
            "{sql}"
        );
    }
    assert_eq!(kind("set local role alice"), Kind::SetLocal);
    assert_eq!(kind("select set_config('a.b', 'c', true)"), Kind::SetLocal);
}

#[test]
fn a_query_splits_where_the_server_splits_it() {
    let body = "create function f() returns int begin atomic select case when a then 1 end; end";
    let rule = "create rule r as on insert to t do (select 1; select 2)";
    let sql = format!(";select ';' ; -- why\n{body};{rule};; /* rest */");
    let parts: Vec<_> = split(&sql).into_iter().map(|range| &sql[range]).collect();
    assert_eq!(parts, ["select ';'", &format!("-- why\n{body}"), rule]);
}
