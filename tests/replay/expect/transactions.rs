//! Transactions and savepoints.

use ysql::ErrorKind::{Closed, Database, Mismatch, RolledBack};
use ysql::{Expect, Handle, Isolation, TransactionOptions};

use super::{A, B, C, assert_mismatch, mock};
use crate::{assert_error, run};

#[tokio::test]
async fn one_transaction_commits_and_the_next_rolls_back() {
    let db = mock([
        Expect::transaction([Expect::sql(A).affects(1)]),
        Expect::begin(),
        Expect::sql(B),
        Expect::rollback(),
        Expect::sql(C),
    ]);
    assert_eq!(
        ysql::transaction(&db, async |tx| run(tx, A).await)
            .await
            .unwrap(),
        1
    );
    let tx = db.begin().await.unwrap();
    run(&tx, B).await.unwrap();
    drop(tx);
    run(&db, C).await.unwrap();
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_statement_must_be_on_its_side_of_a_transaction() {
    let db = mock([Expect::transaction([Expect::sql(A)])]);
    assert_mismatch(
        &db,
        run(&db, A).await,
        &[A, "expected inside a transaction"],
    )
    .await;

    let db = mock([Expect::sql(A)]);
    let result = ysql::transaction(&db, async |tx| run(tx, A).await).await;
    assert_mismatch(&db, result, &[A, "expected outside a transaction"]).await;
}

#[tokio::test]
async fn statements_in_a_transaction_keep_their_order() {
    for [first, second] in [[A, B], ["select * from a", "select * from b"]] {
        let db = mock([Expect::transaction([C, first, second].map(Expect::sql))]);
        let work = ysql::transaction(&db, async |tx| {
            run(tx, C).await?;
            run(tx, second).await
        });
        assert_mismatch(&db, work.await, &["step 3", first, second]).await;
    }
}

#[tokio::test]
async fn a_forgotten_commit_fails() {
    let db = mock([Expect::transaction([Expect::sql(A)])]);
    let tx = db.begin().await.unwrap();
    run(&tx, A).await.unwrap();
    drop(tx);
    assert_error(db.finish().await, Mismatch, &["COMMIT"]);
}

#[tokio::test]
async fn a_commit_in_place_of_a_rollback_fails() {
    let db = mock([Expect::begin(), Expect::sql(A), Expect::rollback()]);
    let result = ysql::transaction(&db, async |tx| run(tx, A).await).await;
    assert_mismatch(&db, result, &["- ROLLBACK", "+ COMMIT"]).await;
}

#[tokio::test]
async fn an_empty_transaction_and_a_trailing_rollback_are_not_required() {
    let db = mock([
        Expect::transaction([]),
        Expect::begin(),
        Expect::sql(A),
        Expect::rollback(),
    ]);
    let tx = db.begin().await.unwrap();
    run(&tx, A).await.unwrap();
    db.finish().await.unwrap();
    drop(tx);
}

#[tokio::test]
async fn savepoints_are_released_and_rolled_back() {
    let db = mock([Expect::transaction([
        Expect::transaction([Expect::sql(A), Expect::transaction([Expect::sql(A)])]),
        Expect::begin(),
        Expect::sql(B).fails("23505"),
        Expect::rollback(),
        Expect::transaction([Expect::sql(C).affects(3)]),
    ])]);
    let tx = db.begin().await.unwrap();
    let nested = ysql::transaction(&tx, async |inner| {
        run(inner, A).await?;
        ysql::transaction(inner, async |innermost| run(innermost, A).await).await
    });
    nested.await.unwrap();
    assert_error(
        ysql::transaction(&tx, async |inner| run(inner, B).await).await,
        Database,
        &["23505"],
    );
    assert_eq!(
        ysql::transaction(&tx, async |inner| run(inner, C).await)
            .await
            .unwrap(),
        3
    );
    tx.commit().await.unwrap();
    db.finish().await.unwrap();
}

#[tokio::test]
async fn an_error_aborts_the_transaction() {
    let db = mock([
        Expect::begin(),
        Expect::sql(A).fails("23505"),
        Expect::rollback(),
    ]);
    let tx = db.begin().await.unwrap();
    assert_error(run(&tx, A).await, Database, &["23505"]);
    assert_error(tx.commit().await, RolledBack, &[]);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_failed_commit_is_retried() {
    let begin = Expect::sql("begin isolation level serializable");
    let db = mock([
        begin.clone(),
        Expect::sql(A).affects(1),
        Expect::commit().fails("40001"),
        begin,
        Expect::sql(A).affects(2),
        Expect::commit(),
    ]);
    let options = TransactionOptions::new()
        .isolation(Isolation::Serializable)
        .retries(1);
    assert_eq!(
        options.run(&db, async |tx| run(tx, A).await).await.unwrap(),
        2
    );
    db.finish().await.unwrap();
}

#[tokio::test]
async fn begin_can_fail() {
    let db = mock([
        Expect::begin().fails("53300"),
        Expect::transaction([Expect::sql(A)]),
    ]);
    let work = || ysql::transaction(&db, async |tx| run(tx, A).await);
    assert_error(work().await, Database, &["53300"]);
    work().await.unwrap();
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_lost_connection_ends_the_transaction() {
    let db = mock([
        Expect::begin(),
        Expect::sql(A).disconnects(),
        Expect::begin(),
        Expect::sql(A),
        Expect::commit().disconnects(),
        Expect::transaction([Expect::sql(A).affects(1)]),
    ]);
    let work = || ysql::transaction(&db, async |tx| run(tx, A).await);
    assert_error(work().await, Closed, &[]);
    assert_error(work().await, Closed, &[]);
    assert_eq!(work().await.unwrap(), 1);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_regex_that_matches_anything_leaves_transaction_control_alone() {
    let db = mock([Expect::transaction([Expect::matching("").affects(1)]).times(2)]);
    for sql in [A, B] {
        assert_eq!(
            ysql::transaction(&db, async |tx| run(tx, sql).await)
                .await
                .unwrap(),
            1
        );
    }
    db.finish().await.unwrap();
}

#[tokio::test]
async fn an_unexpected_savepoint_fails() {
    let db = mock([Expect::transaction([Expect::sql(A), Expect::sql(B)])]);
    let work = ysql::transaction(&db, async |tx| {
        run(tx, A).await?;
        ysql::transaction(tx, async |inner| run(inner, B).await).await
    });
    assert_mismatch(&db, work.await, &["step 3"]).await;
}

#[tokio::test]
async fn other_modes_fail() {
    let db = mock([Expect::transaction([Expect::sql(A)])]);
    let options = TransactionOptions::new().isolation(Isolation::Serializable);
    assert_mismatch(
        &db,
        options.run(&db, async |tx| run(tx, A).await).await,
        &["expected in a transaction that began otherwise"],
    )
    .await;
}

#[tokio::test]
async fn any_times_may_be_all_that_a_transaction_does() {
    let db = mock([Expect::transaction([Expect::sql(A).affects(1).any_times()])]);
    assert_eq!(
        ysql::transaction(&db, async |tx| run(tx, A).await)
            .await
            .unwrap(),
        1
    );
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_savepoint_may_be_rolled_back_with_or_without_work() {
    let undone =
        |inside: Vec<Expect>| [vec![Expect::begin()], inside, vec![Expect::rollback()]].concat();
    let nested = undone([vec![Expect::sql(A)], undone(vec![Expect::sql(B)])].concat());
    let all = [undone(vec![]), nested, undone(vec![]), vec![Expect::sql(C)]];
    let db = mock([Expect::transaction(all.concat())]);
    let tx = db.begin().await.unwrap();
    tx.begin().await.unwrap().rollback().await.unwrap();
    let outer = tx.begin().await.unwrap();
    run(&outer, A).await.unwrap();
    let inner = outer.begin().await.unwrap();
    run(&inner, B).await.unwrap();
    drop(inner);
    outer.rollback().await.unwrap();
    tx.begin().await.unwrap().rollback().await.unwrap();
    run(&tx, C).await.unwrap();
    tx.commit().await.unwrap();
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_release_in_place_of_a_rollback_fails() {
    let db = mock([Expect::transaction([
        Expect::begin(),
        Expect::sql(A),
        Expect::rollback(),
    ])]);
    let work = ysql::transaction(&db, async |tx| {
        ysql::transaction(tx, async |inner| run(inner, A).await).await
    });
    assert_mismatch(&db, work.await, &["ROLLBACK TO SAVEPOINT"]).await;
}
