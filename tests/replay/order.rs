//! Which orders and pools a replay accepts, and which it refuses.

use futures_util::future::join_all;
use serde_json::json;
use tokio_postgres::Client;

use crate::{Memory, assert_error, connect, run, steps};
use ysql::ErrorKind::Mismatch;

const TABLE: &str = "create table t (n int primary key, note text); insert into t values (1), (2)";

/// Records `statements` through the socket, on one connection.
async fn recorded(statements: &[&str]) -> Memory {
    let fixture = Memory::default();
    let db = fixture.record(TABLE).await;
    let client = connect(&db.url()).await;
    for sql in statements {
        client.batch_execute(sql).await.unwrap();
    }
    db.finish().await.unwrap();
    fixture
}

/// Sends `statements`, ignoring their errors, and gives the verdict.
async fn replayed(fixture: &Memory, statements: &[&str]) -> ysql::Result<()> {
    let db = fixture.replay();
    let client = connect(&db.url()).await;
    for sql in statements {
        let _ = client.batch_execute(sql).await;
    }
    db.finish().await
}

async fn sequential_work(url: &str, connections: usize, warm: bool) -> Vec<i32> {
    let mut pool: Vec<(Client, Option<tokio_postgres::Statement>)> = Vec::new();
    for _ in 0..connections {
        pool.push((connect(url).await, None));
    }
    let mut seen = Vec::new();
    for n in 3..11 {
        let (client, cached) = &mut pool[n as usize % connections];
        client.batch_execute("select 1").await.unwrap();
        if !warm || cached.is_none() {
            let sql = "insert into t values ($1) returning (select max(n) from t)";
            *cached = Some(client.prepare(sql).await.unwrap());
        }
        let row = client.query_one(cached.as_ref().unwrap(), &[&n]).await;
        seen.push(row.unwrap().get(0));
    }
    seen
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_size_of_the_pool_and_its_cache_do_not_count() {
    for (recording, replaying) in [((1, true), (4, false)), ((4, false), (1, true))] {
        let fixture = Memory::default();
        let db = fixture.record(TABLE).await;
        let live = sequential_work(&db.url(), recording.0, recording.1).await;
        db.finish().await.unwrap();
        assert_eq!(live, [2, 3, 4, 5, 6, 7, 8, 9]);
        assert!(!fixture.text().contains("any_order"), "{}", fixture.text());

        let db = fixture.replay();
        let replayed = sequential_work(&db.url(), replaying.0, replaying.1).await;
        assert_eq!(replayed, live);
        db.finish().await.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn adjacent_reads_swap_but_not_across_a_write_or_an_impure_call() {
    let (a, b) = ("select n from t", "select count(*) from t");
    let (write, impure) = ("update t set note = 'x'", "select txid_current() > 0");
    let fixture = recorded(&[a, b, write, impure, "select note from t"]).await;
    let swapped = [b, a, write, impure, "select note from t"];
    replayed(&fixture, &swapped).await.unwrap();
    for moved in [
        [a, write, b, impure, "select note from t"],
        [a, b, write, "select note from t", impure],
    ] {
        let verdict = replayed(&fixture, &moved).await;
        assert_error(verdict, Mismatch, &["out of order", "--any-order"]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn adjacent_indexes_swap_inside_a_transaction_and_outside() {
    let (a, b) = ("create index a on t (n)", "create index b on t (note)");
    let (c, d) = ("create index c on t (n)", "create index d on t (note)");
    let fixture = recorded(&[a, b, "begin", "drop index a", c, d, "commit"]).await;
    let swapped = [b, a, "begin", "drop index a", d, c, "commit"];
    replayed(&fixture, &swapped).await.unwrap();
    let moved = [a, b, "begin", c, "drop index a", d, "commit"];
    assert_error(replayed(&fixture, &moved).await, Mismatch, &["step 4"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn concurrent_reads_do_not_free_a_later_read_from_a_write() {
    let (read, write) = ("select note from t", "update t set note = 'x'");
    let program = async |db: &ysql::RecordedHandle, tail: [&str; 2]| {
        let reads = ["select n from t", "select 2", "select 3"];
        join_all(reads.map(|sql| run(db, sql))).await;
        run(db, "delete from t where n = 2").await.unwrap();
        for sql in tail {
            let _ = run(db, sql).await;
        }
        db.finish().await
    };
    let fixture = Memory::default();
    program(&fixture.record(TABLE).await, [write, read])
        .await
        .unwrap();
    assert!(fixture.text().contains("any_order"));
    program(&fixture.replay(), [write, read]).await.unwrap();
    let moved = program(&fixture.replay(), [read, write]).await;
    assert_error(moved, Mismatch, &["out of order"]);
}

#[tokio::test]
async fn transactions_that_open_alike_stay_candidates_until_they_differ() {
    let transaction =
        |last: &str| ["begin", "lock t", last, "commit"].map(|sql| json!({"sql": sql}));
    let both = [transaction("truncate a"), transaction("truncate b")].concat();
    let db = steps(json!([{"any_order": both}]));
    let (first, second) = (db.begin().await.unwrap(), db.begin().await.unwrap());
    run(&first, "lock t").await.unwrap();
    run(&second, "lock t").await.unwrap();
    run(&first, "truncate b").await.unwrap();
    run(&second, "truncate a").await.unwrap();
    first.commit().await.unwrap();
    second.commit().await.unwrap();
    db.finish().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_dropped_set_role_is_a_mismatch() {
    let (grant, set) = ("grant select on t to pg_monitor", "set role pg_monitor");
    let fixture = recorded(&[grant, set, "select n from t"]).await;
    let with_role = [grant, set, set, "select n from t"];
    replayed(&fixture, &with_role).await.unwrap();
    let verdict = replayed(&fixture, &[grant, "select n from t"]).await;
    assert_error(verdict, Mismatch, &["setting role", "pg_monitor"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_search_path_in_the_url_counts_and_an_application_name_does_not() {
    let fixture = recorded(&["select n from t"]).await;
    let with = async |option: &str| {
        let db = fixture.replay();
        let client = connect(&format!("{}?{option}", db.url())).await;
        let _ = client.batch_execute("select n from t").await;
        db.finish().await
    };
    with("application_name=other").await.unwrap();
    let verdict = with("options=-csearch_path%3Dother").await;
    assert_error(verdict, Mismatch, &["setting search_path", "other"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn invented_names_match_up_to_a_consistent_renaming() {
    let program = |outer: &str, inner: &str, back_to: &str, tag: &str| {
        format!(
            "begin; savepoint {outer}; delete from t where n = 1; savepoint {inner}; \
             declare {inner} cursor for select ${tag}$x${tag}$; fetch 1 from {inner}; \
             prepare {outer} as select 5; execute {outer}; rollback to {back_to}; commit"
        )
    };
    let fixture = recorded(&[&program("a", "b", "a", "f1")]).await;
    let renamed = program("\"x-1\"", "a", "\"x-1\"", "f2");
    replayed(&fixture, &[&renamed]).await.unwrap();
    let verdict = replayed(&fixture, &[&program("a", "b", "b", "f1")]).await;
    assert_error(verdict, Mismatch, &["step 8", "- rollback to a"]);
}

#[test]
fn the_url_serves_any_runtime_and_shares_the_handles_fixture() {
    let db = steps(json!([{"sql": "truncate a"}, {"sql": "truncate b"}, {"sql": "truncate c"}]));
    let runtime = || {
        let mut builder = tokio::runtime::Builder::new_current_thread();
        builder.enable_all().build().unwrap()
    };
    let url = db.url();
    let through_socket =
        |sql| runtime().block_on(async { connect(&url).await.batch_execute(sql).await.unwrap() });
    through_socket("truncate a");
    runtime().block_on(run(&db, "truncate b")).unwrap();
    through_socket("truncate c");
    db.finish_blocking().unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn tasks_that_kept_step_by_chance_need_not_in_replay() {
    let reads = ["select 11", "select 12"];
    let writes = ["delete from t where n = 1", "delete from t where n = 2"];
    let fixture = Memory::default();
    let db = fixture.record(TABLE).await;
    for phase in [reads, writes] {
        join_all(phase.map(|sql| run(&db, sql))).await;
    }
    db.finish().await.unwrap();
    let one_by_one = [reads[0], writes[0], reads[1], writes[1]];
    replayed(&fixture, &one_by_one).await.unwrap();
}
