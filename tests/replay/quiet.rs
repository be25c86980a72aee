//! Recording again changes only what has changed.

use std::fmt::Debug;

use chrono::{DateTime, Utc};
use uuid::Uuid;

use super::*;

const SCHEMA: &str = "create table notes (
    id uuid primary key default gen_random_uuid(), title text unique,
    made timestamptz default clock_timestamp(), due timestamptz default now() + interval '1 day')";

/// Records, checks that the fixture replays that run, and gives its text.
async fn record<T: PartialEq + Debug>(
    fixture: &Memory,
    schema: &str,
    work: impl AsyncFn(&RecordedHandle) -> T,
) -> String {
    let db = fixture.record(schema).await;
    let live = work(&db).await;
    db.finish().await.unwrap();
    let db = fixture.replay();
    assert_eq!(work(&db).await, live, "{}", fixture.text());
    db.finish().await.unwrap();
    fixture.text()
}

/// Makes the fixture differ from anything that ysql writes, so that a rewrite shows.
fn mark(fixture: &Memory) -> String {
    fixture
        .save(format!("{}\n\n", fixture.text()).as_bytes())
        .unwrap();
    fixture.text()
}

/// How many lines of `new` are not in `old`.
fn new_lines(old: &str, new: &str) -> usize {
    let known: Vec<&str> = old.lines().map(|line| line.trim_end_matches(',')).collect();
    new.lines()
        .filter(|line| !known.contains(&line.trim_end_matches(',')))
        .count()
}

