//! Rows, counts, errors, delays and lost connections.

use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use serde_json::json;
use uuid::Uuid;
use ysql::ErrorKind::{Closed, Database, Scan, Timeout};
use ysql::{Batch, Expect, FromRow, Handle, Params, params, sql};

use super::{A, B, FIND, RENAME, User, mock, user};
use crate::{assert_error, connect, run};

#[tokio::test]
async fn structs_come_back_as_they_were_given() {
    let mut users = [user(1, "Ada"), user(2, "Zoë \"${x}\"")];
    users[1].email = Some("z@example.com".into());
    let db = mock([Expect::sql("select * from users").rows(&users).times(2)]);
    let query = sql!("select * from users");
    assert_eq!(query.all::<User>(&db).await.unwrap(), users);
    let streamed: Vec<User> = query
        .stream(&db)
        .await
        .unwrap()
        .try_collect()
        .await
        .unwrap();
    assert_eq!(streamed, users);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn tuples_and_named_values_are_rows() {
    let db = mock([
        Expect::sql("select 1").rows(&[(1_i64, "one"), (2, "two")]),
        Expect::sql("select 2").rows(&[params! { id: 7, name: "Ada", email: None::<String> }]),
    ]);
    let pairs: Vec<(i64, String)> = sql!("select 1").all(&db).await.unwrap();
    assert_eq!(pairs, [(1, "one".into()), (2, "two".into())]);
    assert_eq!(
        sql!("select 2").one::<User>(&db).await.unwrap(),
        user(7, "Ada")
    );
    db.finish().await.unwrap();
}

#[tokio::test]
async fn rust_types_give_the_types_of_columns_and_parameters() {
    #[derive(Debug, PartialEq, FromRow, Params)]
    struct Wide {
        flag: bool,
        small: i16,
        big: i64,
        real: f32,
        double: f64,
        bytes: Vec<u8>,
        tags: Vec<String>,
        numbers: Vec<i32>,
        token: Uuid,
        at: DateTime<Utc>,
        details: serde_json::Value,
        absent: Option<i32>,
    }
    let wide = Wide {
        flag: true,
        small: -2,
        big: i64::MAX,
        real: 0.5,
        double: 0.1,
        bytes: vec![0, 255],
        tags: vec!["a,b".into(), String::new()],
        numbers: vec![],
        token: Uuid::from_u128(42),
        at: "2024-02-29T12:30:45.678901Z".parse().unwrap(),
        details: json!({"a": [1, null]}),
        absent: None,
    };
    let sql = "select $flag, $small, $big, $real, $double, $bytes, $tags, $numbers, $token, $at, $details, $absent";
    let db = mock([
        Expect::sql(sql).with(&wide).rows(&[&wide]),
        Expect::sql(sql),
    ]);
    let rows = db.query(sql, &wide).await.unwrap();
    let types = Vec::from_iter(rows.columns().iter().map(|column| column.type_().name()));
    assert_eq!(
        types.join(" "),
        "bool int2 int8 float4 float8 bytea _text _int4 uuid timestamptz jsonb int4"
    );
    db.exec(sql, &wide).await.unwrap();
    assert_eq!(rows.scan_into::<Wide>().unwrap(), [wide]);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn one_statement_has_a_row_and_then_none() {
    let db = mock([
        Expect::sql(FIND).rows::<User>(&[]),
        Expect::sql(FIND).rows(&[user(7, "Ada")]),
        Expect::sql(FIND),
    ]);
    let find = sql!("select * from users where $=id", id = 7);
    for expected in [None, Some(user(7, "Ada")), None] {
        assert_eq!(find.optional::<User>(&db).await.unwrap(), expected);
    }
    db.finish().await.unwrap();
}

#[tokio::test]
async fn an_expectation_without_rows_has_no_row_and_no_columns() {
    let db = mock([Expect::sql(FIND).times(3)]);
    let find = sql!("select * from users where $=id", id = 7);
    assert_eq!(find.optional::<User>(&db).await.unwrap(), None);
    assert!(find.one::<User>(&db).await.unwrap_err().is_no_rows());
    // A list is checked against the columns even when it is empty.
    assert_error(find.all::<User>(&db).await, Scan, &["no column `id`"]);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn an_empty_list_of_structs_has_their_columns() {
    let db = mock([Expect::sql("select * from users").rows::<User>(&[])]);
    assert_eq!(
        sql!("select * from users").all::<User>(&db).await.unwrap(),
        []
    );
    db.finish().await.unwrap();
}

#[tokio::test]
async fn an_enum_is_a_value_and_a_column() {
    #[derive(Debug, PartialEq, ysql::Enum)]
    enum Plan {
        Free,
        Paid,
    }
    let sql = "update users set $=plan returning old.plan";
    let db = mock([Expect::sql(sql)
        .with(params! { plan: Plan::Paid })
        .rows(&[(Plan::Free,)])]);
    let row = db
        .query_row(sql, &params! { plan: Plan::Paid })
        .await
        .unwrap();
    assert_eq!(row.scan_into::<(Plan,)>().unwrap(), (Plan::Free,));
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_ping_needs_no_expectation() {
    let db = mock([]);
    ysql::ping(&db).await.unwrap();
    db.finish().await.unwrap();
}

#[tokio::test]
async fn any_times_fails_disconnects_and_waits_every_time() {
    let delay = Duration::from_millis(50);
    let db = mock([
        Expect::sql(A).fails("53100").any_times(),
        Expect::sql(B).disconnects().any_times(),
        Expect::sql("select 2").delay(delay).any_times(),
    ]);
    for _ in 0..2 {
        assert_error(run(&db, A).await, Database, &["53100"]);
        assert_error(run(&db, B).await, Closed, &[]);
        let start = Instant::now();
        run(&db, "select 2").await.unwrap();
        assert!(start.elapsed() >= delay);
    }
    db.finish().await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_delay_is_real_time_on_a_paused_clock() {
    assert_answer_is_delayed().await;
}

#[tokio::test]
async fn one_statement_may_answer_with_other_columns_each_time() {
    let db = mock([
        Expect::matching("^select").rows(&[(1,)]),
        Expect::matching("^select").rows(&[("two",)]),
        Expect::matching("^select").rows(&[(true,)]),
    ]);
    assert_eq!(sql!("select a").one::<i32>(&db).await.unwrap(), 1);
    assert_eq!(sql!("select b").one::<String>(&db).await.unwrap(), "two");
    assert!(sql!("select a").one::<bool>(&db).await.unwrap());
    db.finish().await.unwrap();
}

#[tokio::test]
async fn rows_that_do_not_fit_the_struct_fail_to_scan() {
    let db = mock([Expect::sql(FIND).rows(&[params! { id: 7 }])]);
    let find = sql!("select * from users where $=id", id = 7);
    assert_error(find.one::<User>(&db).await, Scan, &["name"]);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn the_count_is_given_or_is_that_of_the_rows() {
    let insert = "insert into a default values returning id";
    let db = mock([
        Expect::sql(A).affects(3),
        Expect::sql(A),
        Expect::sql(insert).rows(&[(1,), (2,)]),
        Expect::matching("^insert").affects(4),
        Expect::matching("from a$").affects(5),
    ]);
    for (sql, count) in [(A, 3), (A, 0), (insert, 2), (insert, 4), (A, 5)] {
        assert_eq!(run(&db, sql).await.unwrap(), count, "{sql}");
    }
    db.finish().await.unwrap();
}

#[tokio::test]
async fn an_error_has_its_code_constraint_and_message() {
    let db = mock([
        Expect::sql(A)
            .fails("23505")
            .constraint("users_name_key")
            .message("taken"),
        Expect::sql(A).fails("40001"),
        Expect::sql(A).affects(1),
    ]);
    let error = assert_error(run(&db, A).await, Database, &["taken", "23505"]);
    assert!(error.is_unique_violation());
    assert_eq!(error.constraint(), Some("users_name_key"));
    assert!(run(&db, A).await.unwrap_err().is_conflict());
    assert_eq!(run(&db, A).await.unwrap(), 1);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn an_error_or_a_lost_connection_comes_after_the_rows() {
    let rows = Expect::sql("select n").rows(&[(1,), (2,)]);
    for (expect, kind) in [
        (rows.clone().fails("22012"), Database),
        (rows.disconnects(), Closed),
    ] {
        let db = mock([expect]);
        let mut stream = sql!("select n").stream::<i32>(&db).await.unwrap();
        assert_eq!(stream.try_next().await.unwrap(), Some(1));
        assert_eq!(stream.try_next().await.unwrap(), Some(2));
        assert_error(stream.try_next().await, kind, &[]);
        drop(stream);
        db.finish().await.unwrap();
    }
}

#[tokio::test]
async fn the_pool_recovers_from_a_lost_connection() {
    let db = mock([Expect::sql(A).disconnects(), Expect::sql(A).affects(1)]);
    assert_error(run(&db, A).await, Closed, &[]);
    assert_eq!(run(&db, A).await.unwrap(), 1);
    db.finish().await.unwrap();
}

async fn assert_answer_is_delayed() {
    let delay = Duration::from_millis(80);
    let db = mock([Expect::sql(A).delay(delay).affects(1)]);
    let start = Instant::now();
    assert_eq!(run(&db, A).await.unwrap(), 1);
    assert!(start.elapsed() >= delay);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_delay_holds_the_answer_back() {
    assert_answer_is_delayed().await;
}

#[tokio::test]
async fn a_time_limit_cuts_a_delay_short() {
    let db = mock([
        Expect::sql(A).delay(Duration::from_secs(60)),
        Expect::sql(B).affects(1),
    ]);
    let start = Instant::now();
    assert_error(
        run(&ysql::timeout(&db, Duration::from_millis(300)), A).await,
        Timeout,
        &[],
    );
    assert_eq!(run(&db, B).await.unwrap(), 1);
    db.finish().await.unwrap();
    assert!(start.elapsed() < Duration::from_secs(30));
}

#[tokio::test]
async fn a_batch_gets_an_answer_for_each_statement() {
    let db = mock([Expect::transaction([
        Expect::sql(RENAME).with(user(7, "Ada")).affects(1),
        Expect::sql(FIND).rows(&[user(7, "Ada")]),
    ])]);
    let mut batch = Batch::new();
    batch.add(RENAME, user(7, "Ada")).add(FIND, user(7, "Ada"));
    let answers = batch.run(&db).await.unwrap();
    assert_eq!(answers[0].rows_affected(), 1);
    assert_eq!(answers[1].scan_into::<User>().unwrap(), [user(7, "Ada")]);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_script_has_the_answer_of_its_last_statement() {
    let script = "create table t (n int); set search_path = x; drop table u";
    let db = mock([Expect::sql(script), Expect::sql(script).fails("42P01")]);
    ysql::script(&db, script).await.unwrap();
    assert_error(ysql::script(&db, script).await, Database, &["42P01"]);
    db.finish().await.unwrap();
}

#[tokio::test]
async fn a_driver_that_declares_no_types_gets_those_of_with() {
    let db = mock([Expect::sql(FIND)
        .with(params! { id: 7 })
        .rows(&[user(7, "Ada")])]);
    let client = connect(&db.url()).await;
    let row = client
        .query_one("select * from users where id = $1", &[&7])
        .await
        .unwrap();
    assert_eq!(row.get::<_, &str>("name"), "Ada");
    drop(client);
    db.finish().await.unwrap();
}
