//! What an ORM sends differently from run to run, with the same effect.

use chrono::{NaiveDateTime, TimeDelta};
use ysql::ErrorKind::Mismatch;
use ysql::Handle;

use crate::{Memory, assert_error, connect};

const TABLE: &str = "create table t (n int primary key, note text)";
const WRITE: &str = "insert into t values (1)";

/// Sends `statements`, ignoring their errors, and gives the first column of all rows.
async fn send(db: ysql::RecordedHandle, statements: &[&str]) -> ysql::Result<Vec<String>> {
    let client = connect(&db.url()).await;
    let mut values = Vec::new();
    for sql in statements {
        for message in client.simple_query(sql).await.unwrap_or_default() {
            if let tokio_postgres::SimpleQueryMessage::Row(row) = message {
                values.extend(row.get(0).map(String::from));
            }
        }
    }
    db.finish().await.map(|()| values)
}

async fn replay_as(schema: &str, recorded: &[&str], sent: &[&str]) -> ysql::Result<Vec<String>> {
    let fixture = Memory::default();
    send(fixture.record(schema).await, recorded).await.unwrap();
    send(fixture.replay(), sent).await
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn naming_the_default_isolation_level_is_the_same_as_naming_none() {
    let named = "begin isolation level read committed";
    let show = "show transaction isolation level";
    let program = |first, second| {
        [
            first,
            show,
            WRITE,
            "commit",
            second,
            "delete from t",
            show,
            "commit",
        ]
    };
    let recorded = program(named, "begin");
    let shown = replay_as(TABLE, &recorded, &program("begin", named)).await;
    assert_eq!(shown.unwrap(), ["read committed"; 2]);
    for other in [
        "begin isolation level serializable",
        "begin isolation level read committed read only",
    ] {
        let replayed = replay_as(TABLE, &recorded, &program(other, named)).await;
        assert_error(replayed, Mismatch, &["step"]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn read_committed_counts_where_it_is_not_the_default() {
    let set = "set default_transaction_isolation = serializable";
    let strict = format!(
        "{TABLE}; do $$ begin execute format('alter database %I {set}', current_database()); end $$"
    );
    for (schema, first) in [(&*strict, "select 2"), (TABLE, set)] {
        let program = |begin| [first, begin, WRITE, "commit"];
        let recorded = program("begin isolation level read committed");
        replay_as(schema, &recorded, &recorded).await.unwrap();
        let replayed = replay_as(schema, &recorded, &program("begin")).await;
        assert_error(replayed, Mismatch, &["began otherwise"]);
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn comments_in_a_transaction_swap_unless_they_are_on_one_object() {
    let key = "comment on constraint t_pkey on t is 'key'";
    let old = "comment on column t.note is 'old'";
    let new = "comment on column public.t.\"note\" is 'new'";
    let recorded = ["begin", key, old, new, "commit"];
    replay_as(TABLE, &recorded, &["begin", old, new, key, "commit"])
        .await
        .unwrap();
    for wrong in [
        &["begin", key, new, old, "commit"][..],
        &["begin", old, new, "commit"],
    ] {
        assert_error(
            replay_as(TABLE, &recorded, wrong).await,
            Mismatch,
            &["step"],
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_look_up_between_two_indexes_sees_only_the_first() {
    let (a, b) = ("create index a on t (n)", "create index b on t (note)");
    let look =
        "select string_agg(relname, '' order by relname) from pg_class where relname in ('a', 'b')";
    let recorded = ["begin", a, look, b, look, "commit"];
    assert_eq!(
        replay_as(TABLE, &recorded, &recorded).await.unwrap(),
        ["a", "ab"]
    );
    let swapped = ["begin", b, look, a, look, "commit"];
    assert_error(
        replay_as(TABLE, &recorded, &swapped).await,
        Mismatch,
        &["step"],
    );
    let early = replay_as(
        TABLE,
        &["begin", a, b, look, "commit"],
        &["begin", a, look, b, "commit"],
    )
    .await;
    assert_error(early, Mismatch, &["pg_class"]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_sum_follows_a_volatile_time_in_whole_seconds() {
    let work = async |db: &ysql::RecordedHandle, time: &str| {
        let time: NaiveDateTime = time.parse().unwrap();
        let row = db
            .query_row("select $1::timestamp + interval '4 seconds'", &(time,))
            .await;
        let (sum,): (NaiveDateTime,) = row.unwrap().scan_into().unwrap();
        assert_eq!(sum, time + TimeDelta::seconds(4));
    };
    let fixture = Memory::default();
    let first = fixture.record("").await;
    work(&first, "2020-03-04T05:06:07").await;
    let second = first.record_again().await.unwrap();
    work(&second, "2020-03-04T05:06:38").await;
    second.finish().await.unwrap();
    let db = fixture.replay();
    work(&db, "2020-05-06T07:08:59").await;
    db.finish().await.unwrap();
}
