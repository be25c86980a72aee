//! Every common type, bit for bit: live, recording, and replaying once the server has stopped.

use std::error::Error;
use std::process::Command;
use std::time::Duration;

use bytes::BytesMut;
use postgres_derive::{FromSql, ToSql};
use ysql::types::{FromSql, IsNull, ToSql, Type, to_sql_checked};
use ysql::{FixtureOptions, Handle, LiveHandle, RecordedHandle, params};

use crate::{Database, connect};

const SCHEMA: &str = "
    create type mood as enum ('sad', 'so so');
    create domain positive as int4 check (value > 0);
    create schema app;
    create type app.pair as (label text, mood mood, size positive);
    create type floatrange as range (subtype = float8);
    create table people (id int primary key, age positive, pair app.pair, moods mood[]);";

const VALUES: &[(&str, &[&str])] = &[
    ("bool", &["t", "f"]),
    ("int2", &["-32768", "32767"]),
    ("int4", &["-2147483648", "2147483647"]),
    (
        "int8",
        &[
            "-9223372036854775808",
            "9223372036854775807",
            "9007199254740993",
        ],
    ),
    ("oid", &["4294967295"]),
    (
        "float4",
        &[
            "NaN",
            "-0",
            "Infinity",
            "-Infinity",
            "3.4028235e38",
            "1e-45",
            "0.1",
        ],
    ),
    (
        "float8",
        &[
            "NaN",
            "-0",
            "Infinity",
            "-Infinity",
            "1.7976931348623157e308",
            "5e-324",
            "0.1",
        ],
    ),
    (
        "numeric",
        &[
            "NaN",
            "Infinity",
            "0.000",
            "-123456789012345678901234567890.123456789",
            "1e-40",
        ],
    ),
    ("money", &["-12.34"]),
    ("text", &["", "null", "a \"b\" \\ \n\t é 🐘"]),
    ("varchar(5)", &["abc"]),
    ("char(5)", &["ab"]),
    ("\"char\"", &["x"]),
    ("name", &["pg"]),
    ("bytea", &["", "\\x00ff10"]),
    (
        "date",
        &[
            "2024-02-29",
            "4713-01-01 BC",
            "5874897-12-31",
            "infinity",
            "-infinity",
        ],
    ),
    ("time", &["00:00", "24:00", "12:34:56.000001"]),
    ("timetz", &["12:34:56+05:45"]),
    (
        "timestamp",
        &["1999-12-31 23:59:59.999999", "0001-01-01 BC", "infinity"],
    ),
    ("timestamptz", &["2026-03-29 01:30:00.5+02", "-infinity"]),
    (
        "interval",
        &["0", "-1 year 2 mons -3 days 04:05:06.7", "1000000 hours"],
    ),
    ("uuid", &["a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"]),
    ("inet", &["192.0.2.1", "192.0.2.1/24", "2001:db8::1/64"]),
    ("cidr", &["192.0.2.0/24"]),
    ("macaddr", &["08:00:2b:01:02:03"]),
    ("varbit", &["", "10110"]),
    (
        "json",
        &["null", " {\"b\": 1,  \"a\": [1.0, \"\\u00e9\"], \"b\": 2}"],
    ),
    (
        "jsonb",
        &["null", "\"text\"", "{\"bb\": 1, \"a\": [1.50, null]}"],
    ),
    ("point", &["(1.5,-0)"]),
    ("tsvector", &["a:1 b:2"]),
    ("int4range", &["empty", "[1,5)", "(,)"]),
    (
        "int4[]",
        &["{}", "{1,NULL}", "{{1,2},{NULL,4}}", "[0:1]={1,2}"],
    ),
    ("text[]", &["{NULL,\"NULL\",\"\",\"a,b\",\"{\"}"]),
    ("float8[]", &["{NaN,-0,NULL}"]),
    ("mood", &["so so"]),
    ("mood[]", &["{sad,NULL}"]),
    ("positive", &["1"]),
    ("positive[]", &["{1,NULL}"]),
    ("app.pair", &["(\"a, b\",sad,3)", "(,,)"]),
    ("app.pair[]", &["{\"(x,sad,1)\",NULL}"]),
    ("floatrange", &["[0.5,1)"]),
];

/// Any value, as the bytes on the wire.
#[derive(Debug)]
struct Wire(Vec<u8>);

