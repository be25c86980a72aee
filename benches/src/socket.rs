//! The door for other drivers: replay, the command around it, and recording.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tokio_postgres::Client;
use ysql::RecordedHandle;

use crate::canned::{self, Answers};
use crate::measure::{compare, self_timed, side};
use crate::scale::{SELECT, Variant, fixture};
use crate::{Database, User, connect};

const TRIPS: i32 = 2000;

/// The time of one of many point queries.
async fn point_queries(client: &Client) -> Duration {
    let statement = client.prepare(SELECT).await.unwrap();
    let start = Instant::now();
    for id in 1..=TRIPS {
        assert_eq!(
            User::by_index(&client.query_one(&statement, &[&id]).await.unwrap()).id,
            id
        );
    }
    start.elapsed() / TRIPS as u32
}

pub async fn round_trip() {
    let text = fixture(Variant::Recorded, TRIPS);
    let db = RecordedHandle::from_json(&text).unwrap();
    let work = async |client: &Client| {
        point_queries(client).await;
    };
    let port = Answers::capture(&db.url(), work).await.listen();
    let on_port =
        async |port| point_queries(&canned::connect(canned::dial(port).await).await).await;
    let replay = async || {
        let db = RecordedHandle::from_json(&text).unwrap();
        let time = on_port(canned::port_of(&db.url())).await;
        db.finish().await.unwrap();
        time
    };
    let canned = async || on_port(port).await;
    compare(
        "A round trip over the socket",
        41,
        &[
            self_timed("replay", &replay),
            self_timed("a canned responder", &canned),
        ],
    )
    .await;
}

pub async fn command() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("test.json");
    // `true` uses no step, so they are housekeeping.
    let text =
        fixture(Variant::Recorded, 20).replace("\"steps\"", "\"steps\": [], \"housekeeping\"");
    std::fs::write(&path, text).unwrap();
    let ysql = std::env::current_exe().unwrap().with_file_name("ysql");
    let run =
        |command: &mut Command| assert!(command.stderr(Stdio::null()).status().unwrap().success());
    let replay = async || {
        run(Command::new(&ysql)
            .arg("replay")
            .arg(&path)
            .args(["--", "true"]))
    };
    let alone = async || run(&mut Command::new("true"));
    compare(
        "The command",
        41,
        &[
            side("ysql replay around true", 5, &replay),
            side("true alone", 5, &alone),
        ],
    )
    .await;
}

pub async fn recording(database: &Database) {
    let folder = tempfile::tempdir().unwrap();
    let record = async || {
        let path = folder.path().join("test.json");
        let _ = std::fs::remove_file(&path);
        let db = database.record(&path).await;
        let queries = point_queries(&connect(&db.url()).await).await;
        let start = Instant::now();
        db.finish().await.unwrap();
        queries + start.elapsed() / TRIPS as u32
    };
    let direct = async || point_queries(&connect(&database.url).await).await;
    let sides = [
        self_timed("recording", &record),
        self_timed("a direct connection", &direct),
    ];
    compare(
        "A point query, with its share of saving the fixture",
        21,
        &sides,
    )
    .await;
}
