//! COPY, live, recording and replaying.

use std::error::Error as _;
use std::io;
use std::time::Duration;

use futures_util::{StreamExt, stream};
use ysql::{CopyFormat, ErrorKind, Params, copy_in, copy_in_raw, copy_in_stream, copy_out};

use super::*;

const USERS: &str = "create table users (id int primary key, name text)";
const BOTH: &[&str] = &["id", "name"];

#[derive(Params)]
struct User {
    name: Option<String>,
    id: i32,
}

/// 5,000 of them fill more than one chunk.
fn users(count: i32) -> impl Iterator<Item = User> {
    (1..=count).map(|id| User {
        name: (id % 2 == 1).then(|| format!("user number {id}")),
        id,
    })
}

async fn count(h: &(impl Handle + ?Sized)) -> i64 {
    value(h, "select count(*) from users").await
}

fn pieces(pieces: &[&'static str]) -> impl futures_util::Stream<Item = io::Result<&'static str>> {
    stream::iter(pieces.to_vec()).map(Ok)
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn structs_go_in_by_name_from_slices_and_streams() {
    let (seen, _) = three_ways(USERS, async |h| {
        let first: Vec<_> = users(5000).collect();
        let slow = stream::iter(users(5003).skip(5000)).then(async |user| {
            tokio::task::yield_now().await;
            user
        });
        let stored = [
            copy_in(h, "users", BOTH, &first).await.unwrap(),
            copy_in_stream(h, "users", BOTH, slow).await.unwrap(),
            copy_in(h, "users", BOTH, users(0)).await.unwrap(),
        ];
        let sql = "select sum(id), count(*) filter (where name = 'user number ' || id), \
                   count(*) filter (where name is null) from users";
        (stored, value::<(i64, i64, i64)>(h, sql).await)
    })
    .await;
    assert_eq!(seen, ([5000, 3, 0], (12_517_506, 2502, 2501)));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn names_are_quoted_in_both_directions() {
    let schema = r#"create schema "A.b"; create table "A.b"."x""; --" ("select" int, "$b c" text, d int default 7)"#;
    let (csv, _) = three_ways(schema, async |h| {
        let table = ("A.b", "x\"; --");
        let copied = copy_in(h, table, &["$b c", "select"], [("a,b", 1)]);
        copied.await.unwrap();
        let out = copy_out(h, table, &[], CopyFormat::CsvWithHeader).await;
        out.unwrap().read_to_end().await.unwrap()
    })
    .await;
    assert_eq!(csv, b"select,$b c,d\n1,\"a,b\",7\n");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn values_convert_as_parameters_do() {
    let schema = "create type mood as enum ('glad'); create domain age as int2 check (value > 0); \
                  create table t (n int8, m mood, a age, l text[])";
    let (row, _) = three_ways(schema, async |h| {
        let columns = ["n", "m", "a", "l"];
        let rows = [(1_i32, "glad", 30_i64, vec!["x"])];
        copy_in(h, "t", &columns, rows).await.unwrap();
        let result = copy_in(h, "t", &["a"], [(1,), (70_000,)]).await;
        assert_error(result, ErrorKind::Params, &["row 2, column `a`"]);
        value::<String>(h, "select string_agg(t::text, ' ') from t").await
    })
    .await;
    assert_eq!(row, "(1,glad,30,{x})");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn raw_data_may_be_cut_anywhere_and_binary_goes_back_in() {
    let (text, _) = three_ways(USERS, async |h| {
        let csv = pieces(&["id,name\n1,A", "", "da\n2,", "\n"]);
        let stored = copy_in_raw(h, "users", &[], CopyFormat::CsvWithHeader, csv);
        assert_eq!(stored.await.unwrap(), 2);
        let sql = "copy users from stdin (delimiter '|')";
        let stored = ysql::copy_in_sql(h, sql, pieces(&["3|Bo\n"]));
        assert_eq!(stored.await.unwrap(), 1);
        let sql = "copy (select id + 3, name from users where id = 1) to stdout (format binary)";
        let binary = ysql::copy_out_sql(h, sql).await.unwrap();
        let binary = stream::iter([binary.read_to_end().await]);
        let stored = copy_in_raw(h, "users", BOTH, CopyFormat::Binary, binary);
        assert_eq!(stored.await.unwrap(), 1);
        let out = copy_out(h, "users", BOTH, CopyFormat::Text).await;
        out.unwrap().read_to_end().await.unwrap()
    })
    .await;
    assert_eq!(text, b"1\tAda\n2\t\\N\n3\tBo\n4\tAda\n");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_bad_row_is_named_and_nothing_is_stored() {
    three_ways(USERS, async |h| {
        let result = copy_in(h, "users", BOTH, [("one", "Ada")]).await;
        let parts = ["row 1, column `id`", "`&str`", "`int4`"];
        assert_error(result, ErrorKind::Params, &parts);
        let result = copy_in(h, "users", &["id"], [vec![1], vec![2, 3]]).await;
        assert_error(result, ErrorKind::Params, &["row 2 has 2 values for 1"]);
        let result = copy_in(h, "users", BOTH, [ysql::params! { id: 1 }]).await;
        let parts = ["row 1, column `name`", "given: `id`"];
        assert_error(result, ErrorKind::Params, &parts);
        let result = copy_in(h, "users", BOTH, users(3).chain(users(1))).await;
        assert!(assert_error(result, ErrorKind::Database, &["line 4"]).is_unique_violation());
        let result = copy_in_raw(h, "users", &[], CopyFormat::Csv, pieces(&["1,a\nx,b\n"])).await;
        assert_error(result, ErrorKind::Database, &["line 2, column id"]);
        assert_eq!(count(h).await, 0);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_failing_source_fails_the_transaction() {
    three_ways(USERS, async |h| {
        let tx = h.begin().await.unwrap();
        run(&tx, "insert into users values (0)").await.unwrap();
        let rows = stream::iter(users(5000).map(Ok).chain([Err(io::Error::other("torn"))]));
        let result = ysql::copy_in_try_stream(&tx, "users", BOTH, rows).await;
        let error = assert_error(result, ErrorKind::Other, &["torn"]);
        assert!(error.source().unwrap().is::<io::Error>());
        assert_error(tx.commit().await, ErrorKind::RolledBack, &["torn"]);
        assert_eq!(count(h).await, 0);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_copy_that_is_refused_at_its_start_keeps_the_connection() {
    let schema = format!("{USERS}; create view one as select 1 as id");
    three_ways(&schema, async |h| {
        let tx = h.begin().await.unwrap();
        for (table, part) in [("missing", "does not exist"), ("one", "view")] {
            let savepoint = tx.begin().await.unwrap();
            let result = copy_in_raw(&savepoint, table, &[], CopyFormat::Csv, pieces(&["1\n"]));
            assert_error(result.await, ErrorKind::Database, &[part]);
            savepoint.rollback().await.unwrap();
        }
        copy_in(&tx, "users", BOTH, users(2)).await.unwrap();
        tx.commit().await.unwrap();
        assert_eq!(count(h).await, 2);
    })
    .await;
}

/// Drops a COPY once it has taken many rows and waits for more.
async fn drop_halfway(h: &(impl Handle + ?Sized)) {
    let waiting = tokio::sync::Notify::new();
    let stall = stream::once(async {
        waiting.notify_one();
        std::future::pending().await
    });
    tokio::select! {
        result = copy_in_stream(h, "users", BOTH, stream::iter(users(5000)).chain(stall)) => panic!("{result:?}"),
        () = waiting.notified() => {}
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_dropped_copy_stores_nothing() {
    three_ways(USERS, async |h| {
        let tx = h.begin().await.unwrap();
        drop_halfway(&tx).await;
        assert_error(tx.commit().await, ErrorKind::RolledBack, &[]);
        drop_halfway(h).await;
        // The same keys, so this waits for the dropped one to end.
        copy_in(h, "users", BOTH, users(2)).await.unwrap();
        assert_eq!(count(h).await, 2);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_time_limit_ends_the_wait_for_the_source() {
    three_ways(USERS, async |h| {
        let rows = stream::iter(users(2)).chain(stream::pending());
        let timed = ysql::timeout(h, Duration::from_secs(1));
        let result = copy_in_stream(&timed, "users", BOTH, rows).await;
        assert_error(result, ErrorKind::Timeout, &["aborted after 1s"]);
        assert_eq!(count(h).await, 0);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_source_that_uses_the_same_transaction_fails_instead_of_hanging() {
    three_ways(USERS, async |h| {
        let tx = h.begin().await.unwrap();
        let rows = stream::once(async { run(&tx, "select 2").await.map(|_| (1,)) });
        let result = ysql::copy_in_try_stream(&tx, "users", &["id"], rows).await;
        assert_error(result, ErrorKind::Other, &["open COPY"]);
        tx.rollback().await.unwrap();
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn copy_out_reports_an_error_during_or_after_its_data() {
    let schema = "create table t (n int unique deferrable initially deferred)";
    three_ways(schema, async |h| {
        for (query, part) in [
            ("select 1 / n from generate_series(-2, 0) n", "by zero"),
            ("insert into t values (1), (1) returning n", "duplicate"),
        ] {
            let sql = format!("copy ({query}) to stdout");
            let out = ysql::copy_out_sql(h, &sql).await.unwrap();
            assert_error(out.read_to_end().await, ErrorKind::Database, &[part]);
        }
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_transaction_goes_on_after_a_dropped_copy_out() {
    three_ways(USERS, async |h| {
        let tx = h.begin().await.unwrap();
        copy_in(&tx, "users", BOTH, users(50)).await.unwrap();
        let out = copy_out(&tx, "users", &["id"], CopyFormat::Text).await;
        let mut out = out.unwrap();
        assert_eq!(out.try_next().await.unwrap().unwrap(), "1\n");
        assert_error(run(&tx, "select 2").await, ErrorKind::Usage, &["open COPY"]);
        drop(out);
        tx.commit().await.unwrap();
        assert_eq!(count(h).await, 50);
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn other_rows_are_a_mismatch() {
    let work = async |h: &dyn Handle| copy_in(h, "users", BOTH, users(2)).await.unwrap();
    let db = three_ways(USERS, work).await.1.replay();
    let result = copy_in(&db, "users", BOTH, users(3)).await;
    assert_error(result, ErrorKind::Mismatch, &["user number 3"]);
    assert_error(db.finish().await, ErrorKind::Mismatch, &[]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn copy_runs_in_a_task_on_a_drivers_client() {
    let database = Database::create();
    let client = connect(&database.url).await;
    let task = tokio::spawn(async move {
        run(&client, USERS).await.unwrap();
        let all: Vec<_> = users(4).collect();
        copy_in(&client, "users", BOTH, &all[..2]).await.unwrap();
        let copied = copy_in_stream(&client, "users", BOTH, stream::iter(&all[2..]));
        copied.await.unwrap();
        assert_eq!(count(&client).await, 4);
        let result = copy_in(&client, "public.users", BOTH, &all).await;
        assert_error(result, ErrorKind::Database, &[r#"("public", "users")"#]);
        let result = copy_in_raw(&client, "missing", &[], CopyFormat::Csv, pieces(&[])).await;
        assert_error(result, ErrorKind::Database, &["does not exist"]);
        assert_error(run(&client, "select 2").await, ErrorKind::Closed, &[]);
    });
    task.await.unwrap();
}

#[tokio::test]
async fn a_wrong_statement_or_name_is_refused_before_it_is_sent() {
    let db = steps(json!([]));
    for sql in ["delete from stdin", "copy (select * from stdin) to stdout"] {
        let result = ysql::copy_in_sql(&db, sql, pieces(&[])).await;
        assert_error(result, ErrorKind::Usage, &["FROM STDIN"]);
    }
    let result = ysql::copy_out_sql(&db, "copy users from stdin").await;
    assert_error(result, ErrorKind::Usage, &["TO STDOUT"]);
    let result = copy_in(&db, "users", &[], users(1)).await;
    assert_error(result, ErrorKind::Usage, &["no columns"]);
    let result = copy_in(&db, "a\0", BOTH, users(1)).await;
    assert_error(result, ErrorKind::Params, &["NUL"]);
    db.finish().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn copy_works_with_unnamed_statements() {
    let database = Database::create();
    let options = ysql::PoolOptions::new().transaction_pooling(true);
    let h = options.connect(&database.url).await.unwrap();
    let connection = h.acquire().await.unwrap();
    let result = copy_in_raw(&connection, "users", &[], CopyFormat::Csv, pieces(&[])).await;
    assert_error(result, ErrorKind::Database, &["does not exist"]);
    run(&connection, USERS).await.unwrap();
    copy_in(&connection, "users", BOTH, users(2)).await.unwrap();
    let out = copy_out(&connection, "users", &["id"], CopyFormat::Text).await;
    assert_eq!(out.unwrap().read_to_end().await.unwrap(), b"1\n2\n");
}
