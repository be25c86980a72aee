//! Recording and replay through the library. The oracle is the real server.

mod bad_fixtures;
mod behaviour;
mod calls;
mod connection_state;
mod copy;
mod edited_files;
mod equal_times;
mod expect;
mod frozen;
mod large_objects;
mod listening;
mod mismatches;
mod order;
mod orm_habits;
mod properties;
mod quiet;
mod recording;
mod rows;
mod secrets;
#[path = "../support/mod.rs"]
mod support;
mod transactions;
mod types;
mod verify;
mod volatile;
mod volatile_chance;

use std::io;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};
use support::{Database, assert_error};
use ysql::{FixtureOptions, FixtureStore, Handle, LiveHandle, RecordedHandle};

/// A fixture that is kept in memory.
#[derive(Clone, Default)]
struct Memory(Arc<Mutex<Option<Vec<u8>>>>);

impl FixtureStore for Memory {
    fn name(&self) -> String {
        "memory".into()
    }

    fn load(&self) -> io::Result<Option<Vec<u8>>> {
        Ok(self.0.lock().unwrap().clone())
    }

    fn save(&self, json: &[u8]) -> io::Result<()> {
        *self.0.lock().unwrap() = Some(json.into());
        Ok(())
    }
}

impl Memory {
    fn options(&self) -> FixtureOptions {
        FixtureOptions::in_store(self.clone())
    }

    /// Records on the throwaway server.
    async fn record(&self, schema: &str) -> RecordedHandle {
        self.options().init_sql(schema).record().await.unwrap()
    }

    fn replay(&self) -> RecordedHandle {
        self.options().load().unwrap()
    }

    fn text(&self) -> String {
        String::from_utf8(self.load().unwrap().unwrap()).unwrap()
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }
}

/// Runs `work` live, recording and replaying, checks that all give the same, and returns that.
async fn three_ways<T>(schema: &str, work: impl AsyncFn(&dyn Handle) -> T) -> (T, Memory)
where
    T: PartialEq + std::fmt::Debug,
{
    let database = Database::create();
    connect(&database.url)
        .await
        .batch_execute(schema)
        .await
        .unwrap();
    let live = work(&LiveHandle::connect(&database.url).await.unwrap()).await;

    let fixture = Memory::default();
    let db = fixture.record(schema).await;
    assert_eq!(work(&db).await, live, "recording");
    db.finish().await.unwrap();

    let db = fixture.replay();
    assert_eq!(work(&db).await, live, "replaying {}", fixture.text());
    db.finish().await.unwrap();
    (live, fixture)
}

async fn connect(url: &str) -> tokio_postgres::Client {
    let (client, connection) = tokio_postgres::connect(url, tokio_postgres::NoTls)
        .await
        .unwrap();
    tokio::spawn(connection);
    client
}

/// The major version of the server that the tests run on.
async fn server_version() -> i32 {
    let sql = "select current_setting('server_version_num')::int4 / 10000";
    let client = connect(&support::server_url()).await;
    client.query_one(sql, &[]).await.unwrap().get(0)
}

/// Replays these hand-written steps.
fn steps(steps: Value) -> RecordedHandle {
    RecordedHandle::from_json(json!({"ysql": 1, "steps": steps})).unwrap()
}

async fn run(h: &(impl Handle + ?Sized), sql: &str) -> ysql::Result<u64> {
    h.exec(sql, &()).await
}

async fn value<T: ysql::FromRow>(h: &(impl Handle + ?Sized), sql: &str) -> T {
    h.query_row(sql, &()).await.unwrap().scan_into().unwrap()
}
