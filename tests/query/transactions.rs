//! Transactions and savepoints.

use std::panic::AssertUnwindSafe;

use futures_util::FutureExt;
use ysql::{ErrorKind, Handle, Transaction};

use crate::{assert_error, live, live_with_table, numbers, run, value};

/// A savepoint is refused outside a transaction.
async fn assert_outside_a_transaction(h: &impl Handle) {
    assert_error(
        h.exec("savepoint s", &()).await,
        ErrorKind::Database,
        &["25P01"],
    );
}

async fn begin_and_insert(h: &dyn Handle, number: i32) -> Transaction<'_> {
    let tx = h.begin().await.unwrap();
    tx.exec("insert into t values ($1)", &(number,))
        .await
        .unwrap();
    tx
}

async fn fail(h: &impl Handle) {
    assert_error(
        h.exec("select 1 / 0", &()).await,
        ErrorKind::Database,
        &["22012"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn only_a_commit_keeps_the_work() {
    let h = live_with_table().await;
    begin_and_insert(&h, 1).await.rollback().await.unwrap();
    drop(begin_and_insert(&h, 2).await);
    drop(begin_and_insert(&h, 3).await.commit());
    begin_and_insert(&h, 4).await.commit().await.unwrap();
    assert_outside_a_transaction(&h).await;
    assert_eq!(numbers(&h).await, [4]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn savepoints_nest_and_undo_only_their_own_work() {
    let h = live_with_table().await;
    let tx = begin_and_insert(&h, 1).await;
    let kept = begin_and_insert(&tx, 2).await;
    drop(begin_and_insert(&kept, 3).await);
    begin_and_insert(&kept, 4).await.commit().await.unwrap();
    kept.commit().await.unwrap();
    let undone = begin_and_insert(&tx, 5).await;
    begin_and_insert(&undone, 6).await.commit().await.unwrap();
    undone.rollback().await.unwrap();
    tx.commit().await.unwrap();
    assert_eq!(numbers(&h).await, [1, 2, 4]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn commit_fails_after_an_ignored_error() {
    let h = live_with_table().await;
    let tx = begin_and_insert(&h, 1).await;
    fail(&tx).await;
    assert_error(tx.begin().await, ErrorKind::Database, &["25P02"]);
    assert_error(tx.exec("select $a", &()).await, ErrorKind::Params, &[]);
    assert_error(
        tx.commit().await,
        ErrorKind::RolledBack,
        &["division by zero", "savepoint"],
    );
    assert_outside_a_transaction(&h).await;
    assert_eq!(numbers(&h).await, [0; 0]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_error_in_a_savepoint_spares_the_transaction() {
    let h = live_with_table().await;
    let tx = begin_and_insert(&h, 1).await;
    let dropped = begin_and_insert(&tx, 2).await;
    fail(&dropped).await;
    drop(dropped);
    let committed = begin_and_insert(&tx, 3).await;
    fail(&committed).await;
    assert_error(
        committed.commit().await,
        ErrorKind::RolledBack,
        &["division by zero"],
    );
    run(&tx, "savepoint by_hand").await;
    fail(&tx).await;
    run(&tx, "rollback to by_hand").await;
    tx.commit().await.unwrap();
    assert_eq!(numbers(&h).await, [1]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn commit_learns_the_outcome_of_a_dropped_call() {
    let h = live().await;
    for (divisor, expected) in [(1, Ok(())), (0, Err(ErrorKind::RolledBack))] {
        let tx = h.begin().await.unwrap();
        // Prepared first, so that one poll sends the execution.
        tx.exec("select 1 / $1", &(1,)).await.unwrap();
        assert!(
            tx.exec("select 1 / $1", &(divisor,))
                .now_or_never()
                .is_none()
        );
        assert_eq!(tx.commit().await.map_err(|error| error.kind()), expected);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_deferred_constraint_fails_the_commit() {
    let h = live().await;
    run(
        &h,
        "create temp table t (n int unique deferrable initially deferred)",
    )
    .await;
    let tx = begin_and_insert(&h, 1).await;
    run(&tx, "insert into t values (1)").await;
    assert_error(tx.commit().await, ErrorKind::Database, &["23505"]);
    assert_eq!(numbers(&h).await, [0; 0]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_future_dropped_during_begin_leaves_nothing_open() {
    let h = crate::live().await;
    assert!(h.begin().now_or_never().is_none());
    assert_outside_a_transaction(&h).await;

    let h = h.acquire().await.unwrap();
    run(&h, "create temp table t (n int)").await;
    assert!(h.begin().now_or_never().is_none());
    assert_outside_a_transaction(&h).await;

    let tx = begin_and_insert(&h, 1).await;
    assert!(tx.begin().now_or_never().is_none());
    run(&tx, "insert into t values (2)").await;
    tx.commit().await.unwrap();
    assert_eq!(numbers(&h).await, [1, 2]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_panic_with_rows_in_hand_rolls_back() {
    let h = live_with_table().await;
    let work = async {
        let tx = begin_and_insert(&h, 1).await;
        let rows = tx
            .query("select generate_series(1, 1000)", &())
            .await
            .unwrap();
        panic!("with {} rows", rows.len());
    };
    assert!(AssertUnwindSafe(work).catch_unwind().await.is_err());
    assert_outside_a_transaction(&h).await;
    assert_eq!(numbers(&h).await, [0; 0]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn calls_run_in_the_order_first_polled() {
    let h = live_with_table().await;
    let tx = h.begin().await.unwrap();
    // Only the second statement is prepared, so without turns it would overtake the first.
    assert_eq!(numbers(&tx).await, [0; 0]);
    let ((), seen) = tokio::join!(run(&tx, "insert into t values (1)"), numbers(&tx));
    assert_eq!(seen, [1]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_transaction_refuses_calls_while_its_savepoint_is_open() {
    let h = live().await;
    let tx = h.begin().await.unwrap();
    let savepoint = tx.begin().await.unwrap();
    assert_error(
        tx.exec("select 1", &()).await,
        ErrorKind::Usage,
        &["open savepoint"],
    );
    assert_error(tx.begin().await, ErrorKind::Usage, &["open savepoint"]);
    drop(savepoint);
    assert_eq!(value::<i32>(&tx, "select 1").await, 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_lost_connection_fails_the_commit() {
    let h = live().await;
    let tx = h.begin().await.unwrap();
    let backend: i32 = value(&tx, "select pg_backend_pid()").await;
    h.exec("select pg_terminate_backend($1, 60000)", &(backend,))
        .await
        .unwrap();
    let kind = tx.commit().await.unwrap_err().kind();
    // The server's farewell may arrive before the COMMIT is sent, or as its answer.
    assert!(
        matches!(kind, ErrorKind::Closed | ErrorKind::Database),
        "{kind:?}"
    );
    assert_outside_a_transaction(&h).await;
}
