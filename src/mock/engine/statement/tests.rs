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

#[test]
fn tables_are_named_without_schema_or_quotes() {
    for (sql, tables) in [
        ("select * from a join public.b on true", &["a", "b"][..]),
        (
            "insert into \"Users\" select * from only old",
            &["Users", "old"],
        ),
        (
            "insert into a values (1) on conflict (x) do update set y = 1",
            &["a"],
        ),
        ("select * from (select 1) as one", &[]),
        ("copy a from stdin", &["a"]),
    ] {
        let statement = Statement::parse(sql);
        assert_eq!(statement.tables().collect::<Vec<_>>(), tables, "{sql}");
    }
}

#[test]
fn the_written_table_is_the_target_and_not_the_source() {
    for (sql, table) in [
        ("insert into a select * from b", Some("a")),
        ("UPDATE ONLY db.public.\"A\" SET x = 1", Some("A")),
        ("copy a (x) from stdin", Some("a")),
        ("select * from a", None),
    ] {
        assert_eq!(
            Statement::parse(sql).written_table().as_deref(),
            table,
            "{sql}"
        );
    }
}

#[test]
fn cursor_options_are_read_only_before_the_query() {
    for (sql, with_hold, binary) in [
        ("declare c cursor for select 1", false, false),
        ("DECLARE c BINARY CURSOR WITH HOLD FOR select 1", true, true),
        (
            "declare c binary cursor without hold for select 1",
            false,
            true,
        ),
        (
            "declare c cursor for with hold as (select 1) table hold",
            false,
            false,
        ),
        ("copy a to stdout binary", false, false),
    ] {
        let expected = cursor::CursorOptions { with_hold, binary };
        assert_eq!(Statement::parse(sql).cursor_options(), expected, "{sql}");
    }
}

#[test]
fn a_function_call_gives_back_its_oid() {
    let call = Statement::parse(&function_call_sql(952));
    assert!(call.is_function_call());
    assert_eq!(call.function_call_oid(), Some(952));
    for sql in [
        "call f(952)",
        "select 'FUNCTION CALL 952'",
        "select - 952",
        "",
    ] {
        assert!(!Statement::parse(sql).is_function_call(), "{sql}");
        assert_eq!(Statement::parse(sql).function_call_oid(), None, "{sql}");
    }
}

#[test]
fn tokens_have_a_lexical_class() {
    for (token, class) in [
        ("'a'", Class::String),
        ("$$a$$", Class::String),
        (".5", Class::Number),
        ("\"A\"", Class::Name),
        ("${id}", Class::Name),
        ("$1", Class::Other),
        ("x'1f'", Class::Other),
    ] {
        assert_eq!(Class::of(token), class, "{token}");
    }
}

#[test]
fn parameters_are_traced_to_their_columns() {
    let columns_of = |sql: &str| -> Vec<String> {
        let statement = Statement::parse(sql);
        let tokens: Vec<&str> = statement.tokens().collect();
        let uses = tokens
            .iter()
            .zip(columns::uses(&tokens, &columns::listed_columns(&tokens)));
        uses.filter(|(token, _)| param_index(token).is_some())
            .map(|(_, usage)| usage.column.unwrap_or_default())
            .collect()
    };
    assert_eq!(
        columns_of("insert into a (x, y) values ($1, $2)"),
        ["x", "y"]
    );
    assert_eq!(columns_of("update a set x = $1 where id = $2"), ["x", "id"]);
    assert_eq!(
        columns_of("select * from a where x > $1 limit $2"),
        ["x", ""]
    );
}
