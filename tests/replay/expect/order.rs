//! Order, repetition and leftovers.

use futures_util::future::try_join_all;
use ysql::ErrorKind::Mismatch;
use ysql::{Expect, Handle, params, sql};

use super::{A, B, C, FIND, RENAME, User, assert_mismatch, mock, user};
use crate::{assert_error, run};

#[tokio::test]
async fn even_reads_keep_their_order() {
    for [first, second] in [[A, B], ["select * from a", "select * from b"]] {
        let db = mock([Expect::sql(first), Expect::sql(second)]);
        assert_mismatch(
            &db,
            run(&db, second).await,
            &["step 1", first, "out of order: this is step 2"],
        )
        .await;
    }
}

#[tokio::test]
async fn the_advice_for_a_changed_order_fits_a_mock() {
    let db = mock([Expect::sql(A), Expect::sql(B)]);
    run(&db, B).await.unwrap_err();
    run(&db, A).await.unwrap();
    let error = assert_error(db.finish().await, Mismatch, &["Expect::any_order"]);
    assert!(!error.to_string().contains("record"), "{error}");
}

#[tokio::test]
async fn a_leftover_is_shown_with_its_values() {
    let db = mock([
        Expect::sql(A),
        Expect::sql(RENAME).with(params! { name: "Ada" }).any("id"),
    ]);
    run(&db, A).await.unwrap();
    let leftover = r#"step 2 was never used: update users set name = $1 where id = $2 with ["Ada", any value]"#;
    assert_error(db.finish().await, Mismatch, &[leftover]);
}

#[tokio::test]
#[should_panic(expected = "step 1 was never used: select 1")]
async fn a_leftover_panics_without_finish() {
    drop(mock([Expect::sql("select 1")]));
}

#[tokio::test]
async fn times_allows_no_fewer_and_no_more() {
    let db = mock([Expect::sql(A).times(2)]);
    run(&db, A).await.unwrap();
    assert_error(db.finish().await, Mismatch, &["step 2 was never used"]);

    for sql in [A, "select * from a"] {
        let db = mock([Expect::sql(sql).times(2)]);
        run(&db, sql).await.unwrap();
        run(&db, sql).await.unwrap();
        assert_mismatch(&db, run(&db, sql).await, &["more often than expected"]).await;
    }

    let db = mock([Expect::sql(A).times(0)]);
    assert_mismatch(&db, run(&db, A).await, &[A]).await;
}

#[tokio::test]
async fn any_times_allows_a_statement_anywhere_or_never() {
    let db = mock([
        Expect::sql(FIND)
            .with(params! { id: 1 })
            .rows(&[user(1, "Ada")])
            .any_times(),
        Expect::sql(FIND)
            .with(params! { id: 2 })
            .rows(&[user(2, "Zoë")])
            .any_times(),
        Expect::sql(C).any_times(),
        Expect::transaction([Expect::sql(A)]),
    ]);
    let find = |id: i32| sql!("select * from users where $=id", id = id);
    assert_eq!(find(2).one::<User>(&db).await.unwrap().name, "Zoë");
    let tx = db.begin().await.unwrap();
    assert_eq!(find(1).one::<User>(&tx).await.unwrap().name, "Ada");
    run(&tx, A).await.unwrap();
    tx.commit().await.unwrap();
    assert_eq!(find(1).one::<User>(&db).await.unwrap().name, "Ada");
    db.finish().await.unwrap();
}

#[tokio::test]
async fn any_times_still_checks_values() {
    let db = mock([Expect::sql(FIND).with(params! { id: 1 }).any_times()]);
    assert_mismatch(
        &db,
        db.exec(FIND, &params! { id: 2 }).await,
        &[r#"allows only: select * from users where id = $1 with ["1"]"#],
    )
    .await;
}

#[tokio::test]
async fn any_order_gives_each_task_its_own_answer() {
    let expect = |id: i32| {
        Expect::sql(FIND)
            .with(params! { id: id })
            .rows(&[user(id, "Ada")])
    };
    let db = mock([Expect::any_order((0..8).map(expect))]);
    let find = |id: i32| sql!("select * from users where $=id", id = id).one::<User>(&db);
    let found = try_join_all((0..8).rev().map(find)).await.unwrap();
    assert!(found.iter().map(|user| user.id).eq((0..8).rev()));
    db.finish().await.unwrap();
}

#[tokio::test]
async fn any_order_ends_before_what_follows() {
    let db = mock([
        Expect::any_order([Expect::sql(A), Expect::sql(B)]),
        Expect::sql(C),
    ]);
    run(&db, B).await.unwrap();
    assert_mismatch(&db, run(&db, C).await, &["out of order: this is step 3"]).await;
}

#[tokio::test]
async fn two_groups_in_a_row_stay_apart() {
    let db = mock([
        Expect::any_order([Expect::sql(A), Expect::sql(B)]),
        Expect::any_order([Expect::sql(C)]),
    ]);
    assert_mismatch(&db, run(&db, C).await, &["out of order"]).await;
}

#[tokio::test]
async fn transactions_in_any_order_may_interleave() {
    let db = mock([Expect::any_order([
        Expect::transaction([Expect::sql(A), Expect::sql(C).affects(1)]),
        Expect::transaction([Expect::sql(B), Expect::sql(C).affects(2)]),
    ])]);
    let (first, second) = (db.begin().await.unwrap(), db.begin().await.unwrap());
    run(&first, B).await.unwrap();
    run(&second, A).await.unwrap();
    assert_eq!(run(&second, C).await.unwrap(), 1);
    assert_eq!(run(&first, C).await.unwrap(), 2);
    first.commit().await.unwrap();
    second.commit().await.unwrap();
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_due_expectation_wins_over_any_times() {
    let db = mock([
        Expect::sql(A).affects(1).any_times(),
        Expect::sql(A).affects(2),
    ]);
    for count in [2, 1, 1] {
        assert_eq!(run(&db, A).await.unwrap(), count);
    }
    db.finish().await.unwrap();
}

#[tokio::test]
async fn in_any_order_the_first_that_fits_answers() {
    let db = mock([Expect::any_order([
        Expect::sql(A).affects(1),
        Expect::matching("^delete").affects(2),
    ])]);
    assert_eq!(run(&db, A).await.unwrap(), 1);
    assert_eq!(run(&db, A).await.unwrap(), 2);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_change_of_schema_leaves_any_times_in_force() {
    let create = "create table a (n int)";
    let db = mock([Expect::sql(A).affects(1).any_times(), Expect::sql(create)]);
    assert_eq!(run(&db, A).await.unwrap(), 1);
    run(&db, create).await.unwrap();
    assert_eq!(run(&db, A).await.unwrap(), 1);
    db.finish().await.unwrap();
}
