//! Scanning and parameters, each live, recording and replaying.

mod attributes;
mod bulk;
mod conversions;
mod dynamic;
mod features;
mod habits;
mod joins;
mod lists;

use std::fmt::Debug;

use ysql::{ErrorKind, FromRow, Handle, Params, Result};

use crate::{assert_error, three_ways};

/// Runs the assertions of `work` three ways.
async fn check(schema: &str, work: impl AsyncFn(&dyn Handle)) {
    three_ways(schema, work).await;
}

async fn scan<T: FromRow>(h: &dyn Handle, sql: &str) -> Result<T> {
    scan_with(h, sql, &()).await
}

async fn scan_with<T: FromRow>(h: &dyn Handle, sql: &str, params: &dyn Params) -> Result<T> {
    ysql::query_one(h, sql, params).await?.scan_into()
}

async fn refused<T: FromRow + Debug>(h: &dyn Handle, sql: &str, parts: &[&str]) {
    assert_error(scan::<T>(h, sql).await, ErrorKind::Scan, parts);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn query_opt_and_query_one_refuse_a_second_row() {
    check("", async |h| {
        let sql = "select generate_series(1, $1::int)";
        assert!(ysql::query_opt(h, sql, &(0,)).await.unwrap().is_none());
        let one = ysql::query_opt(h, sql, &(1,)).await.unwrap().unwrap();
        assert_eq!(one.get::<i32>(0).unwrap(), 1);
        assert_error(
            ysql::query_one(h, sql, &(0,)).await,
            ErrorKind::NoRows,
            &[sql],
        );
        let parts = ["2 rows", "`query_row`", sql];
        assert_error(
            ysql::query_opt(h, sql, &(2,)).await,
            ErrorKind::TooManyRows,
            &parts,
        );
        assert_error(
            ysql::query_one(h, sql, &(2,)).await,
            ErrorKind::TooManyRows,
            &parts,
        );
    })
    .await;
}
