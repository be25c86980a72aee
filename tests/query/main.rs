//! The query layer on a real server.

mod connecting;
mod drivers;
mod expansion;
mod handles;
mod placeholders;
mod pool;
mod scanning;
#[path = "../support/mod.rs"]
mod support;
mod transactions;

use std::fmt::Debug;

use ysql::{Error, ErrorKind, FromRow, Handle, LiveHandle};

async fn live() -> LiveHandle {
    LiveHandle::connect(support::server_url()).await.unwrap()
}

/// A pool whose one connection has an empty temporary table `t (n int primary key)`.
async fn live_with_table() -> LiveHandle {
    let h = live().await;
    run(&h, "create temp table t (n int primary key)").await;
    h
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

/// Checks that `result` is an error of `kind` whose text has each of `parts`.
#[track_caller]
fn assert_error(result: ysql::Result<impl Debug>, kind: ErrorKind, parts: &[&str]) -> Error {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), kind, "{error}");
    for part in parts {
        assert!(error.to_string().contains(part), "no {part:?} in: {error}");
    }
    error
}
