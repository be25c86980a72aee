//! Batches, scripts, streams, pinned connections and time limits, live and replayed.

use std::time::Duration;

use futures_util::TryStreamExt;
use ysql::ErrorKind::{Database, Params, RolledBack, Timeout, Usage};
use ysql::{Batch, Handle, params};

use crate::{assert_error, run, three_ways, value};

const TABLE: &str = "create table t (n int primary key)";
const INSERT: &str = "insert into t values ($1)";

pub async fn numbers(h: &(impl Handle + ?Sized)) -> Vec<i32> {
    value(h, "select array(select n from t order by n)").await
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_batch_gives_each_result_and_fails_as_a_whole() {
    let (kept, _) = three_ways(TABLE, async |h| {
        let mut batch = Batch::new();
        for n in 1..=50 {
            batch.add(INSERT, (n,));
        }
        batch.add(
            "delete from t where n > $most returning n",
            params! { most: 2 },
        );
        let results = batch.run(h).await.unwrap();
        assert_eq!(
            (results.len(), results[0].rows_affected(), results[50].len()),
            (51, 1, 48)
        );

        let mut batch = Batch::new();
        batch.add(INSERT, (3,)).add(INSERT, (1,)).add(INSERT, (4,));
        let error = assert_error(
            batch.run(h).await,
            Database,
            &["statement 2 of a batch of 3"],
        );
        assert!(error.is_unique_violation());
        let mut batch = Batch::new();
        batch.add(INSERT, (5,)).add(INSERT, ("six",));
        assert_error(batch.run(h).await, Params, &["`$1`", "statement 2"]);
        assert_error(
            Batch::new().add("commit", ()).run(h).await,
            Usage,
            &["one transaction"],
        );

        let tx = h.begin().await.unwrap();
        Batch::new().add(INSERT, (7,)).run(&tx).await.unwrap();
        Batch::new().add(INSERT, (7,)).run(&tx).await.unwrap_err();
        assert_error(tx.commit().await, RolledBack, &["t_pkey"]);
        numbers(h).await
    })
    .await;
    assert_eq!(kept, [1, 2]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_script_never_leaves_its_connection_in_a_transaction() {
    // A body in `BEGIN ATOMIC` came with PostgreSQL 14.
    let body = match crate::server_version().await {
        ..14 => "language sql as $$select 1; $$",
        _ => "begin atomic select 1; end",
    };
    let (kept, _) = three_ways(TABLE, async |h| {
        let function =
            format!("create function one() returns int {body}; insert into t values (one())");
        ysql::script(h, &function).await.unwrap();
        ysql::script(h, "begin; insert into t values (2); commit;")
            .await
            .unwrap();
        let failing = "begin; insert into t values (3); insert into t values (1); commit";
        assert!(
            ysql::script(h, failing)
                .await
                .unwrap_err()
                .is_unique_violation()
        );
        assert_error(
            ysql::script(h, "begin; delete from t").await,
            Usage,
            &["COMMIT"],
        );
        assert_error(
            ysql::script(h, "select 2; copy t from stdin").await,
            Usage,
            &["copy_in"],
        );
        let tx = h.begin().await.unwrap();
        assert_error(
            ysql::script(&tx, "delete from t; commit").await,
            Usage,
            &["inside a transaction"],
        );
        ysql::script(&tx, &format!("create function two() returns int {body}"))
            .await
            .unwrap();
        tx.commit().await.unwrap();
        ysql::ping(h).await.unwrap();
        numbers(h).await
    })
    .await;
    assert_eq!(kept, [1, 2]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_prepared_statement_is_described_and_runs_on_any_handle() {
    let (kept, _) = three_ways(TABLE, async |h| {
        let insert = ysql::prepare(h, "insert into t values ($n) returning n::text as shown")
            .await
            .unwrap();
        assert_eq!(insert.param_names(), ["n"]);
        assert_eq!(
            (insert.param_types()[0].name(), insert.columns()[0].name()),
            ("int4", "shown")
        );
        insert.exec(h, &params! { n: 1 }).await.unwrap();
        let tx = h.begin().await.unwrap();
        assert_eq!(
            insert
                .query_row(&tx, &params! { n: 2 })
                .await
                .unwrap()
                .get::<&str>(0)
                .unwrap(),
            "2"
        );
        tx.commit().await.unwrap();
        ysql::prepare(h, "delete from t").await.unwrap();
        assert_error(
            ysql::prepare(h, "select m from t").await,
            Database,
            &["42703"],
        );
        numbers(h).await
    })
    .await;
    assert_eq!(kept, [1, 2]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_stream_gives_its_rows_then_its_error_and_has_the_transaction_to_itself() {
    let (total, _) = three_ways(TABLE, async |h| {
        let tx = h.begin().await.unwrap();
        let mut rows = ysql::stream(&tx, "select 6 / (3 - n) from generate_series(1, 5) n", &())
            .await
            .unwrap();
        assert_error(run(&tx, "select 2").await, Usage, &["open stream"]);
        for expected in [3, 6] {
            assert_eq!(
                rows.try_next()
                    .await
                    .unwrap()
                    .unwrap()
                    .get::<i32>(0)
                    .unwrap(),
                expected
            );
        }
        assert_error(rows.try_next().await, Database, &["22012"]);
        assert!(rows.try_next().await.unwrap().is_none());
        drop(rows);
        assert_error(tx.commit().await, RolledBack, &["22012"]);

        let tx = h.begin().await.unwrap();
        let sql = "insert into t select generate_series(1, 500) returning n";
        drop(ysql::stream(&tx, sql, &()).await.unwrap());
        tx.commit().await.unwrap();
        let rows = ysql::stream(h, "select n from t where n <= $1", &(100,))
            .await
            .unwrap();
        let numbers = rows.scan_into::<i64>().unwrap();
        numbers
            .try_fold(0, async |total, n| Ok(total + n))
            .await
            .unwrap()
    })
    .await;
    assert_eq!(total, 5050);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_pinned_connection_keeps_its_session_until_it_is_closed() {
    three_ways("", async |h| {
        let connection = h.acquire().await.unwrap();
        run(&connection, "create temp table t (n int)")
            .await
            .unwrap();
        assert_error(run(h, "table t").await, Database, &["42P01"]);
        let tx = connection.begin().await.unwrap();
        run(&tx, "insert into t values (1)").await.unwrap();
        assert_error(
            run(&connection, "table t").await,
            Usage,
            &["open transaction"],
        );
        tx.commit().await.unwrap();
        assert_eq!(numbers(&connection).await, [1]);
        connection.close();
        assert_error(run(h, "table t").await, Database, &["42P01"]);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_time_limit_cancels_on_the_server_and_the_connection_lives_on() {
    three_ways(TABLE, async |h| {
        let connection = h.acquire().await.unwrap();
        let slow = "insert into t select 1 from pg_sleep(600)";
        ysql::prepare(&connection, slow).await.unwrap();
        let timed = ysql::timeout(&connection, Duration::from_millis(300));
        let error = assert_error(
            run(&timed, slow).await,
            Timeout,
            &["cancelled on the server"],
        );
        assert_eq!(error.code().unwrap().code(), "57014");
        let tx = timed.begin().await.unwrap();
        assert_error(run(&tx, slow).await, Timeout, &[]);
        assert_error(tx.commit().await, RolledBack, &[]);
        assert!(numbers(&connection).await.is_empty());
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn errors_name_the_constraint_the_table_and_the_column() {
    let schema = format!("{TABLE}; create table child (n int not null references t)");
    three_ways(&schema, async |h| {
        let orphan = run(h, "insert into child values (1)").await.unwrap_err();
        assert!(orphan.is_foreign_key_violation() && !orphan.is_unique_violation());
        assert_eq!(
            (orphan.constraint(), orphan.table()),
            (Some("child_n_fkey"), Some("child"))
        );
        assert_eq!(
            run(h, "insert into child values (null)")
                .await
                .unwrap_err()
                .column(),
            Some("n")
        );
    })
    .await;
}
