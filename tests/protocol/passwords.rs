//! A recorder holds the upstream's credentials, so it lets no one in without its own password.

use tokio_postgres::Config;
use ysql::__private::SuiteRecording;
use ysql::FixtureOptions;

use crate::Recording;
use crate::client::Server;
use crate::messages::*;
use crate::support::Database;

fn password_in(url: &str) -> Vec<u8> {
    let config: Config = url.parse().unwrap();
    config.get_password().unwrap_or_default().into()
}

/// Each try is followed at once by a statement, which must not run.
fn assert_strangers_are_refused(url: &str, database: &str, other_passwords: &[Vec<u8>]) {
    let right = password_in(url);
    let near = [
        Vec::new(),
        b"ysql".into(),
        right[..right.len() - 1].into(),
        [&right[..], b"0"].concat(),
    ];
    let wrong = near.iter().chain(other_passwords);
    let replies = wrong.map(|password| message(b'p', &[password, b"\0"]));
    let replies: Vec<_> = replies.chain([Vec::new(), sync(), query(&right)]).collect();
    Server::run("recording", url, |server| {
        for reply in &replies {
            for user in ["ysql", "postgres"] {
                let opening =
                    server.startup(VERSION_3_0, &[("user", user), ("database", database)]);
                let mut c = server.open();
                c.ask(&[opening], "R");
                c.ask(&[reply.clone(), query("create table t ()")], "E28P01 .");
            }
        }
    });
}

/// Only the key that the recorder gave out cancels: not the process id alone, nor another connection's secret.
fn assert_strangers_cannot_cancel(url: &str, database: &str) {
    Server::run("recording", url, |server| {
        let other = server.connect();
        let mut c = server.connect_with(&[("database", database)]);
        let sleep = "do $$begin raise notice 'started'; perform pg_sleep(60); end$$";
        c.query(sleep, "N");
        let process_id = &c.cancel_key()[..4];
        let as_in_replay: Vec<u8> = process_id.iter().map(|byte| !byte).collect();
        for secret in [&[0; 4], process_id, &as_in_replay, &other.cancel_key()[4..]] {
            c.cancel_with(&[process_id, secret].concat());
        }
        c.cancel_with_wrong_secret();
        assert!(c.is_silent());
        c.cancel();
        c.hear("E57014 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_recording_handle_admits_only_the_password_in_its_url() {
    let ((upstream, recording), (_other_upstream, other)) =
        (Recording::start(""), Recording::start(""));
    let url = recording.handle.url();
    let others = [password_in(&upstream.url), password_in(&other.handle.url())];
    for database in ["ysql_db", &upstream.name] {
        assert_strangers_are_refused(&url, database, &others);
    }
    assert_strangers_cannot_cancel(&url, "ysql_db");
    other.finish();
    let json = recording.finish().json;
    assert!(json.contains("pg_sleep") && !json.contains("create table"));
    assert!(!json.contains(str::from_utf8(&password_in(&url)).unwrap()));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_recording_suite_admits_only_the_password_in_its_url() {
    let (upstream, folder) = (Database::create(), tempfile::tempdir().unwrap());
    let options = FixtureOptions::new(folder.path()).upstream(&upstream.url);
    let suite = SuiteRecording::start(folder.path(), options, 0).unwrap();
    for database in ["ysql_db", "ysql-stranger", &upstream.name] {
        assert_strangers_are_refused(suite.url(), database, &[password_in(&upstream.url)]);
    }
    assert_strangers_cannot_cancel(suite.url(), "ysql-guest");
    suite.finish().unwrap().save(None).unwrap();
    let files = folder.path().read_dir().unwrap();
    let names: Vec<_> = files.map(|file| file.unwrap().file_name()).collect();
    assert!(names.contains(&"guest.json".into()), "{names:?}");
    assert!(!names.contains(&"stranger.json".into()), "{names:?}");
}
