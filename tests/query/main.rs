//! The query layer on a real server.

mod checked_sql;
mod connecting;
mod drivers;
mod dropping;
mod expansion;
mod handles;
mod names;
mod outcomes;
mod placeholders;
mod pool;
mod scanning;
mod silence;
mod spans;
#[path = "../support/mod.rs"]
mod support;
mod surface;
mod transactions;
mod types;

use support::assert_error;
use ysql::{FromRow, Handle, LiveHandle};

async fn live() -> LiveHandle {
    LiveHandle::connect(support::server_url()).await.unwrap()
}

/// A pool whose one connection has an empty temporary table `t (n int primary key)`.
async fn live_with_table() -> LiveHandle {
    let h = live().await;
    run(&h, "create temp table t (n int primary key)").await;
    h
}

/// Runs `test` on a recording in an empty database, and then on its replay.
#[cfg(feature = "mock")]
async fn record_and_replay(test: impl AsyncFn(&ysql::RecordedHandle)) {
    let (database, folder) = (support::Database::create(), tempfile::tempdir().unwrap());
    let path = folder.path().join("fixture.json");
    let recording = ysql::RecordedHandle::record(&path, &database.url).await;
    let h = recording.unwrap();
    test(&h).await;
    h.finish().await.unwrap();
    let h = ysql::RecordedHandle::load(&path).unwrap();
    test(&h).await;
    h.finish().await.unwrap();
}

async fn run(h: &impl Handle, sql: &str) {
    ysql::exec(h, sql, &()).await.unwrap();
}

async fn value<T: FromRow>(h: &impl Handle, sql: &str) -> T {
    ysql::query_row(h, sql, &())
        .await
        .unwrap()
        .scan_into()
        .unwrap()
}

/// What table `t` holds.
async fn numbers(h: &impl Handle) -> Vec<i32> {
    value(h, "select array(select n from t order by n)").await
}
