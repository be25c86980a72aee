//! Clock readings that were equal by chance in both runs each come back in their own place.

use std::time::Duration;

use chrono::{DateTime, SubsecRound, Utc};
use uuid::Uuid;
use ysql::{Handle, RecordedHandle};

use crate::Memory;

const TABLES: &str = "create table t (id int, at timestamptz, changed timestamptz); \
    create table u (like t); create table docs (doc jsonb)";
const INSERT: &str = "insert into t (id, at, changed) values (1, @0, @1), (2, @2, @3)";

/// Runs `writes`, in which `@n` is the nth reading, and gives the readings that `read` shows, in order.
async fn shown(db: &RecordedHandle, gap: Duration, writes: &[&str], read: &str) -> Vec<usize> {
    let start = Utc::now().trunc_subsecs(0);
    let times = [0, 1, 2, 3, 4].map(|n| start + gap * n);
    let fill = |sql: &str| {
        (0..times.len()).fold(sql.to_owned(), |sql, n| {
            let time = times[n].to_rfc3339();
            sql.replace(&format!("\"@{n}\""), &format!("\"{time}\""))
                .replace(&format!("@{n}"), &format!("'{time}'"))
        })
    };
    let client = crate::connect(&db.url()).await;
    for sql in writes {
        client.batch_execute(&fill(sql)).await.unwrap();
    }
    let mut text = String::new();
    for message in client.simple_query(read).await.unwrap() {
        if let tokio_postgres::SimpleQueryMessage::Row(row) = message {
            text.extend((0..row.len()).flat_map(|at| [row.get(at).unwrap(), "|"]));
        }
    }
    let reading = |word: &str| {
        let time = DateTime::parse_from_str(&word.replace('T', " "), "%F %T%.f%#z").ok()?;
        times.iter().position(|sent| *sent == time)
    };
    text.split(['|', '"']).filter_map(reading).collect()
}

/// Records with all readings equal, and replays with all apart.
async fn replayed(writes: &[&str], read: &str) -> Vec<usize> {
    let fixture = Memory::default();
    let first = fixture.record(TABLES).await;
    shown(&first, Duration::ZERO, writes, read).await;
    let second = first.record_again().await.unwrap();
    shown(&second, Duration::ZERO, writes, read).await;
    second.finish().await.unwrap();
    let db = fixture.replay();
    let readings = shown(&db, Duration::from_millis(100), writes, read).await;
    db.finish().await.unwrap();
    readings
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_is_found_by_what_the_statements_say_of_it() {
    let unlisted = "insert into t values (1, @0, @1), (2, @2, @3)";
    let other_table = "insert into u (id, at, changed) values (1, @4, @4)";
    let update = "update t set changed = @4 where id = 1";
    let document = r#"insert into docs values ('{"a": "@0", "b": "@1"}')"#;
    let cases: [(&[&str], &str, &[usize]); 10] = [
        (
            &[INSERT],
            "select id, at, changed from t order by id",
            &[0, 1, 2, 3],
        ),
        (&[unlisted], "select * from t order by id", &[0, 1, 2, 3]),
        (
            &[INSERT],
            "select id, t.at as x, t.changed as y from t order by id",
            &[0, 1, 2, 3],
        ),
        (
            &[INSERT],
            "select id, at as changed, changed as at from t order by id",
            &[0, 1, 2, 3],
        ),
        (
            &[INSERT],
            "select * from (select id, at as t_at, changed as t_changed from t) s order by id",
            &[0, 1, 2, 3],
        ),
        (
            &[INSERT],
            "select id, to_json(t) from t order by id",
            &[0, 1, 2, 3],
        ),
        (
            &[INSERT, other_table],
            "select * from t order by id",
            &[0, 1, 2, 3],
        ),
        (
            &[INSERT, update],
            "select * from t order by id",
            &[0, 4, 2, 3],
        ),
        (
            &[unlisted, update],
            "select * from t order by id",
            &[0, 4, 2, 3],
        ),
        (&[document], "select doc from docs", &[0, 1]),
    ];
    let all = cases.map(async |(writes, read, expected)| {
        let readings = replayed(writes, read).await;
        (readings != expected).then(|| format!("{writes:?} {read}: {readings:?}"))
    });
    let wrong = futures_util::future::join_all(all).await;
    assert_eq!(Vec::from_iter(wrong.into_iter().flatten()), [""; 0]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn each_parameter_comes_back_as_itself() {
    let work = async |db: &RecordedHandle, gap: Duration| {
        let start = Utc::now().trunc_subsecs(0);
        let sent = (start, start + gap);
        let sql = "select $1::timestamptz, $2::timestamptz";
        let row = db.query_row(sql, &sent).await.unwrap();
        assert_eq!(
            row.scan_into::<(DateTime<Utc>, DateTime<Utc>)>().unwrap(),
            sent
        );
    };
    let fixture = crate::volatile::twice(async |db| work(db, Duration::ZERO).await).await;
    let db = fixture.replay();
    work(&db, Duration::from_secs(1)).await;
    db.finish().await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn one_that_is_searched_for_is_that_of_its_row() {
    let writes = [
        INSERT,
        "update t set changed = @4 where id = 1 and changed = @1",
        "update t set id = 3 where id = 1 and changed = @4",
        "delete from t where id = 2 and changed = @3",
    ];
    assert_eq!(replayed(&writes, "select changed from t").await, [4]);
}

/// The open transaction makes an any-order group, whose rows the second run reads in another order.
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn concurrent_tasks_that_the_runs_pair_crosswise_keep_their_own() {
    let work = async |db: &RecordedHandle, millis: [u64; 3], order: [usize; 3]| {
        let start = Utc::now().trunc_subsecs(0) - Duration::from_secs(1000);
        let rows = millis.map(|late| (Uuid::new_v4(), start + Duration::from_millis(late)));
        let open = db.begin().await.unwrap();
        open.exec("lock t in access share mode", &()).await.unwrap();
        for row in &rows {
            let sql = "insert into t (id, at) values ($1, $2)";
            db.exec(sql, row).await.unwrap();
        }
        for (id, at) in order.map(|index| rows[index]) {
            let row = db
                .query_row("select id, at from t where id = $1", &(id,))
                .await;
            assert_eq!(
                row.unwrap().scan_into::<(Uuid, DateTime<Utc>)>().unwrap(),
                (id, at)
            );
        }
        open.commit().await.unwrap();
    };
    // In the second case, one task's time looks like the other's, rounded.
    for again in [[100_000, 110_000, 120_000], [100_059, 100_060, 120_000]] {
        let fixture = Memory::default();
        let first = fixture
            .record("create table t (id uuid, at timestamptz)")
            .await;
        work(&first, [60, 60, 10_000], [0, 1, 2]).await;
        let second = first.record_again().await.unwrap();
        work(&second, again, [1, 0, 2]).await;
        second.finish().await.unwrap();
        let db = fixture.replay();
        work(&db, [200_318, 210_318, 220_318], [0, 1, 2]).await;
        db.finish().await.unwrap();
    }
}
