//! Values that change from run to run become variables, and all else is still checked.

use std::time::Duration;

use chrono::{DateTime, NaiveDateTime, SubsecRound, Utc};
use futures_util::{SinkExt, TryStreamExt};
use serde_json::{Value, json};
use tokio_postgres::binary_copy::BinaryCopyInWriter;
use tokio_postgres::types::Type;
use uuid::Uuid;
use ysql::ErrorKind::{Fixture, Mismatch, Usage};
use ysql::{FixtureOptions, Handle, RecordedHandle, params};

use crate::{Memory, assert_error, connect, run, value};

const TABLE: &str = "create table t (id uuid primary key default gen_random_uuid(), note text, \
    at timestamptz, changed timestamptz, doc jsonb, friends uuid[])";

fn now() -> DateTime<Utc> {
    Utc::now().trunc_subsecs(6)
}

fn random_word() -> String {
    Uuid::new_v4().simple().to_string()[..12].into()
}

pub async fn try_twice(work: impl AsyncFn(&RecordedHandle)) -> (Memory, ysql::Result<()>) {
    let fixture = Memory::default();
    let first = fixture.record(TABLE).await;
    work(&first).await;
    let second = first.record_again().await.unwrap();
    work(&second).await;
    (fixture, second.finish().await)
}

/// Records `work`, which checks its own answers, and replays it.
pub async fn twice(work: impl AsyncFn(&RecordedHandle)) -> Memory {
    let (fixture, saved) = try_twice(&work).await;
    saved.unwrap();
    println!("{}", fixture.text());
    let db = fixture.replay();
    work(&db).await;
    db.finish().await.unwrap();
    fixture
}