/// Adds notes, hands back their ids and times, and checks what a test would.
async fn notes(db: &RecordedHandle, titles: &[&str]) {
    let mut added: Vec<(Uuid, DateTime<Utc>)> = Vec::new();
    for title in titles {
        let sql = "insert into notes (title) values ($1) returning id, made";
        added.push(
            db.query_row(sql, &(title,))
                .await
                .unwrap()
                .scan_into()
                .unwrap(),
        );
    }
    assert!(added.is_sorted_by(|a, b| a.1 < b.1), "{added:?}");
    for ((id, made), title) in added.iter().zip(titles) {
        let sql = format!("select title, due from notes where id = '{id}' and made = $1");
        let row = db.query_row(&sql, &(made,)).await.unwrap();
        assert_eq!(
            row.scan_into::<(String, DateTime<Utc>)>().unwrap().0,
            *title
        );
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn clocks_and_random_uuids_of_the_server_leave_the_file_untouched() {
    let fixture = Memory::default();
    let work = async |db: &RecordedHandle| notes(db, &["a", "b"]).await;
    record(&fixture, SCHEMA, work).await;
    let old = mark(&fixture);
    assert_eq!(record(&fixture, SCHEMA, work).await, old);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn new_steps_fit_among_the_old_values() {
    let fixture = Memory::default();
    let old = record(&fixture, SCHEMA, async |db| notes(db, &["a", "c"]).await).await;
    let new = record(&fixture, SCHEMA, async |db| {
        notes(db, &["a", "b", "c"]).await
    })
    .await;
    assert_eq!(new_lines(&new, &old), 0, "{old}\n{new}");
    assert!(new.contains("\"b\""), "{new}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn one_changed_statement_in_a_transaction_changes_one_line() {
    let work = async |db: &RecordedHandle, count: &str, savepoint: &str| {
        let tx = db.begin().await.unwrap();
        run(&tx, &format!("savepoint {savepoint}")).await.unwrap();
        let (id,): (Uuid,) = value(&tx, "insert into notes default values returning id").await;
        let found: i64 = value(&tx, &format!("select {count} from notes where id = '{id}'")).await;
        run(&tx, &format!("rollback to {savepoint}")).await.unwrap();
        tx.commit().await.unwrap();
        notes(db, &["a"]).await;
        found
    };
    let fixture = Memory::default();
    let old = record(&fixture, SCHEMA, async |db| {
        work(db, "count(*)", "s1").await
    })
    .await;
    let new = record(&fixture, SCHEMA, async |db| {
        work(db, "count(id)", "s2").await
    })
    .await;
    assert_eq!(new_lines(&old, &new), 1, "{old}\n{new}");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_value_computed_from_one_of_the_server_still_replays() {
    let fixture = Memory::default();
    for _ in 0..2 {
        record(&fixture, SCHEMA, async |db| {
            let (id, made): (Uuid, DateTime<Utc>) =
                value(db, "insert into notes default values returning id, made").await;
            let later = made + chrono::Duration::hours(1);
            let reversed: String = id.simple().to_string().chars().rev().take(30).collect();
            db.exec("update notes set due = $1, title = $2", &(later, reversed))
                .await
                .unwrap()
        })
        .await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_constant_that_changed_is_a_change() {
    let first = [
        "6f1c0c52-7d0e-4b5a-9c3e-1a2b3c4d5e6f",
        "2020-01-01 10:00:00.123456+00",
    ];
    for second in [
        ["0a1c0c52-7d0e-4b5a-9c3e-1a2b3c4d5e6f", first[1]],
        [first[0], "2020-01-01 10:00:00.654321+00"],
    ] {
        let fixture = Memory::default();
        for [id, made] in [first, second] {
            let schema =
                format!("{SCHEMA}; insert into notes (id, made) values ('{id}', '{made}')");
            let work = async |db: &RecordedHandle| {
                value::<(Uuid, DateTime<Utc>)>(db, "select id, made from notes").await
            };
            record(&fixture, &schema, work).await;
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn two_clocks_that_became_one_are_a_change() {
    let fixture = Memory::default();
    for second in ["clock_timestamp()", "now()"] {
        let schema = format!("create view times as select now() as a, {second} as b");
        record(&fixture, &schema, async |db| {
            let (a, b): (DateTime<Utc>, DateTime<Utc>) = value(db, "select * from times").await;
            a == b
        })
        .await;
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn oids_comments_and_the_order_of_indexes_leave_the_file_untouched() {
    let schema = "create type mood as enum ('sad'); create table t (a mood, b int)";
    let work = async |db: &RecordedHandle, comment: &str, indexes: [&str; 2]| {
        let tx = db.begin().await.unwrap();
        for column in indexes {
            run(
                &tx,
                &format!("create index on t ({column}) /* {comment} */"),
            )
            .await
            .unwrap();
        }
        tx.commit().await.unwrap();
        let (oid,): (u32,) = value(db, "select oid from pg_type where typname = 'mood'").await;
        let label = db
            .query_row(
                "select enumlabel::text from pg_enum where enumtypid = $1",
                &(oid,),
            )
            .await;
        let error = run(db, &format!("/* {comment} */ select a, nothing from t"))
            .await
            .unwrap_err();
        assert_eq!(db.query("select a from t", &()).await.unwrap().len(), 0);
        let name: String = value(
            db,
            &format!("select typname::text from pg_type where oid = {oid}"),
        )
        .await;
        (
            label.unwrap().scan_into::<String>().unwrap(),
            name,
            error.code().cloned(),
        )
    };
    let fixture = Memory::default();
    record(&fixture, schema, async |db| {
        work(db, "one", ["a", "b"]).await
    })
    .await;
    let old = mark(&fixture);
    assert_eq!(
        record(&fixture, schema, async |db| work(db, "another", ["b", "a"])
            .await)
        .await,
        old
    );
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn another_minor_version_and_its_source_lines_leave_the_file_untouched() {
    let fixture = Memory::default();
    let work = async |db: &RecordedHandle| run(db, "select 1 / 0").await.is_err();
    record(&fixture, "", work).await;
    let mut json = fixture.json();
    let version = json["server"]["server_version"].as_str().unwrap()[..2].to_owned();
    json["server"]["server_version"] = format!("{version}.99").into();
    json["steps"][0]["error"]["line"] = "1".into();
    fixture.save(json.to_string().as_bytes()).unwrap();
    assert_eq!(record(&fixture, "", work).await, json.to_string());
    json["server"]["server_version"] = "11.1".into();
    fixture.save(json.to_string().as_bytes()).unwrap();
    assert!(!record(&fixture, "", work).await.contains("11.1\""));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn order_counts_until_work_has_overlapped() {
    let insert = async |db: &RecordedHandle, title: &str| {
        let sql = format!("insert into notes (title) select '{title}' from pg_sleep(0.05)");
        run(db, &sql).await.unwrap()
    };
    let forwards = async |db: &RecordedHandle| (insert(db, "a").await, insert(db, "b").await);
    let backwards = async |db: &RecordedHandle| (insert(db, "b").await, insert(db, "a").await);
    let together = async |db: &RecordedHandle| tokio::join!(insert(db, "a"), insert(db, "b"));
    let fixture = Memory::default();
    let first = record(&fixture, SCHEMA, forwards).await;
    assert_ne!(record(&fixture, SCHEMA, backwards).await, first);
    assert!(
        record(&fixture, SCHEMA, together)
            .await
            .contains("any_order")
    );
    let old = mark(&fixture);
    assert_eq!(record(&fixture, SCHEMA, forwards).await, old);
    assert_eq!(record(&fixture, SCHEMA, backwards).await, old);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn housekeeping_is_added_when_needed_and_then_stays() {
    let fixture = Memory::default();
    let plain = async |db: &RecordedHandle| value::<i32>(db, "select 2").await;
    let asking =
        async |db: &RecordedHandle| (value::<String>(db, "show work_mem").await, plain(db).await);
    record(&fixture, "", plain).await;
    record(&fixture, "", asking).await;
    let old = mark(&fixture);
    assert_eq!(record(&fixture, "", plain).await, old);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn variables_keep_their_names_when_one_is_added_before_them() {
    let fixture = Memory::default();
    let mut texts = Vec::new();
    for titles in [&["b", "c"][..], &["a", "b", "c"]] {
        let work = async |db: RecordedHandle| {
            for title in titles {
                let (sql, id) = (
                    "insert into notes (id, title) values ($1, $2) returning id",
                    Uuid::new_v4(),
                );
                let row = db.query_row(sql, &(id, title)).await.unwrap();
                assert_eq!(row.scan_into::<(Uuid,)>().unwrap().0, id);
            }
            db.finish().await.unwrap();
        };
        work(
            fixture
                .options()
                .init_sql(SCHEMA)
                .volatile_type("uuid")
                .record()
                .await
                .unwrap(),
        )
        .await;
        work(fixture.replay()).await;
        texts.push(fixture.text());
    }
    assert_eq!(new_lines(&texts[1], &texts[0]), 0, "{texts:#?}");
}
