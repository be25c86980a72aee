//! `Handle` on the types of tokio-postgres and deadpool-postgres.

use std::sync::Arc;

use deadpool_postgres::{Manager, Pool};
use ysql::ErrorKind;
use ysql::prelude::*;
use ysql::tokio_postgres::{self, Client, NoTls};

use crate::support::server_url;
use crate::{assert_error, numbers, run};

pub async fn client() -> Client {
    let (client, connection) = tokio_postgres::connect(&server_url(), NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

fn pool() -> Pool {
    let manager = Manager::new(server_url().parse().unwrap(), NoTls);
    Pool::builder(manager).max_size(1).build().unwrap()
}

async fn assert_is_a_full_handle(h: &impl Handle) {
    let insert = "insert into t ($$n) values ($...)";
    run(h, "create temp table t (n int primary key)").await;
    assert_eq!(ysql::exec(h, insert, &params! { n: 1 }).await.unwrap(), 1);

    let dropped = h.begin().await.unwrap();
    dropped.exec(insert, &params! { n: 2 }).await.unwrap();
    drop(dropped);

    let failed = h.begin().await.unwrap();
    assert_error(
        failed.exec(insert, &params! { n: 1 }).await,
        ErrorKind::Database,
        &["23505"],
    );
    assert_error(failed.commit().await, ErrorKind::RolledBack, &["23505"]);

    let kept = h.begin().await.unwrap();
    kept.exec(insert, &params! { n: 3 }).await.unwrap();
    kept.commit().await.unwrap();
    assert_eq!(numbers(h).await, [1, 3]);
    run(h, "drop table t").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_client_and_its_transaction_are_handles() {
    let mut client = client().await;
    assert_is_a_full_handle(&client).await;
    assert_is_a_full_handle(&client.transaction().await.unwrap()).await;
    assert_is_a_full_handle(Arc::new(client).as_handle()).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_deadpool_and_its_clients_and_transactions_are_handles() {
    let pool = pool();
    assert_is_a_full_handle(&pool).await;
    assert_error(
        pool.exec("begin", &()).await,
        ErrorKind::Usage,
        &["`begin()`"],
    );
    let mut client = pool.get().await.unwrap();
    assert_is_a_full_handle(client.as_handle()).await;
    assert_is_a_full_handle(client.transaction().await.unwrap().as_handle()).await;
    pool.close();
    assert_error(
        pool.exec("select 1", &()).await,
        ErrorKind::Connect,
        &["closed"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn begin_on_a_drivers_transaction_commits_nothing() {
    let mut client = client().await;
    run(&client, "create temp table t (n int)").await;
    let outer = client.transaction().await.unwrap();
    let inner = outer.begin().await.unwrap();
    run(&inner, "insert into t values (1)").await;
    inner.commit().await.unwrap();
    outer.rollback().await.unwrap();
    assert_eq!(numbers(&client).await, [0; 0]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn importing_handle_leaves_the_drivers_query_alone() {
    macro_rules! assert_driver_answers {
        ($($receiver:expr),+) => {$(
            let rows: Vec<tokio_postgres::Row> = $receiver.query("select $1::int", &[&7]).await.unwrap();
            assert_eq!(rows[0].get::<_, i32>(0), 7);
        )+};
    }
    let mut bare = client().await;
    assert_driver_answers!(bare, &bare, &mut bare, bare.transaction().await.unwrap());
    let boxed = Box::new(bare);
    assert_driver_answers!(boxed);
    let shared = Arc::new(*boxed);
    assert_driver_answers!(shared, &shared);

    let mut pooled = pool().get().await.unwrap();
    assert_driver_answers!(pooled, &pooled, &mut pooled, *pooled);
    let tx = pooled.transaction().await.unwrap();
    assert_driver_answers!(tx, &tx);
    {
        use deadpool_postgres::GenericClient;
        assert_driver_answers!(tx);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_deadpool_gets_no_connection_back_that_still_streams() {
    let pool = pool();
    let endless = "select generate_series(1, 1e13::int8)";
    let mut rows = ysql::stream(&pool, endless, &()).await.unwrap();
    assert!(rows.try_next().await.unwrap().is_some());
    drop(rows);
    assert_eq!(pool.status().size, 0);
    assert_eq!(crate::value::<i32>(&pool, "select 1").await, 1);
}
