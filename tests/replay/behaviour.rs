//! Transactions, schema changes and concurrent calls behave in replay as they do live.

use futures_util::future::join_all;
use ysql::{ErrorKind, Handle};

use crate::{run, three_ways, value};

const TABLE: &str = "create table t (n int primary key)";

async fn numbers(h: &dyn Handle) -> Vec<i32> {
    value(h, "select array(select n from t order by n)").await
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn transactions_and_savepoints_commit_and_roll_back() {
    let (kept, _) = three_ways(TABLE, async |h| {
        let tx = h.begin().await.unwrap();
        run(&tx, "insert into t values (1)").await.unwrap();
        let inner = tx.begin().await.unwrap();
        run(&inner, "insert into t values (1)").await.unwrap_err();
        drop(inner);
        let inner = tx.begin().await.unwrap();
        run(&inner, "insert into t values (2)").await.unwrap();
        inner.commit().await.unwrap();
        tx.commit().await.unwrap();
        h.begin().await.unwrap().commit().await.unwrap();
        let kept = numbers(h).await;
        let dropped = h.begin().await.unwrap();
        run(&dropped.begin().await.unwrap(), "insert into t values (3)")
            .await
            .unwrap();
        kept
    })
    .await;
    assert_eq!(kept, [1, 2]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_unique_violation_keeps_its_fields_and_fails_the_transaction() {
    let ((error, next, commit), _) = three_ways(TABLE, async |h| {
        let tx = h.begin().await.unwrap();
        let error = run(&tx, "insert into t values (1), (1)").await.unwrap_err();
        let next = run(&tx, "insert into t values (2)").await.unwrap_err();
        let commit = tx.commit().await.unwrap_err();
        (
            error.as_db_error().unwrap().clone(),
            next.code().cloned(),
            commit.kind(),
        )
    })
    .await;
    assert_eq!(
        (error.code().code(), error.constraint()),
        ("23505", Some("t_pkey"))
    );
    assert_eq!(error.detail(), Some("Key (n)=(1) already exists."));
    assert_eq!(
        (next.unwrap().code(), commit),
        ("25P02", ErrorKind::RolledBack)
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_deferred_constraint_fails_at_commit_and_at_an_implicit_one() {
    let schema = "create table t (n int unique deferrable initially deferred)";
    let (codes, _) = three_ways(schema, async |h| {
        let lone = run(h, "insert into t values (1), (1)").await.unwrap_err();
        let tx = h.begin().await.unwrap();
        run(&tx, "insert into t values (1), (1)").await.unwrap();
        let at_commit = tx.commit().await.unwrap_err();
        assert!(numbers(h).await.is_empty());
        [lone, at_commit].map(|error| error.code().unwrap().code().to_owned())
    })
    .await;
    assert_eq!(codes, ["23505", "23505"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_statement_follows_the_schema_as_it_changes() {
    let (widths, fixture) = three_ways("", async |h| {
        let mut widths = Vec::new();
        for change in [
            "create table t as select 1 as a",
            "alter table t add b text",
            // The handle cannot see that this one changes the table, so its cached statement goes stale.
            "do $$ begin alter table t add c bool; end $$",
            "drop table t",
            "create table t as select 'x' as a",
        ] {
            run(h, change).await.unwrap();
            widths.push(
                h.query_row("select * from t", &())
                    .await
                    .map(|row| row.columns().len())
                    .ok(),
            );
        }
        widths
    })
    .await;
    assert_eq!(widths, [Some(1), Some(2), Some(3), None, Some(1)]);
    assert!(
        !fixture.text().contains("0A000"),
        "a retried stale plan is no step"
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_type_made_in_a_transaction_that_rolls_back_is_described() {
    let (name, fixture) = three_ways("", async |h| {
        let tx = h.begin().await.unwrap();
        run(&tx, "create type colour as enum ('red')")
            .await
            .unwrap();
        let row = tx.query_row("select 'red'::colour", &()).await.unwrap();
        row.columns()[0].type_().name().to_owned()
    })
    .await;
    assert_eq!(name, "colour");
    assert_eq!(
        fixture.json()["types"],
        serde_json::json!({"colour": {"enum": ["red"]}})
    );
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn more_concurrent_tasks_than_connections_replay() {
    let (all, fixture) = three_ways(TABLE, async |h| {
        let task = async |n: i32| {
            let tx = h.begin().await.unwrap();
            tx.exec("insert into t values ($1)", &(n,)).await.unwrap();
            tx.commit().await.unwrap();
            let row = h
                .query_row("select n from t where n = $1", &(n,))
                .await
                .unwrap();
            assert_eq!(row.scan_into::<i32>().unwrap(), n);
        };
        join_all((0..30).map(task)).await;
        numbers(h).await
    })
    .await;
    assert_eq!(all, (0..30).collect::<Vec<_>>());
    let steps = &fixture.json()["steps"];
    assert_eq!(
        steps.as_array().unwrap().len(),
        2,
        "one any-order group, then the last read"
    );
    assert_eq!(steps[0]["any_order"].as_array().unwrap().len(), 120);
}
