//! What a database would do is recorded, and what is hard to make it do is mocked.
//!
//! These need no database. `YSQL_MODE=update cargo test --example service` records them again.

use axum::body::{Body, to_bytes};
use axum::http::Request;
use serde_json::{Value, json};
use tower::ServiceExt;
use ysql::{Expect, RecordedHandle, params};

use crate::api::{Account, router};

/// Gives the status and the body of the response.
async fn send(db: &RecordedHandle, request: Request<Body>) -> (u16, Value) {
    let response = router(db.clone()).oneshot(request).await.unwrap();
    let status = response.status().as_u16();
    let body = to_bytes(response.into_body(), usize::MAX).await.unwrap();
    (status, serde_json::from_slice(&body).unwrap_or_default())
}

async fn get(db: &RecordedHandle, path: &str) -> (u16, Value) {
    send(db, Request::get(path).body(Body::empty()).unwrap()).await
}

async fn post(db: &RecordedHandle, path: &str, body: Value) -> (u16, Value) {
    let request = Request::post(path).header("content-type", "application/json");
    send(db, request.body(body.to_string().into()).unwrap()).await
}

async fn open(db: &RecordedHandle, name: &str) -> (u16, Value) {
    post(db, "/accounts", json!({"name": name, "balance": 100})).await
}

async fn transfer(db: &RecordedHandle, from: i32, to: i32, amount: i64) -> u16 {
    post(
        db,
        "/transfers",
        json!({"from": from, "to": to, "amount": amount}),
    )
    .await
    .0
}

#[ysql::test(init = "examples/service/schema.sql")]
async fn an_opened_account_is_found(db: &RecordedHandle) {
    let ada = json!({"id": 1, "name": "Ada", "balance": 100});
    assert_eq!(open(db, "Ada").await, (201, ada.clone()));
    assert_eq!(get(db, "/accounts/1").await, (200, ada));
    assert_eq!(get(db, "/accounts/2").await.0, 404);
}

#[ysql::test(init = "examples/service/schema.sql")]
async fn a_name_is_taken_once(db: &RecordedHandle) {
    assert_eq!(open(db, "Ada").await.0, 201);
    assert_eq!(
        open(db, "Ada").await,
        (409, json!({"error": "the name is taken"}))
    );
}

#[ysql::test(init = "examples/service/schema.sql")]
async fn a_transfer_happens_whole_or_not_at_all(db: &RecordedHandle) {
    open(db, "Ada").await;
    open(db, "Grace").await;
    assert_eq!(transfer(db, 1, 2, 30).await, 204);
    assert_eq!(transfer(db, 1, 2, 71).await, 422);
    assert_eq!(transfer(db, 1, 3, 10).await, 404);
    let (_, accounts) = get(db, "/accounts").await;
    assert_eq!(
        [&accounts[0]["balance"], &accounts[1]["balance"]],
        [70, 130]
    );
}

#[tokio::test]
async fn the_service_recovers_from_a_lost_connection() -> ysql::Result<()> {
    let find = Expect::sql("select * from accounts where $=id").with(params! { id: 7 });
    let ada = Account {
        id: 7,
        name: "Ada".into(),
        balance: 100,
    };
    let db = RecordedHandle::expect([find.clone().disconnects(), find.rows(&[ada])])?;
    assert_eq!(get(&db, "/accounts/7").await.0, 503);
    assert_eq!(get(&db, "/accounts/7").await.1["name"], "Ada");
    db.finish().await
}

#[tokio::test]
async fn a_transfer_is_tried_again_after_a_deadlock() -> ysql::Result<()> {
    let update = |id: i32, change: i64| Expect::matching("^update accounts").with((change, id));
    let db = RecordedHandle::expect([
        Expect::begin(),
        update(1, -30).rows(&[(1,)]),
        update(2, 30).fails("40P01"),
        Expect::rollback(),
        Expect::transaction([update(1, -30).rows(&[(1,)]), update(2, 30).rows(&[(2,)])]),
    ])?;
    assert_eq!(transfer(&db, 1, 2, 30).await, 204);
    db.finish().await
}

#[tokio::test]
async fn a_full_disk_is_not_explained_to_the_caller() -> ysql::Result<()> {
    let db = RecordedHandle::expect([Expect::matching("^insert")
        .fails("53100")
        .message("could not extend file")])?;
    assert_eq!(
        open(&db, "Ada").await,
        (500, json!({"error": "internal error"}))
    );
    db.finish().await
}
