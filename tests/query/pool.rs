//! The pool and its statement cache.

use futures_util::FutureExt;
use futures_util::future::join_all;
use ysql::tokio_postgres::error::SqlState;
use ysql::{ErrorKind, Handle, LiveHandle};

use crate::{assert_error, live, live_with_table, numbers, run, value};

const BACKEND: &str = "select pg_backend_pid()";

/// A table that other connections can see, with one row. The caller drops it.
async fn shared_table(h: &LiveHandle) -> String {
    let table = format!("query_{}", uuid::Uuid::new_v4().simple());
    run(h, &format!("create table {table} as select 1 a")).await;
    table
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_server_error_prints_its_message_sqlstate_and_detail() {
    let h = live_with_table().await;
    let result = h.exec("insert into t values (1), (1)", &()).await;
    let parts = [
        "duplicate key",
        "SQLSTATE 23505",
        "detail: Key (n)=(1) already exists",
    ];
    let error = assert_error(result, ErrorKind::Database, &parts);
    assert_eq!(error.code(), Some(&SqlState::UNIQUE_VIOLATION));
    assert_eq!(error.as_db_error().unwrap().constraint(), Some("t_pkey"));
    assert_eq!(format!("{error:?}"), format!("Database: {error}"));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_sqlstate_of_a_mismatch_gives_the_bare_message() {
    let sql = "do $$begin raise 'differs' using errcode = 'YS001'; end$$";
    let error = assert_error(live().await.exec(sql, &()).await, ErrorKind::Mismatch, &[]);
    assert_eq!(error.to_string(), "differs");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_cache_keeps_the_256_most_recently_used_statements() {
    let h = live().await;
    for number in 0..400 {
        run(&h, "select 'hot'").await;
        run(&h, &format!("select {number}")).await;
    }
    let sql = "select count(*), max(generic_plans + custom_plans) from pg_prepared_statements";
    assert_eq!(value::<(i64, i64)>(&h, sql).await, (256, 400));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_stale_plan_is_retried_only_outside_a_transaction() {
    let (h, other) = (live().await, live().await);
    let table = shared_table(&other).await;
    let select = format!("select * from {table}");
    run(&h, &select).await;

    run(&other, &format!("alter table {table} add b int default 2")).await;
    assert_eq!(value::<(i32, i32)>(&h, &select).await, (1, 2));

    run(&other, &format!("alter table {table} add c int default 3")).await;
    let tx = h.begin().await.unwrap();
    assert_error(
        tx.query(&select, &()).await,
        ErrorKind::Database,
        &["cached plan"],
    );
    drop(tx);
    let tx = h.begin().await.unwrap();
    assert_eq!(value::<(i32, i32, i32)>(&tx, &select).await, (1, 2, 3));
    drop(tx);
    run(&h, &format!("drop table {table}")).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_cached_statement_follows_a_changed_parameter_type() {
    let (h, other) = (live().await, live().await);
    let table = shared_table(&other).await;
    let insert = format!("insert into {table} values ($1)");
    h.exec(&insert, &(2,)).await.unwrap();
    run(&other, &format!("alter table {table} alter a type text")).await;
    assert_eq!(h.exec(&insert, &("three",)).await.unwrap(), 1);
    run(&h, &format!("drop table {table}")).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_connection_forgets_statements_that_it_outdates_itself() {
    let h = live_with_table().await;
    let tx = h.begin().await.unwrap();
    run(&tx, "select * from t").await;
    run(&tx, "alter table t add b int").await;
    assert_eq!(
        tx.query("select * from t", &())
            .await
            .unwrap()
            .columns()
            .len(),
        2
    );
    run(&tx, "deallocate all").await;
    assert_eq!(
        tx.query("select * from t", &())
            .await
            .unwrap()
            .columns()
            .len(),
        2
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn concurrent_calls_share_ten_connections_and_later_ones_stay_on_one() {
    let h = live().await;
    let mut backends = join_all((0..40).map(|_| value::<i32>(&h, BACKEND))).await;
    backends.sort_unstable();
    backends.dedup();
    assert_eq!(backends.len(), 10);
    assert_eq!(
        value::<i32>(&h, BACKEND).await,
        value::<i32>(&h, BACKEND).await
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_connection_that_the_server_ends_is_replaced() {
    let h = live().await;
    let first: i32 = value(&h, BACKEND).await;
    let result = h
        .exec("select pg_terminate_backend(pg_backend_pid())", &())
        .await;
    assert_error(result, ErrorKind::Database, &["57P01"]);
    assert_ne!(value::<i32>(&h, BACKEND).await, first);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_next_call_does_not_wait_behind_an_abandoned_statement() {
    let (h, holder) = (live().await, live().await);
    let lock = "select pg_advisory_xact_lock($1)";
    let key = (uuid::Uuid::new_v4().as_u128() as i64,);
    h.exec(lock, &key).await.unwrap();
    let first: i32 = value(&h, BACKEND).await;

    let holding = holder.begin().await.unwrap();
    holding.exec(lock, &key).await.unwrap();
    assert!(h.exec(lock, &key).now_or_never().is_none());
    assert_ne!(value::<i32>(&h, BACKEND).await, first);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn statements_that_would_spoil_a_connection_are_refused() {
    let h = live_with_table().await;
    for sql in ["/* first */ BEGIN", "start transaction read only"] {
        assert_error(h.exec(sql, &()).await, ErrorKind::Usage, &["`begin()`"]);
    }
    for sql in ["copy t from stdin", "copy (select 1) to STDOUT"] {
        assert_error(
            h.exec(sql, &()).await,
            ErrorKind::Usage,
            &["`ysql::copy_in`"],
        );
    }
    assert_error(
        h.exec("select '\0'", &()).await,
        ErrorKind::Other,
        &["embedded null"],
    );
    assert_eq!(h.exec("", &()).await.unwrap(), 0);
    assert_eq!(numbers(&h).await, [0; 0]);
}
