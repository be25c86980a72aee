//! `testdata/format_N.json` uses every key that format N began with. Each is frozen: every later release must replay it.

use std::collections::BTreeSet;
use std::time::Duration;

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use futures_util::{SinkExt, TryStreamExt};
use serde_json::{Value, json};
use ysql::{ErrorKind, Handle, LiveHandle, RecordedHandle};

use crate::{assert_error, connect, run, value};

/// The keys that format 1 gained later. Add to it, and change nothing that it has.
const ADDITIONS: &str = include_str!("../../testdata/format_1_additions.json");
const FORMAT_1: &str = include_str!("../../testdata/format_1.json");
const FORMAT_2: &str = include_str!("../../testdata/format_2.json");
const SCHEMA: &str = include_str!("../../docs/fixture.schema.json");

fn shop_url(db: &RecordedHandle) -> String {
    db.url()
        .replace("ysql_db", "shop?options=-csearch_path%3Dapp")
}

#[tokio::test]
async fn format_1_replays_with_every_key_in_effect() {
    let db = RecordedHandle::from_json(FORMAT_1).unwrap();
    run_the_steps_of_format_1(&db).await;
    db.finish().await.unwrap();
}

#[tokio::test]
async fn format_2_replays_with_every_key_in_effect() {
    let db = RecordedHandle::from_json(FORMAT_2).unwrap();
    run_the_steps_of_format_1(&db).await;
    let client = connect(&shop_url(&db)).await;
    for sql in [
        "call follow()",
        "select pg_advisory_lock(1)",
        "select pg_advisory_unlock(1)",
    ] {
        client.batch_execute(sql).await.unwrap();
    }
    let before = Utc::now();
    let expires = before.timestamp() + 3600;
    let insert =
        format!("insert into sessions values ('0123456789ab', {expires}, 'Grace') returning *");
    let row = client.query_one(&insert, &[]).await.unwrap();
    let [made, ends, seeded] = [0, 1, 2].map(|at| row.get::<_, DateTime<Utc>>(at));
    assert!((before.trunc_subsecs(6)..=Utc::now()).contains(&made));
    assert_eq!(
        (ends - made, (made - seeded).num_days()),
        (TimeDelta::days(1), 3)
    );
    assert_eq!(row.get::<_, &str>(3), "GRACE");
    for expected in ["new", "done", "done"] {
        let row = client
            .query_one("select state from jobs", &[])
            .await
            .unwrap();
        assert_eq!(row.get::<_, &str>(0), expected);
    }
    let reordered = "begin; delete from t; update t set b = 2, a = 1; commit";
    client.batch_execute(reordered).await.unwrap();
    let left_open = "begin; delete from left_open";
    client.batch_execute(left_open).await.unwrap();
    db.finish().await.unwrap();
}

