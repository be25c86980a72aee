//! The wire protocol, message by message. The oracle is the real server.

mod bad_input;
mod cancels;
mod client;
mod copy;
mod extended;
mod faults;
mod formats;
mod grouping;
mod logins;
mod messages;
mod notifications;
mod passwords;
mod portals;
mod random;
mod savepoints;
mod settings;
mod simple;
mod startup;
#[path = "../support/mod.rs"]
mod support;

use client::Server;
use serde_json::{Value, json};
use support::Database;
use ysql::{FixtureOptions, RecordedHandle};

/// Runs `script` live, recording and replaying, and checks that all get the same messages.
fn three_ways(schema: &str, script: impl Fn(&Server)) -> Recorded {
    let (database, recording) = Recording::start(schema);
    let live = Server::run("live", &database.url, &script);
    let heard = Server::run("recording", &recording.handle.url(), &script);
    assert_same(&heard, &live, "recording");
    let recorded = recording.finish();
    assert_same(&recorded.replay(&script), &live, "replaying");
    recorded
}

/// Records one variant of `script` and replays the other, both ways round, against the live answers.
fn crosswise(schema: &str, script: impl Fn(&Server, bool)) {
    for variant in [false, true] {
        let (database, recording) = Recording::start(schema);
        let live = Server::run("live", &database.url, |server| script(server, variant));
        let url = recording.handle.url();
        Server::run("recording", &url, |server| script(server, !variant));
        let replayed = recording.finish().replay(|server| script(server, variant));
        assert_same(&replayed, &live, "replaying");
    }
}

/// Runs `script` recording and replaying, for where ysql means to differ from the real server.
fn both_modes(schema: &str, script: impl Fn(&Server)) {
    let (_database, recording) = Recording::start(schema);
    Server::run("recording", &recording.handle.url(), &script);
    recording.finish().replay(&script);
}

/// Replays hand-written steps, and gives the verdict.
fn with_steps(steps: Value, script: impl Fn(&Server)) -> ysql::Result<()> {
    let handle = RecordedHandle::from_json(json!({"ysql": 1, "steps": steps})).unwrap();
    Server::run("replaying", &handle.url(), script);
    handle.finish_blocking()
}

#[track_caller]
fn assert_same(heard: &[String], live: &[String], way: &str) {
    for (index, (heard, live)) in heard.iter().zip(live).enumerate() {
        assert_eq!(heard, live, "{way} differs from live at message {index}");
    }
    assert_eq!(heard.len(), live.len(), "{way}");
}

fn prepared(schema: &str) -> Database {
    let database = Database::create();
    Server::run("preparing", &database.url, |server| {
        server.connect().run(schema)
    });
    database
}

struct Recording {
    handle: RecordedHandle,
    file: tempfile::TempPath,
}

impl Recording {
    /// Gives the upstream too, which the recording no longer needs.
    fn start(schema: &str) -> (Database, Self) {
        let database = prepared(schema);
        let file = tempfile::NamedTempFile::new().unwrap().into_temp_path();
        let handle = RecordedHandle::record_blocking(&file, &database.url).unwrap();
        (database, Self { handle, file })
    }

    fn finish(self) -> Recorded {
        let recorded = self.finish_quietly();
        // Shown if the test fails.
        println!("{}", recorded.json);
        recorded
    }

    fn finish_quietly(self) -> Recorded {
        self.handle.finish_blocking().unwrap();
        let json = std::fs::read_to_string(&self.file).unwrap();
        Recorded { json }
    }
}

struct Recorded {
    json: String,
}

impl Recorded {
    fn replay(&self, script: impl Fn(&Server)) -> Vec<String> {
        let handle = RecordedHandle::from_json(&self.json).unwrap();
        let heard = Server::run("replaying", &handle.url(), script);
        handle.finish_blocking().unwrap();
        heard
    }

    /// What `ysql verify` says of it, on a database that `schema` has set up.
    fn verify(&self, schema: &str) -> ysql::Result<()> {
        let (database, file) = (prepared(schema), tempfile::NamedTempFile::new().unwrap());
        std::fs::write(&file, &self.json).unwrap();
        let options = FixtureOptions::new(file.path()).upstream(&database.url);
        options.verify_blocking()
    }

    /// The report on a `script` that must not pass.
    fn mismatch(&self, script: impl Fn(&Server)) -> String {
        let handle = RecordedHandle::from_json(&self.json).unwrap();
        Server::run("replaying", &handle.url(), script);
        handle.finish_blocking().unwrap_err().to_string()
    }
}
