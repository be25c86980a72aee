//! State that belongs to one connection, and row limits.

use futures_util::future::join_all;
use tokio_postgres::SimpleQueryMessage;
use ysql::ErrorKind::Mismatch;

use super::*;

const SCHEMA: &str = "
    create table docs (id serial, tenant text);
    insert into docs (tenant) values ('a'), ('b');
    create table other (n int);
    create function tenant() returns text language sql stable
        as $$ select current_setting('app.tenant', true) $$;
    create view mine as select id from docs where tenant = tenant();
    create schema elsewhere;
    create table elsewhere.docs as select 9 as id;
    create function close(i int) returns int language sql
        as 'delete from docs where id = i returning id'";

/// Each line starts with its connection, `a` or `b`. A `?` is `a` in the good program and `b` in the bad one.
/// A line that starts with `+` is on `a` in the bad program alone, and one with `-` in the good one alone.
async fn play(url: &str, script: &str, is_bad: bool) -> Vec<String> {
    let mut clients = [connect(url).await, connect(url).await];
    let mut heard = Vec::new();
    for line in script.lines().map(str::trim) {
        let (who, sql) = line.split_at(1);
        let at = match (who, is_bad) {
            ("+", false) | ("-", true) => continue,
            ("b", _) | ("?", true) => 1,
            _ => 0,
        };
        if sql == " reconnect" {
            clients[at] = connect(url).await;
            continue;
        }
        let cell = |message| match message {
            SimpleQueryMessage::Row(row) => Some(format!("{:?}", row.get(0))),
            _ => None,
        };
        let answer = match clients[at].simple_query(sql).await {
            Ok(messages) => messages.into_iter().filter_map(cell).collect(),
            Err(error) => format!("{:?}", error.code()),
        };
        heard.extend(matches!(who, "a" | "b" | "?").then_some(answer));
    }
    heard
}

