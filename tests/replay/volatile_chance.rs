//! What two runs have alike or apart by chance: clock readings and order.

use crate::volatile::{try_twice, twice};
use crate::{Memory, assert_error, run};
use chrono::{DateTime, NaiveDate, SubsecRound, Utc};
use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use serde_json::json;
use uuid::Uuid;
use ysql::ErrorKind::{Mismatch, Record};
use ysql::{Handle, RecordedHandle};

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn todays_date_is_the_recorded_one_or_the_present_one() {
    let work = async |db: &RecordedHandle, day: NaiveDate| {
        let row = db
            .query_row("select $1::date, '1999-12-31'::date", &(day,))
            .await?;
        assert_eq!(row.scan_into::<(NaiveDate, NaiveDate)>()?.0, day);
        db.finish().await
    };
    let today = Utc::now().date_naive();
    let fixture = Memory::default();
    let first = fixture.record("").await;
    first
        .query("select $1::date, '1999-12-31'::date", &(today,))
        .await
        .unwrap();
    work(&first.record_again().await.unwrap(), today)
        .await
        .unwrap();
    let long_ago = fixture.text().replace(&today.to_string(), "2020-02-02");
    let replay = || RecordedHandle::from_json(&long_ago).unwrap();
    work(&replay(), today).await.unwrap();
    work(&replay(), "2020-02-02".parse().unwrap())
        .await
        .unwrap();
    let db = replay();
    assert_error(
        work(&db, "2020-02-03".parse().unwrap()).await,
        Mismatch,
        &[r#"must be "2020-02-02" or today"#],
    );
    db.discard().unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn concurrent_tasks_that_start_alike_may_end_otherwise_in_any_order() {
    let task = async |db: &RecordedHandle, number: usize| {
        let id = Uuid::new_v4();
        db.exec("insert into t (id) values ($1)", &(id,))
            .await
            .unwrap();
        let sql = "update t set note = $2 where id = $1 returning id";
        let row = db.query_row(sql, &(id, number.to_string())).await.unwrap();
        assert_eq!(row.scan_into::<(Uuid,)>().unwrap().0, id);
    };
    let fixture =
        twice(async |db| drop(join_all((0..6).map(|number| task(db, number))).await)).await;
    let db = fixture.replay();
    join_all([3, 0, 5].map(|number| task(&db, number))).await;
    for number in [4, 2, 1] {
        task(&db, number).await;
    }
    db.finish().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn runs_that_differ_in_order_say_so_and_in_shape_fail() {
    let runs = std::cell::Cell::new(0);
    let either = async |db: &RecordedHandle, lists: [&[&str]; 2]| {
        for sql in lists[runs.replace(runs.get() + 1) % 2] {
            run(db, sql).await.unwrap();
        }
    };
    let (a, b) = (
        "insert into t (note) values ('a')",
        "insert into t (note) values ('b')",
    );
    let (before, after) = ("truncate t", "delete from t");
    let (fixture, saved) =
        try_twice(async |db| either(db, [&[before, a, b, after], &[before, b, a, after]]).await)
            .await;
    saved.unwrap();
    let steps = &fixture.json()["steps"];
    assert_eq!(
        (&steps[0]["sql"], &steps[2]["sql"]),
        (&json!(before), &json!(after))
    );
    assert_eq!(steps[1]["any_order"][1]["sql"], b);

    let (fixture, saved) =
        try_twice(async |db| either(db, [&[a, before], &[a, after]]).await).await;
    assert_error(
        saved,
        Record,
        &[
            "differ in shape",
            "first run, step 2: truncate t",
            "second run, step 2: delete from t",
        ],
    );
    assert!(fixture.0.lock().unwrap().is_none());
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn writes_sorted_by_a_random_key_may_swap_but_none_may_be_missing() {
    let work = async |db: &RecordedHandle, order: &[usize]| {
        let ids = [(); 3].map(|()| Uuid::new_v4());
        let tx = db.begin().await?;
        tx.exec(
            "insert into t (id) values ($1), ($2), ($3)",
            &(ids[0], ids[1], ids[2]),
        )
        .await?;
        let set: Vec<Uuid> = order.iter().map(|&at| ids[at]).collect();
        for id in &set {
            tx.exec("update t set note = 'x' where t.id = $1", &(id,))
                .await?;
        }
        tx.exec("delete from t where id = any($1)", &(&set,))
            .await?;
        tx.commit().await
    };
    let fixture = twice(async |db| work(db, &[0, 1, 2]).await.unwrap()).await;
    let db = fixture.replay();
    work(&db, &[2, 0, 1]).await.unwrap();
    db.finish().await.unwrap();
    for order in [&[0, 1][..], &[0, 1, 1]] {
        let db = fixture.replay();
        assert_error(work(&db, order).await, Mismatch, &[]);
        db.discard().unwrap();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_variable_takes_only_what_the_server_would_have_read_alike() {
    use futures_util::SinkExt;
    let work = async |db: &RecordedHandle, wrong: &str| {
        let (client, now) = (crate::connect(&db.url()).await, Utc::now());
        let pick = |case: &str, bad: &str| {
            if wrong == case {
                bad.into()
            } else {
                now.timestamp().to_string()
            }
        };
        client
            .batch_execute(&format!("select '{}'::int8", pick("junk", "many")))
            .await?;
        let mut sink = Box::pin(client.copy_in("copy t (note) from stdin").await?);
        let note = if wrong == "null" {
            "\\N".into()
        } else {
            format!("n{}", now.timestamp())
        };
        sink.send(bytes::Bytes::from(note + "\n")).await?;
        sink.as_mut().finish().await?;
        client
            .execute("insert into t (note) values ($1)", &[&now.to_rfc3339()])
            .await?;
        let sought = if wrong == "respelled" {
            now.to_rfc3339().replace('T', " ")
        } else {
            now.to_rfc3339()
        };
        Ok(client
            .execute("delete from t where note = $1", &[&sought])
            .await?)
    };
    let fixture = twice(async |db| assert_eq!(work(db, "").await.unwrap(), 1)).await;
    for (wrong, step) in [
        ("junk", "step 1"),
        ("null", "step 2"),
        ("respelled", "step 4"),
    ] {
        let db = fixture.replay();
        assert_error(work(&db, wrong).await, Mismatch, &[step]);
        db.discard().unwrap();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_batch_of_twenty_clock_readings_replays() {
    let work = async |db: &RecordedHandle| {
        let times = [(); 20].map(|()| Utc::now().trunc_subsecs(6));
        let client = crate::connect(&db.url()).await;
        let insert = client
            .prepare("insert into t (at) values ($1)")
            .await
            .unwrap();
        join_all(
            times
                .iter()
                .map(async |at| client.execute(&insert, &[at]).await.unwrap()),
        )
        .await;
        let rows = client
            .query("select id, at from t order by id", &[])
            .await
            .unwrap();
        assert_eq!(
            Vec::from_iter(rows.iter().map(|row| row.get::<_, DateTime<Utc>>(1))),
            times
        );
    };
    let recordings = (0..20).map(async |_| {
        let fixture = Memory::default();
        let first = fixture
            .record("create table t (id serial, at timestamptz)")
            .await;
        work(&first).await;
        let second = first.record_again().await.unwrap();
        work(&second).await;
        second.finish().await.unwrap();
        for _ in 0..10 {
            let db = fixture.replay();
            work(&db).await;
            db.finish().await.unwrap();
        }
    });
    stream::iter(recordings).buffer_unordered(5).count().await;
}