impl FromSql<'_> for Wire {
    fn from_sql(_: &Type, raw: &[u8]) -> Result<Self, Box<dyn Error + Sync + Send>> {
        Ok(Self(raw.into()))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

impl ToSql for Wire {
    fn to_sql(&self, _: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        out.extend_from_slice(&self.0);
        Ok(IsNull::No)
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

#[derive(Debug, FromSql, ToSql)]
#[postgres(name = "mood")]
enum Mood {
    #[postgres(name = "sad")]
    Sad,
    #[postgres(name = "so so")]
    SoSo,
}

#[derive(Debug, FromSql, ToSql)]
#[postgres(name = "positive")]
struct Positive(i32);

#[derive(Debug, FromSql, ToSql)]
#[postgres(name = "pair")]
struct Pair {
    label: Option<String>,
    mood: Mood,
    size: Positive,
}

async fn suite(h: &impl Handle) -> String {
    let mut lines = Vec::new();
    let has_infinite_numeric = crate::value::<bool>(
        h,
        "select current_setting('server_version_num')::int4 >= 140000",
    )
    .await;
    for (ty, texts) in VALUES {
        let exists =
            |text: &&&str| has_infinite_numeric || (*ty, **text) != ("numeric", "Infinity");
        for text in texts.iter().filter(exists).map(Some).chain([None]) {
            let row = ysql::query_row(h, &format!("select $1::text::{ty}"), &(text,))
                .await
                .unwrap();
            let (wire,): (Option<Wire>,) = row.scan_into().unwrap();
            let back = ysql::query_row(h, &format!("select $1::{ty}::text"), &(&wire,))
                .await
                .unwrap();
            let back: Option<String> = back.scan_into().unwrap();
            assert_eq!(back.is_some(), text.is_some());
            // OIDs differ between databases, and these types hold some; their text stands for them.
            let holds_oids = matches!(*ty, "mood[]" | "positive[]" | "app.pair" | "app.pair[]");
            lines.push(format!("{ty} {:?} {back:?}", wire.filter(|_| !holds_oids)));
        }
    }
    let insert =
        "insert into people ($$id, $$age, $$pair, $$moods) values ($...) returning pair, moods";
    for (id, age) in [(1, 30), (1, 31), (2, 0)] {
        let pair = Pair {
            label: None,
            mood: Mood::SoSo,
            size: Positive(2),
        };
        let person =
            params! { id: id, age: Positive(age), pair: pair, moods: vec![Some(Mood::Sad), None] };
        lines.push(match ysql::query_row(h, insert, &person).await {
            Ok(row) => format!(
                "{:?}",
                row.scan_into::<(Pair, Vec<Option<Mood>>)>().unwrap()
            ),
            Err(error) => format!("{:?}", error.as_db_error().unwrap()),
        });
    }
    for sql in [
        "selec 1",
        "select * from nothing",
        "select 1 / 0",
        "select 6 / n from generate_series(2, 0, -1) n",
    ] {
        let error = ysql::query(h, sql, &()).await.unwrap_err();
        lines.push(format!("{error} {:?}", error.as_db_error().unwrap()));
    }
    lines.join("\n")
}

/// The recording runs in a process of its own, whose throwaway server ends with it.
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn every_type_and_error_is_the_same_live_recording_and_replaying() {
    if let Some(folder) = std::env::var_os("RECORD_TYPES_IN").map(std::path::PathBuf::from) {
        let url_file = folder.join("url");
        let note_url = move |url| std::future::ready(std::fs::write(&url_file, url));
        let options = FixtureOptions::new(folder.join("types.json"))
            .init_sql(SCHEMA)
            .init_with(note_url);
        let db = options.open().await.unwrap();
        assert!(db.is_recording());
        std::fs::write(folder.join("output"), suite(&db).await).unwrap();
        return db.finish().await.unwrap();
    }
    let database = Database::create();
    connect(&database.url)
        .await
        .batch_execute(SCHEMA)
        .await
        .unwrap();
    let live = suite(
        &LiveHandle::connect(format!("{}?options=-cTimeZone%3DUTC", database.url))
            .await
            .unwrap(),
    )
    .await;
    for expected in ["Some(\"-0\")", "23505", "23514", "42601", "22012", "SoSo"] {
        assert!(live.contains(expected), "{expected}");
    }

    let folder = tempfile::tempdir().unwrap();
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    let child = Command::new(std::env::current_exe().unwrap())
        .args([
            "--ignored",
            "--exact",
            std::thread::current().name().unwrap(),
        ])
        .env("RECORD_TYPES_IN", folder.path())
        .env("YSQL_RECORD", "1")
        .env_remove("YSQL_UPSTREAM")
        .output()
        .unwrap();
    assert!(
        child.status.success(),
        "{}",
        String::from_utf8_lossy(&child.stdout)
    );
    assert_eq!(read("output"), live);

    let port = read("url")
        .parse::<tokio_postgres::Config>()
        .unwrap()
        .get_ports()[0];
    let has_stopped = (0..600).any(|_| {
        std::thread::sleep(Duration::from_millis(50));
        std::net::TcpStream::connect(("127.0.0.1", port)).is_err()
    });
    assert!(has_stopped);
    let db = RecordedHandle::load(folder.path().join("types.json")).unwrap();
    assert!(!db.is_recording());
    assert_eq!(suite(&db).await, live);
    db.finish().await.unwrap();

    let fixture = read("types.json");
    assert!(
        !fixture.contains("pg_type") && !fixture.contains("\"oid\":"),
        "types are data, with no OIDs"
    );
    assert!(
        fixture.contains("[[[[1, 2], [null, 4]]]]"),
        "arrays are readable"
    );
}
