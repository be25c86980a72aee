//! Modes, closures and retries, live and replayed.

use std::sync::atomic::{AtomicU32, Ordering};

use serde_json::json;
use ysql::ErrorKind::{Database, Usage};
use ysql::{Handle, Isolation, TransactionOptions};

use crate::calls::numbers;
use crate::{assert_error, run, steps, three_ways, value};

const TABLE: &str = "create table t (n int primary key)";

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn modes_reach_the_server_and_a_savepoint_has_none() {
    three_ways(TABLE, async |h| {
        let options = TransactionOptions::new().isolation(Isolation::Serializable).read_only(true).deferrable(true);
        let tx = options.begin(h).await.unwrap();
        let sql = "select array[current_setting('transaction_isolation'), current_setting('transaction_deferrable')]";
        assert_eq!(value::<Vec<String>>(&tx, sql).await, ["serializable", "on"]);
        assert_error(options.begin(&tx).await, Usage, &["savepoint", "READ ONLY"]);
        assert_error(run(&tx, "delete from t").await, Database, &["25006"]);
    })
    .await;
}

#[derive(Debug, PartialEq)]
enum AppError {
    Refused,
    Database,
}

impl From<ysql::Error> for AppError {
    fn from(_: ysql::Error) -> Self {
        Self::Database
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_closure_commits_on_ok_and_rolls_back_on_its_own_error() {
    let (kept, _) = three_ways(TABLE, async |h| {
        let outer = ysql::transaction(h, async |tx| {
            run(tx, "insert into t values (1)").await?;
            let inner = ysql::transaction(tx, async |tx| {
                run(tx, "insert into t values (2)").await?;
                Err::<(), _>(AppError::Refused)
            });
            Ok::<_, AppError>(inner.await)
        });
        assert_eq!(outer.await, Ok(Err(AppError::Refused)));
        numbers(h).await
    })
    .await;
    assert_eq!(kept, [1]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_real_serialization_failure_is_retried_even_from_a_savepoint() {
    let schema = format!("{TABLE}; insert into t values (1)");
    let (outcome, _) = three_ways(&schema, async |h| {
        let tries = AtomicU32::new(0);
        let options = TransactionOptions::new()
            .isolation(Isolation::RepeatableRead)
            .retries(3);
        let work = options.run(h, async |tx| {
            numbers(tx).await;
            if tries.fetch_add(1, Ordering::Relaxed) == 0 {
                run(h, "update t set n = n + 10").await?;
            }
            let savepoint = tx.begin().await?;
            run(&savepoint, "update t set n = n * 2").await?;
            Ok::<_, AppError>(savepoint.commit().await?)
        });
        work.await.unwrap();
        (tries.into_inner(), numbers(h).await)
    })
    .await;
    assert_eq!(outcome, (2, vec![22]));
}

#[tokio::test]
async fn retries_end_at_their_limit_and_other_errors_get_none() {
    let attempt = |statement: Option<&str>, commit: Option<&str>| {
        let step = |sql, code: Option<&str>| match code {
            Some(code) => json!({"sql": sql, "error": {"code": code, "message": "lost"}}),
            None => json!({"sql": sql}),
        };
        let end = if statement.is_some() {
            "rollback"
        } else {
            "commit"
        };
        [
            step("begin", None),
            step("truncate t", statement),
            step(end, commit),
        ]
    };
    let (deadlock, at_commit) = (attempt(Some("40P01"), None), attempt(None, Some("40001")));
    let db = steps(json!(
        [
            deadlock.clone(),
            at_commit,
            deadlock,
            attempt(Some("23505"), None)
        ]
        .concat()
    ));
    // Spawned, since the future must be `Send`.
    let task = tokio::spawn(async move {
        let options = TransactionOptions::new().retries(2);
        let sql = String::from("truncate t");
        let lost = options
            .run(&db, async |tx| ysql::exec(tx, &sql, &()).await)
            .await;
        assert!(lost.unwrap_err().is_conflict());
        let refused = options
            .run(&db, async |tx| ysql::exec(tx, &sql, &()).await)
            .await;
        assert!(refused.unwrap_err().is_unique_violation());
        db.finish().await.unwrap();
    });
    task.await.unwrap();
}

/// Compiles only if every call's future is `Send`, on a handle of any kind.
#[expect(dead_code)]
fn futures_are_send(h: &(impl Handle + ?Sized), name: &str) -> impl Send {
    async move {
        ysql::transaction(h, async |tx| ysql::exec(tx, "", &(name,)).await).await?;
        ysql::Batch::new()
            .add("", ysql::params! { name })
            .run(h)
            .await?;
        ysql::stream(h, "", &(name,)).await?.try_next().await?;
        ysql::prepare(h, "").await?.exec(h, &()).await?;
        ysql::script(h, "").await?;
        ysql::ping(h).await
    }
}
