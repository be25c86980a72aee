//! A hand-written fixture replays, and each way to depart from it fails.

use serde_json::json;
use ysql::{ErrorKind::Mismatch, FromRow, RecordedHandle, params};

use crate::{assert_error, run, steps};

const FIXTURE: &str = "testdata/hand_written.json";

#[derive(Debug, PartialEq, FromRow)]
struct User {
    id: i32,
    name: String,
}

async fn find(db: &RecordedHandle, id: i32) -> ysql::Result<User> {
    ysql::query_row(
        db,
        "select id, name from users where $=id",
        &params! { id: id },
    )
    .await?
    .scan_into()
}

async fn rest(db: &RecordedHandle) {
    assert_eq!(run(db, "DELETE  FROM users -- all").await.unwrap(), 3);
    let error = run(db, "insert into users default values")
        .await
        .unwrap_err();
    assert_eq!(error.code().unwrap().code(), "23502");
    assert!(error.to_string().contains("name is null"));
}

#[tokio::test]
async fn a_hand_written_fixture_replays() {
    let db = RecordedHandle::load(FIXTURE).unwrap();
    assert_eq!(
        find(&db, 7).await.unwrap(),
        User {
            id: 7,
            name: "Ada".into()
        }
    );
    rest(&db).await;
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_changed_value_fails_and_uses_no_step() {
    let db = RecordedHandle::load(FIXTURE).unwrap();
    let error = assert_error(find(&db, 8).await, Mismatch, &[]);
    let expected = "\
replay mismatch in testdata/hand_written.json, step 1
  select id, name from users where id = $1
  $1: recorded 7, got 8
if the change is intended: YSQL_MODE=update cargo test mismatches::a_changed_value_fails_and_uses_no_step";
    assert_eq!(error.to_string(), expected);
    find(&db, 7).await.unwrap();
    rest(&db).await;
    assert_eq!(db.finish().await.unwrap_err().to_string(), expected);
}

#[tokio::test]
async fn an_extra_statement_fails_even_if_swallowed() {
    for extra in ["delete from users", "delete from posts", "select 1"] {
        let db = RecordedHandle::load(FIXTURE).unwrap();
        find(&db, 7).await.unwrap();
        rest(&db).await;
        let parts = ["after step 3", &format!("+ {extra}")];
        assert_error(run(&db, extra).await, Mismatch, &parts);
        assert_error(db.finish().await, Mismatch, &parts);
    }
}

#[tokio::test]
async fn an_unused_step_fails_at_the_end() {
    let db = RecordedHandle::load(FIXTURE).unwrap();
    find(&db, 7).await.unwrap();
    let parts = [
        "hand_written.json, step 2",
        "step 2 was never used: delete from users",
        "step 3 was never used",
        "YSQL_MODE=update",
    ];
    assert_error(db.finish().await, Mismatch, &parts);
}

#[tokio::test]
async fn a_replaced_statement_is_unexpected_and_leaves_its_step_unused() {
    let db = steps(json!([{"sql": "delete from x"}, {"sql": "delete from y"}]));
    run(&db, "delete from x").await.unwrap();
    run(&db, "delete from z").await.unwrap_err();
    assert_error(
        db.finish().await,
        Mismatch,
        &[
            "- delete from y\n  + delete from z",
            "step 2 was never used",
        ],
    );
}

#[tokio::test]
async fn a_mismatch_in_a_transaction_rolls_back_cleanly_and_is_the_one_reported() {
    let db = steps(json!([{"sql": "BEGIN"}, {"sql": "delete from x"}, {"sql": "COMMIT"}]));
    let tx = db.begin().await.unwrap();
    assert_error(run(&tx, "delete from first").await, Mismatch, &["step 2"]);
    assert_eq!(
        run(&tx, "delete from x")
            .await
            .unwrap_err()
            .code()
            .unwrap()
            .code(),
        "25P02"
    );
    tx.rollback().await.unwrap();
    run(&db, "delete from second").await.unwrap_err();
    let report = assert_error(
        db.finish().await,
        Mismatch,
        &["+ delete from first", "later mismatches"],
    );
    assert!(!report.to_string().contains("second"));
}

#[tokio::test]
async fn a_transaction_must_end_as_it_did() {
    let db = steps(json!([{"sql": "BEGIN"}, {"sql": "delete from x"}, {"sql": "ROLLBACK"}]));
    let tx = db.begin().await.unwrap();
    run(&tx, "delete from x").await.unwrap();
    assert_error(tx.commit().await, Mismatch, &["- ROLLBACK", "+ COMMIT"]);
    db.finish().await.unwrap_err();

    let db = steps(json!([{"sql": "BEGIN"}, {"sql": "delete from x"}, {"sql": "COMMIT"}]));
    run(&db.begin().await.unwrap(), "delete from x")
        .await
        .unwrap();
    assert_error(
        db.finish().await,
        Mismatch,
        &["step 3 was never used: COMMIT"],
    );

    let db = steps(json!([{"sql": "BEGIN"}, {"sql": "delete from x"}, {"sql": "COMMIT"}]));
    assert_error(
        run(&db, "delete from x").await,
        Mismatch,
        &["recorded inside a transaction"],
    );
    db.finish().await.unwrap_err();
}

#[test]
#[should_panic(expected = "step 1 was never used")]
fn dropping_the_last_clone_unfinished_panics_with_the_report() {
    let db = RecordedHandle::load(FIXTURE).unwrap();
    let clone = db.clone();
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop(db))).is_ok());
    drop(clone);
}

#[test]
#[should_panic(expected = "the test's own")]
fn a_test_that_panics_keeps_its_own_message() {
    let _db = RecordedHandle::load(FIXTURE).unwrap();
    panic!("the test's own");
}
