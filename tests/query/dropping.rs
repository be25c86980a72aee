//! A future that is dropped at any point leaves its pool sound, and its work whole or undone.

use std::pin::pin;
use std::task::Poll;

use ysql::{Batch, Handle, LiveHandle};

use crate::support::Database;
use crate::{run, value};

/// Drops `work` when it waits for the `waits`th time. Gives whether it ended before.
async fn drop_after(waits: usize, work: impl Future<Output = ysql::Result<()>>) -> bool {
    let (mut work, mut left) = (pin!(work), waits);
    std::future::poll_fn(|context| match work.as_mut().poll(context) {
        Poll::Ready(result) => Poll::Ready(result.map(|()| true).unwrap()),
        Poll::Pending if left == 0 => Poll::Ready(false),
        Poll::Pending => {
            left -= 1;
            Poll::Pending
        }
    })
    .await
}

/// `work` inserts two rows.
async fn is_safe_to_drop(work: impl AsyncFn(&LiveHandle) -> ysql::Result<()>) {
    let database = Database::create();
    let h = LiveHandle::connect(&database.url).await.unwrap();
    run(&h, "create table t (n int)").await;
    for waits in 0.. {
        let has_ended = drop_after(waits, work(&h)).await;
        // VACUUM fails inside a transaction.
        run(&h, "vacuum t").await;
        let count: i64 = value(&h, "select count(*) from t").await;
        assert!(
            count % 2 == 0 && (count > 0 || !has_ended),
            "{count} rows after {waits} waits"
        );
        if has_ended {
            return assert!(waits > 0);
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_transaction_with_a_savepoint() {
    is_safe_to_drop(async |h| {
        ysql::transaction(h, async |tx| {
            tx.exec("insert into t values (1)", &()).await?;
            ysql::transaction(tx, async |tx| {
                tx.exec("insert into t values (2)", &()).await.map(drop)
            })
            .await
        })
        .await
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_batch() {
    is_safe_to_drop(async |h| {
        let mut batch = Batch::new();
        batch
            .add("insert into t values (1)", ())
            .add("insert into t values (2)", ());
        batch.run(h).await.map(drop)
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_script() {
    is_safe_to_drop(async |h| {
        ysql::script(
            h,
            "begin; insert into t values (1); insert into t values (2); commit",
        )
        .await
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_endless_stream_gives_its_first_rows_and_stops_when_dropped() {
    let h = crate::live().await;
    let mut rows = ysql::stream(&h, "select generate_series(1, 1e12::int8)", &())
        .await
        .unwrap();
    assert_eq!(
        rows.try_next()
            .await
            .unwrap()
            .unwrap()
            .get::<i64>(0)
            .unwrap(),
        1
    );
    drop(rows);
    let running = "select count(*) from pg_stat_activity where state = 'active' and query like '%1e' || '12%'";
    for _ in 0..600 {
        if value::<i64>(&h, running).await == 0 {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    panic!("the statement still runs");
}
