//! The routes. They take any `Handle`, so the same code runs live, in replay and on a mock.

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::{Deserialize, Serialize};
use serde_json::json;
use ysql::{ErrorKind, FromRow, Handle, Params, TransactionOptions, sql};

const TIME_LIMIT: Duration = Duration::from_secs(5);

type Db = State<Arc<dyn Handle>>;

#[derive(Serialize, FromRow, Params)]
pub struct Account {
    pub id: i32,
    pub name: String,
    pub balance: i64,
}

#[derive(Deserialize)]
struct NewAccount {
    name: String,
    balance: i64,
}

#[derive(Deserialize)]
struct Transfer {
    from: i32,
    to: i32,
    amount: NonZeroU32,
}

pub fn router(db: impl Handle + 'static) -> Router {
    let db: Arc<dyn Handle> = Arc::new(ysql::timeout(db, TIME_LIMIT));
    Router::new()
        .route("/accounts", get(list).post(open))
        .route("/accounts/{id}", get(show))
        .route("/transfers", post(transfer))
        .with_state(db)
}

async fn list(State(db): Db) -> Result<Json<Vec<Account>>, Failure> {
    Ok(Json(
        sql!("select * from accounts order by id").all(&db).await?,
    ))
}

async fn show(State(db): Db, Path(id): Path<i32>) -> Result<Json<Account>, Failure> {
    Ok(Json(
        sql!("select * from accounts where $=id").one(&db).await?,
    ))
}

async fn open(
    State(db): Db,
    Json(new): Json<NewAccount>,
) -> Result<(StatusCode, Json<Account>), Failure> {
    let insert = sql!(
        "insert into accounts ($$name, $$balance) values ($...) returning *",
        ..new
    );
    Ok((StatusCode::CREATED, Json(insert.one(&db).await?)))
}

async fn transfer(State(db): Db, Json(transfer): Json<Transfer>) -> Result<StatusCode, Failure> {
    let amount = i64::from(transfer.amount.get());
    // Two transfers in opposite directions can deadlock, and PostgreSQL then fails one of them.
    let options = TransactionOptions::new().retries(2);
    let work = options.run(&db, async move |tx| {
        for (id, change) in [(transfer.from, -amount), (transfer.to, amount)] {
            sql!("update accounts set balance = balance + $change where $=id returning id")
                .one::<i32>(tx)
                .await?;
        }
        Ok::<_, ysql::Error>(())
    });
    work.await?;
    Ok(StatusCode::NO_CONTENT)
}

struct Failure(ysql::Error);

impl From<ysql::Error> for Failure {
    fn from(error: ysql::Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        use ErrorKind::{Closed, Connect, NoRows, PoolTimeout, Timeout};
        let (status, message) = match (self.0.kind(), self.0.constraint()) {
            (NoRows, _) => (StatusCode::NOT_FOUND, "no such account"),
            (_, Some("accounts_name_key")) => (StatusCode::CONFLICT, "the name is taken"),
            (_, Some("accounts_balance_check")) => (
                StatusCode::UNPROCESSABLE_ENTITY,
                "a balance cannot be negative",
            ),
            (Closed | Connect | PoolTimeout | Timeout, _) => (
                StatusCode::SERVICE_UNAVAILABLE,
                "the database is unavailable",
            ),
            _ => {
                // The server's own words are for the log, since they may tell of the schema.
                eprintln!("service: {}", self.0);
                (StatusCode::INTERNAL_SERVER_ERROR, "internal error")
            }
        };
        (status, Json(json!({"error": message}))).into_response()
    }
}
