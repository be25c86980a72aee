//! The query layer on a real server.

mod connecting;
mod drivers;
mod dropping;
mod expansion;
mod handles;
mod names;
mod placeholders;
mod pool;
mod scanning;
mod spans;
#[path = "../support/mod.rs"]
mod support;
mod transactions;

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