/// Replay must fail the bad program exactly if the server answers it otherwise. Gives how many it failed.
async fn judge(scripts: &[&str]) -> usize {
    let mut failed = 0;
    for script in scripts {
        let database = Database::create();
        let client = connect(&database.url).await;
        client.batch_execute(SCHEMA).await.unwrap();
        let bad = play(&database.url, script, true).await;

        let fixture = Memory::default();
        let db = fixture.record(SCHEMA).await;
        let good = play(&db.url(), script, false).await;
        db.finish().await.unwrap();

        let db = fixture.replay();
        assert_eq!(play(&db.url(), script, false).await, good, "{script}");
        db.finish().await.unwrap();

        let db = fixture.replay();
        play(&db.url(), script, true).await;
        let verdict = db.finish().await;
        assert_eq!(verdict.is_ok(), good == bad, "{script}\n{}", fixture.text());
        failed += usize::from(verdict.is_err());
    }
    failed
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_setting_from_set_config_is_needed_in_any_spelling() {
    let scripts = [
        "? select set_config('app.tenant', 'a'::text, false)
         a table mine",
        "? select 1, pg_catalog.set_config(cast('app.tenant' as text), lower('A'), 'f'::bool), now() is null
         a select current_setting('app.tenant', true)",
        "? select set_config('app.' || 'tenant', tenant, length(tenant) > 5) from docs where id = 1
         a select tenant()",
        "a select set_config('app.tenant', 'a'::text, false)
         b select set_config('app.tenant', 'b'::text, false)
         ? select m.id from docs d, mine m where d.id = m.id",
        "a select set_config('app.tenant', 'a'::text, false)
         + reset all
         a table mine",
        "a select set_config('app.tenant', 'a'::text, false)
         + reconnect
         a table mine",
        "a select set_config('app.tenant', 'a'::text, false)
         - discard all
         a table mine",
        "a select set_config('app.tenant', 'a'::text, false)
         a begin
         a select set_config('app.tenant', 'b'::text, false)
         a rollback
         ? table mine",
        "? select set_config('search_path', 'elsewhere'::text, false)
         a select id from docs",
    ];
    assert_eq!(judge(&scripts).await, scripts.len());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn locks_temporary_tables_and_currval_stay_on_their_connection() {
    let scripts = [
        "a select pg_advisory_lock(1)
         ? select pg_advisory_unlock(1::int8)",
        "a select pg_try_advisory_lock(hashtext('job'))
         + select pg_advisory_unlock_all()
         a select pg_advisory_unlock(hashtext('job'))",
        "a select pg_advisory_lock(1, 2)
         + discard all
         b select pg_try_advisory_lock(1, 2)",
        "a create temp table t as select 1
         ? select * from other right join t on true",
        "a select 1 as n into temporary t
         + discard all
         a insert into t values (2)",
        "a create temp table t as select 1
         b create temp table t as select 2
         ? table t",
        "a insert into docs default values
         ? select currval(pg_get_serial_sequence('docs', 'id'))",
        "a select nextval('docs_id_seq')
         b select nextval('docs_id_seq')
         ? select currval('docs_id_seq')",
        "a insert into docs default values
         + reconnect
         a select lastval()",
    ];
    assert_eq!(judge(&scripts).await, scripts.len());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn state_that_a_step_does_not_use_leaves_the_choice_of_connection_free() {
    let scripts = [
        "a select set_config('app.tenant', 'a'::text, false)
         a table mine
         ? select count(*) from docs",
        "a select set_config('app.tenant', 'a'::text, false)
         b select set_config('app.tenant', 'a'::text, false)
         ? table mine",
        "a select set_config('app.tenant', 'a'::text, not false)
         ? table mine",
        "a create temp table n (n int)
         a drop table n
         ? create temp table if not exists n (n int)
         ? table n
         a select 1, n from other",
        "a select pg_advisory_lock(1)
         ? table other
         + reset all
         a select pg_advisory_unlock(1)",
    ];
    assert_eq!(judge(&scripts).await, 0);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tasks_on_a_pool_get_the_answers_of_their_own_tenant_in_any_order() {
    let program = async |db: &RecordedHandle, tenants: [&str; 6]| {
        let task = async |tenant: &str| {
            let client = connect(&db.url()).await;
            let set = "select set_config('app.tenant', $1::text, $2)";
            client.query(set, &[&tenant, &false]).await.unwrap();
            let id: i32 = client.query_one("table mine", &[]).await.unwrap().get(0);
            assert_eq!(id, if tenant == "a" { 1 } else { 2 });
        };
        join_all(tenants.map(task)).await;
    };
    let fixture = Memory::default();
    let options = fixture.options().init_sql(SCHEMA).any_order(true);
    let db = options.clone().record().await.unwrap();
    program(&db, ["a", "a", "a", "b", "b", "b"]).await;
    db.finish().await.unwrap();
    let db = fixture.replay();
    program(&db, ["b", "b", "a", "b", "a", "a"]).await;
    db.finish().await.unwrap();
    options.verify().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_row_limit_counts_only_for_a_statement_that_may_write() {
    let fetch = async |db: RecordedHandle, sql: &str, limits: &[i32]| {
        let mut client = connect(&db.url()).await;
        let transaction = client.transaction().await.unwrap();
        let portal = transaction.bind(sql, &[]).await.unwrap();
        for &limit in limits {
            transaction.query_portal(&portal, limit).await.unwrap();
        }
        transaction.commit().await.unwrap();
        db.finish().await
    };
    for (sql, counts) in [
        ("select close(id) from docs", true),
        ("select id from docs", false),
        ("delete from docs returning id", false),
    ] {
        let fixture = Memory::default();
        fetch(fixture.record(SCHEMA).await, sql, &[0])
            .await
            .unwrap();
        fetch(fixture.replay(), sql, &[1, 1, 1]).await.unwrap();
        match fetch(fixture.replay(), sql, &[1]).await {
            verdict if counts => drop(assert_error(verdict, Mismatch, &["2 rows were fetched"])),
            verdict => verdict.unwrap(),
        }
    }
}