async fn insert_and_find(
    db: &RecordedHandle,
    id: Uuid,
    note: &str,
    sought: Uuid,
) -> ysql::Result<()> {
    let at = now();
    let sql = "insert into t ($$id, $$note, $$at) values ($...)";
    db.exec(sql, &params! { id: id, note: note, at: at })
        .await?;
    let row = db
        .query_row("select id, note, at from t where id = $1", &(sought,))
        .await?;
    assert_eq!(
        row.scan_into::<(Uuid, String, DateTime<Utc>)>()?,
        (id, note.into(), at)
    );
    Ok(())
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_new_uuid_comes_back_and_the_other_parameters_are_still_checked() {
    let fixture = twice(async |db| {
        let id = Uuid::new_v4();
        insert_and_find(db, id, "Ada", id).await.unwrap();
    })
    .await;
    assert_eq!(
        fixture.json()["steps"][0]["params"],
        json!(["${id}", "Ada", "${at}"])
    );
    assert_eq!(
        fixture.json()["volatile"],
        json!({"id": "uuid", "at": {"kind": "timestamptz", "clock": "now"}})
    );

    let (id, db) = (Uuid::new_v4(), fixture.replay());
    let changed = insert_and_find(&db, id, "Grace", id).await;
    assert_error(changed, Mismatch, &[r#"$2: recorded "Ada", got "Grace""#]);
    let inconsistent = insert_and_find(&db, id, "Ada", Uuid::new_v4()).await;
    assert_error(
        inconsistent,
        Mismatch,
        &["step 2", &format!("${{id}} was \"{id}\"")],
    );
    db.finish().await.unwrap_err();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_value_that_the_server_made_must_be_handed_back() {
    let work = async |db: &RecordedHandle, other: Option<Uuid>| {
        let sql = "insert into t (at) values (now()) returning id, at";
        let (id, at): (Uuid, DateTime<Utc>) = value(db, sql).await;
        let sql = "delete from t where id = $1 and at = $2";
        db.exec(sql, &(other.unwrap_or(id), at)).await
    };
    let fixture = twice(async |db| assert_eq!(work(db, None).await.unwrap(), 1)).await;
    assert_eq!(fixture.json().get("volatile"), None);
    let db = fixture.replay();
    assert_error(
        work(&db, Some(Uuid::new_v4())).await,
        Mismatch,
        &["$1: recorded"],
    );
    db.discard().unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn two_variables_cannot_take_one_uuid() {
    let work = async |db: &RecordedHandle, ids: [Uuid; 2]| {
        db.exec("insert into t (id) values ($1)", &(ids[0],))
            .await?;
        db.exec("insert into t (id) values ($1)", &(ids[1],)).await
    };
    let fixture =
        twice(async |db| assert_eq!(work(db, [Uuid::new_v4(), Uuid::new_v4()]).await.unwrap(), 1))
            .await;
    let db = fixture.replay();
    assert_error(work(&db, [Uuid::new_v4(); 2]).await, Mismatch, &["step 2"]);
    db.discard().unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn literals_come_back_in_the_servers_spellings_and_in_errors() {
    twice(async |db| {
        let (id, at, number) = (
            Uuid::new_v4(),
            now(),
            Uuid::new_v4().as_fields().0 % 1000 + 1,
        );
        let table = format!("made_{}", now().timestamp());
        run(db, &format!("create table {table} (n int8 unique, t text)"))
            .await
            .unwrap();
        let number = i64::from(number) + now().timestamp() % 7 * 1000;
        let text = format!("it's {}", random_word());
        let sql = format!(
            "insert into {table} values ({number}, '{}') returning *",
            text.replace('\'', "''")
        );
        assert_eq!(value::<(i64, String)>(db, &sql).await, (number, text));

        let zoned = at.with_timezone(&chrono::FixedOffset::east_opt(19_800).unwrap());
        let sql = format!(
            "insert into t (id, at) values ('{}', '{}')",
            id.simple().to_string().to_uppercase(),
            zoned.to_rfc3339()
        );
        run(db, &sql).await.unwrap();
        let error = run(db, &sql).await.unwrap_err();
        let detail = error.as_db_error().unwrap().detail().unwrap();
        assert_eq!(detail, format!("Key (id)=({id}) already exists."));

        let sql =
            "select at::timestamp, at::timestamptz(3), at + interval '1 day', to_jsonb(t) from t";
        let (naive, rounded, later, row): (NaiveDateTime, DateTime<Utc>, DateTime<Utc>, Value) =
            value(db, sql).await;
        assert_eq!((naive, rounded), (at.naive_utc(), at.round_subsecs(3)));
        assert_eq!(later, at + Duration::from_secs(86_400));
        assert_eq!(row["id"], id.to_string());
        assert_eq!(
            row["at"]
                .as_str()
                .unwrap()
                .parse::<DateTime<Utc>>()
                .unwrap(),
            at
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn only_the_changing_parts_of_arrays_json_and_text_are_free() {
    let work = async |db: &RecordedHandle, extra: Value, domain: &str| {
        let mut doc = json!({"token": random_word(), "seen": [now().to_rfc3339()], "role": "user"});
        doc.as_object_mut()
            .unwrap()
            .extend(extra.as_object().unwrap().clone());
        let (friends, note) = (
            vec![Uuid::new_v4(), Uuid::nil()],
            format!("user-{}@{domain}", random_word()),
        );
        let sql = "insert into t (doc, friends, note) values ($1, $2, $3) returning doc, friends, note, doc->>'token', friends[1]";
        let row = db.query_row(sql, &(&doc, &friends, &note)).await?;
        let (token, first) = (doc["token"].as_str().unwrap().to_owned(), friends[0]);
        assert_eq!(
            row.scan_into::<(Value, Vec<Uuid>, String, String, Uuid)>()?,
            (doc, friends, note, token, first)
        );
        Ok(())
    };
    let fixture = twice(async |db| work(db, json!({}), "example.com").await.unwrap()).await;
    let db = fixture.replay();
    assert_error(
        work(&db, json!({"role": "admin"}), "example.com").await,
        Mismatch,
        &["$1"],
    );
    assert_error(
        work(&db, json!({"tokens": "x"}), "example.com").await,
        Mismatch,
        &["$1"],
    );
    assert_error(work(&db, json!({}), "example.org").await, Mismatch, &["$3"]);
    db.discard().unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn copy_data_has_variables_as_text_and_as_binary() {
    twice(async |db| {
        let client = connect(&db.url()).await;
        let rows = [
            (Uuid::new_v4(), now()),
            (Uuid::new_v4(), now() + Duration::from_secs(5)),
        ];
        let mut sink = Box::pin(
            client
                .copy_in("copy t (id, note, at) from stdin")
                .await
                .unwrap(),
        );
        let line = format!("{}\tplain\t{}\n", rows[0].0, rows[0].1.to_rfc3339());
        sink.send(bytes::Bytes::from(line)).await.unwrap();
        sink.as_mut().finish().await.unwrap();
        let sink = client
            .copy_in("copy t (id, at) from stdin binary")
            .await
            .unwrap();
        let mut writer = Box::pin(BinaryCopyInWriter::new(
            sink,
            &[Type::UUID, Type::TIMESTAMPTZ],
        ));
        writer
            .as_mut()
            .write(&[&rows[1].0, &rows[1].1])
            .await
            .unwrap();
        writer.as_mut().finish().await.unwrap();

        let read = db
            .query("select id, at from t order by at", &())
            .await
            .unwrap();
        assert_eq!(read.scan_into::<(Uuid, DateTime<Utc>)>().unwrap(), rows);
        let copied = client
            .copy_out("copy (select id from t order by at) to stdout")
            .await
            .unwrap();
        let copied: Vec<_> = copied.try_collect().await.unwrap();
        assert_eq!(
            copied.concat(),
            format!("{}\n{}\n", rows[0].0, rows[1].0).as_bytes()
        );
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_volatile_setting_must_still_be_in_force() {
    let work = async |db: &RecordedHandle, sets: bool| {
        let (client, tenant) = (connect(&db.url()).await, Uuid::new_v4().to_string());
        if sets {
            client
                .batch_execute(&format!("set app.tenant = '{tenant}'"))
                .await?;
        }
        let sql = "insert into t (note) values (current_setting('app.tenant')) returning note";
        assert_eq!(client.query_one(sql, &[]).await?.get::<_, &str>(0), tenant);
        Ok(())
    };
    let db = twice(async |db| work(db, true).await.unwrap())
        .await
        .replay();
    assert_error(work(&db, false).await, Mismatch, &["setting app.tenant"]);
    db.discard().unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn values_can_be_declared_volatile_by_name_type_or_regex() {
    let work = async |db: RecordedHandle, prefix: &str| {
        let (id, at, label) = (Uuid::new_v4(), now(), random_word()[..3].to_owned());
        let note = format!("{prefix}-{}", random_word());
        let tx = db.begin().await?;
        let sql = "insert into t (id, at, note) values ($id, $when, $note) returning id, at, note, $label::text as label";
        let row = tx
            .query_row(
                sql,
                &params! { id: id, when: at, note: &note, label: &label },
            )
            .await?;
        assert_eq!(
            row.scan_into::<(Uuid, DateTime<Utc>, String, String)>()?,
            (id, at, note, label)
        );
        tx.commit().await?;
        db.finish().await
    };
    let fixture = Memory::default();
    let options = fixture
        .options()
        .init_sql(TABLE)
        .volatile_type("uuid")
        .volatile_regex("order-(.+)");
    work(
        options
            .volatile_param("when")
            .volatile_param("label")
            .record()
            .await
            .unwrap(),
        "order",
    )
    .await
    .unwrap();
    work(fixture.replay(), "order").await.unwrap();
    let db = fixture.replay();
    assert_error(
        work(db.clone(), "offer").await,
        Mismatch,
        &["order-${note}"],
    );
    db.discard().unwrap();
}

#[tokio::test]
async fn a_mismatch_in_a_generated_value_suggests_recording_twice() {
    let db = crate::steps(
        json!([{"sql": "delete from t where id = $1", "param_types": ["uuid"], "params": [Uuid::new_v4().to_string()]}]),
    );
    let sent = db
        .exec("delete from t where id = $1", &(Uuid::new_v4(),))
        .await;
    assert_error(sent, Mismatch, &["--twice"]);
    let plain = db
        .exec("delete from t where id = $1", &(Uuid::nil(),))
        .await;
    assert!(!plain.unwrap_err().to_string().contains("--twice"));
    assert_error(db.record_again().await, Usage, &["only a recording"]);
    db.discard().unwrap();
}

#[tokio::test]
async fn bad_variables_and_rules_are_refused_and_undeclared_ones_are_text() {
    let load = |sql: &str, volatile: Value| {
        RecordedHandle::from_json(json!({"ysql": 1, "steps": [{"sql": sql}], "volatile": volatile}))
    };
    assert_error(
        load("select '${a}'", json!({"a": "guid"})),
        Fixture,
        &["line", "guid", "uuid"],
    );
    assert_error(
        load("select '${a|iso}'", json!({"a": "uuid"})),
        Fixture,
        &["step 1", "iso", "pg"],
    );
    assert_error(
        load("select 2", json!({"a b": "uuid"})),
        Fixture,
        &["a b", "letters"],
    );
    let db = load("notify x, '${b}'", json!({"a": "uuid"})).unwrap();
    run(&db, "notify x, 'other'").await.unwrap_err();
    run(&db, "notify x, '${b}'").await.unwrap();
    db.discard().unwrap();
    let options = FixtureOptions::new("unused.json").volatile_regex("(");
    assert_error(
        options.record().await,
        ysql::ErrorKind::Config,
        &["invalid volatile regex"],
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_order_of_a_list_after_in_does_not_count_and_its_values_do() {
    let work = async |db: &RecordedHandle, order: [usize; 3], notes: [&str; 2]| {
        let ids = [
            Uuid::new_v4(),
            Uuid::new_v4(),
            Uuid::from_u128(1 << 127),
            Uuid::max(),
        ];
        db.exec("insert into t (id) values ($1), ($2)", &(ids[0], ids[1]))
            .await?;
        let ([a, b, c], [x, y]) = (order.map(|at| ids[at]), notes);
        db.query("select 1 from t where id in ($1, $2, $3)", &(a, b, c))
            .await?;
        run(
            db,
            &format!("select 1 from t where id in ('{a}'::uuid, '{b}'::uuid, '{c}'::uuid)"),
        )
        .await?;
        db.query("select 1 from t where note in ($1, $2)", &(x, y))
            .await?;
        run(
            db,
            &format!("delete from t where note not in ('{x}', '{y}')"),
        )
        .await
    };
    let fixture =
        twice(async |db| assert_eq!(work(db, [0, 1, 2], ["x", "y"]).await.unwrap(), 0)).await;
    let db = fixture.replay();
    work(&db, [2, 1, 0], ["y", "x"]).await.unwrap();
    db.finish().await.unwrap();
    for (order, notes) in [
        ([0, 0, 2], ["x", "y"]),
        ([0, 1, 3], ["x", "y"]),
        ([0, 1, 2], ["x", "x"]),
    ] {
        let db = fixture.replay();
        assert_error(work(&db, order, notes).await, Mismatch, &[]);
        db.discard().unwrap();
    }
}