async fn run_the_steps_of_format_1(db: &RecordedHandle) {
    let url = shop_url(db);
    let h = LiveHandle::connect(&url).await.unwrap();
    let mut listener = ysql::listen(&h, &["news"]).await.unwrap();
    assert_eq!(value::<String>(&h, "show timezone").await, "UTC");
    assert_eq!(
        ysql::prepare(&h, "select $1::positive")
            .await
            .unwrap()
            .param_types()[0]
            .name(),
        "positive"
    );

    let at: DateTime<Utc> = "2031-01-02T03:04:05.6Z".parse().unwrap();
    let sent = (
        uuid::Uuid::from_u128(0xab),
        "open sesame",
        at,
        chrono::NaiveDate::from_ymd_opt(2020, 2, 2),
    );
    let row = h
        .query_row(
            "insert into users values ($1, $2, $3, $4) returning *",
            &sent,
        )
        .await
        .unwrap();
    let token = &row.columns()[1];
    assert_eq!(
        (token.type_modifier(), token.table_oid(), token.column_id()),
        (44, Some(16384), Some(2))
    );
    assert_eq!(row.columns()[3].type_().oid(), 16400);
    let (id, token, at, mood): (String, String, String, String) = row.scan_into().unwrap();
    assert_eq!(id, format!("{:032X}", 0xab));
    assert_eq!(
        [token, at, mood],
        ["open sesame redacted-2", "2031-01-02T04:05:06", "happy"]
    );
    assert!(format!("{:?}", listener.recv().await.unwrap()).contains("2031-01-02"));
    assert_eq!(value::<i64>(&h, "select count(*) from pg_class").await, 411);
    assert_eq!(
        (
            run(&h, "delete from b").await.unwrap(),
            run(&h, "delete from a").await.unwrap()
        ),
        (2, 1)
    );

    let mut client = connect(&url).await;
    let mut sink = Box::pin(client.copy_in("copy a from stdin").await.unwrap());
    sink.send(&b"1\tx\n"[..]).await.unwrap();
    assert_eq!(sink.as_mut().finish().await.unwrap(), 1);
    drop(
        client
            .copy_in::<_, &[u8]>("copy b from stdin")
            .await
            .unwrap(),
    );
    let copied: Vec<_> = client
        .copy_out("copy a to stdout binary")
        .await
        .unwrap()
        .try_collect()
        .await
        .unwrap();
    assert!(
        copied
            .concat()
            .ends_with(b"\0\x02\0\0\0\x04\0\0\0\x01\xff\xff\xff\xff\xff\xff")
    );
    let tx = client.transaction().await.unwrap();
    let portal = tx.bind("select n from endless", &[]).await.unwrap();
    assert_eq!(
        tx.query_portal(&portal, 1).await.unwrap()[0].get::<_, i32>(0),
        1
    );
    tx.commit().await.unwrap();

    let error = ysql::prepare(&h, "select broken()").await.unwrap_err();
    let error = error.as_db_error().unwrap();
    let fields = [
        error.detail(),
        error.hint(),
        error.where_(),
        error.schema(),
        error.table(),
        error.column(),
        error.datatype(),
        error.constraint(),
        error.file(),
        error.routine(),
    ];
    assert_eq!(fields.map(Option::unwrap).concat(), "dhwstcynf.cr");
    let slow = run(
        &ysql::timeout(&h, Duration::from_millis(200)),
        "call slow()",
    )
    .await;
    assert_error(slow, ErrorKind::Timeout, &["cancelled on the server"]);
    assert_error(run(db, "truncate c").await, ErrorKind::Closed, &[]);
}

#[tokio::test]
async fn the_later_keys_of_format_1_replay() {
    let db = RecordedHandle::from_json(ADDITIONS).unwrap();
    let url = db.url().replace("ysql_db", "missing");
    let refusal = tokio_postgres::connect(&url, tokio_postgres::NoTls).await;
    assert_eq!(refusal.err().unwrap().code().unwrap().code(), "3D000");

    let mut listener = ysql::listen(&db, ["old"]).await.unwrap();
    run(&db, "call follow()").await.unwrap();
    run(&db, "notify old").await.unwrap();
    assert!(matches!(
        listener.recv().await,
        Ok(ysql::Event::Notification(_))
    ));
    db.finish().await.unwrap();
}

fn keys(json: &Value, only_under: Option<&str>) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    for (key, inner) in json.as_object().into_iter().flatten() {
        match only_under {
            None => found.extend([key.clone()]),
            Some(wanted) if key == wanted => {
                found.extend(inner.as_object().unwrap().keys().cloned())
            }
            Some(_) => {}
        }
        found.extend(keys(inner, only_under));
    }
    found.extend(
        json.as_array()
            .into_iter()
            .flatten()
            .flat_map(|item| keys(item, only_under)),
    );
    found
}

#[test]
fn the_schema_has_the_readers_keys_and_the_frozen_fixture_uses_them_all() {
    let in_schema = keys(&serde_json::from_str(SCHEMA).unwrap(), Some("properties"));
    let used = keys(&serde_json::from_str(FORMAT_2).unwrap(), None);
    let unused = Vec::from_iter(in_schema.difference(&used));
    assert!(unused.is_empty(), "{unused:?}");

    // The reader lists its keys when it meets another.
    let unknown = json!({"?": 0});
    let step = |key: &str, value| json!({"ysql": 1, "steps": [{"sql": "", key: value}]});
    let top = |key: &str| json!({"ysql": 1, "steps": [], key: {"a": unknown}});
    for fixture in [
        top("?"),
        top("types"),
        top("volatile"),
        step("?", json!(0)),
        step("columns", json!([unknown])),
        step("copy_in", unknown.clone()),
    ] {
        let error = RecordedHandle::from_json(fixture).unwrap_err().to_string();
        let listed = error
            .split_once("expected one of")
            .unwrap()
            .1
            .split('`')
            .skip(1)
            .step_by(2);
        listed.for_each(|key| assert!(in_schema.contains(key), "{key}"));
    }
}
