//! COPY in both directions.

use serde_json::json;

use crate::client::Server;
use crate::messages::*;
use crate::{Recording, both_modes, crosswise, three_ways};

const TABLE: &str = "create table t (n int primary key, word text)";
const COPY_IN: &str = "copy t from stdin";

fn in_chunks(data: &[u8], size: usize) -> Message {
    data.chunks(size).flat_map(copy_data).collect()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn copied_data_replays_in_other_chunks() {
    let rows = [
        values(&[&5_i32.to_be_bytes(), b"five"]),
        values(&[&6_i32.to_be_bytes(), b""]),
    ];
    let binary = [
        b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0",
        &*rows.concat(),
        b"\xff\xff",
    ]
    .concat();
    crosswise(TABLE, |server, is_bytewise| {
        let mut c = server.connect();
        for (format, data) in [
            ("text", "1\tné\n2\t\\N\n".as_bytes()),
            ("csv", b"3,\"a\nb\"\r\n4,\r\n"),
            ("binary", &binary),
        ] {
            c.query(&format!("copy t from stdin (format {format})"), "G");
            let size = if is_bytewise { 1 } else { 1000 };
            c.ask(&[in_chunks(data, size), copy_done()], "C ZI");
        }
        for format in ["text", "csv"] {
            c.query(
                &format!("copy t to stdout (format {format})"),
                "H d d d d d d c C ZI",
            );
        }
        c.query("copy t to stdout (format binary)", "H d d d d d d d c C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn other_data_is_a_mismatch() {
    let recorded = three_ways(TABLE, |server| {
        server.connect().ask(
            &[query(COPY_IN), copy_data("1\tone\n\\.\n"), copy_done()],
            "G C ZI",
        );
    });
    let report = recorded.mismatch(|server| {
        server.connect().ask(
            &[query(COPY_IN), copy_data("1\ttwo\n"), copy_done()],
            "G EYS001 ZI",
        );
    });
    assert!(report.contains("one") && report.contains("two"), "{report}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_end_marker_counts_only_where_the_server_stores_it() {
    for format in ["text", "csv"] {
        let sql = format!("copy words from stdin (format {format})");
        let copy = |server: &Server, data: &str, outline: &str| {
            let sent = [query(&sql), copy_data(data), copy_done()];
            server.connect().ask(&sent, outline)
        };
        let is_stored = std::cell::Cell::new(false);
        let recorded = three_ways("create table words (word text)", |server| {
            is_stored.set(copy(server, "a\n\\.\n", "G C ZI")[1].contains("COPY 2"));
        });
        if is_stored.get() {
            recorded.mismatch(|server| drop(copy(server, "a\n", "G EYS001 ZI")));
        } else {
            recorded.replay(|server| drop(copy(server, "a\n", "G C ZI")));
        }
    }
}

#[test]
fn an_end_marker_is_a_row_of_csv_from_version_18_on() {
    for (version, format, outline) in [
        ("17.2", "csv", "G C ZI"),
        ("18.1", "text", "G C ZI"),
        ("18.1", "CSV", "G EYS001 ZI"),
        ("19beta1", "'csv'", "G EYS001 ZI"),
    ] {
        let sql = format!("copy words from stdin (format {format})");
        let steps = json!([{"sql": sql, "copy_in": {"rows": ["a"]}}]);
        let fixture = json!({"ysql": 1, "server": {"server_version": version}, "steps": steps});
        let handle = ysql::RecordedHandle::from_json(fixture).unwrap();
        Server::run("replaying", &handle.url(), |server| {
            let sent = [query(&sql), copy_data("a\n\\.\n"), copy_done()];
            server.connect().ask(&sent, outline);
        });
        assert_eq!(handle.finish_blocking().is_ok(), outline == "G C ZI");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn copy_works_in_the_extended_protocol() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.ask(&[statement(COPY_IN, &[]), sync()], "1 2 G");
        c.ask(
            &[copy_data("1\ta\n"), flush(), sync(), copy_done(), sync()],
            "C ZI",
        );
        c.ask(
            &[
                statement(COPY_IN, &[]),
                sync(),
                copy_data("2\tb\n"),
                copy_done(),
                sync(),
            ],
            "1 2 G C ZI",
        );
        c.ask(
            &[statement("copy t to stdout", &[]), sync()],
            "1 2 H d d c C ZI",
        );
        c.ask(&[statement(COPY_IN, &[]), sync()], "1 2 G");
        c.ask(&[copy_data("1\ta\n"), copy_done(), sync()], "E23505 ZI");
        c.ask(&[statement(COPY_IN, &[]), sync()], "1 2 G");
        c.ask(&[copy_fail("no"), sync()], "E57014 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_query_may_copy_several_times() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.query(
            "copy t to stdout (format binary); copy t to stdout",
            "H d c C H c C ZI",
        );
        c.query(
            "select 2; copy t from stdin; copy t from stdin; copy t to stdout",
            "T D C G",
        );
        c.ask(&[copy_data("1\ta"), copy_done()], "C G");
        c.ask(&[copy_done()], "C H d c C ZI");
        c.query("copy t from stdin; select 2", "G");
        c.ask(&[copy_data("1\ta\n"), copy_done()], "E23505 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_client_may_give_up_after_any_amount() {
    crosswise(TABLE, |server, sends_data| {
        let mut c = server.connect();
        c.query("begin; copy t from stdin", "C G");
        if sends_data {
            c.send(&[copy_data("1\t")]);
        }
        c.ask(&[copy_fail("changed my mind")], "E57014 ZE");
        c.run("rollback");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn errors_end_a_copy_and_the_connection_goes_on() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.query("copy nowhere from stdin", "E42P01 ZI");
        c.ask(
            &[copy_data("stray"), copy_done(), copy_fail("stray"), sync()],
            "ZI",
        );
        c.query(COPY_IN, "G");
        c.ask(
            &[copy_data("one\ta\n"), copy_data("2\tb\n"), copy_done()],
            "E22P02 ZI",
        );
        c.query("copy t from stdin (format binary)", "G");
        c.ask(&[copy_data(b"\xffjunk"), copy_done()], "E22P04 ZI");
        let failing = "copy (select 1 / (2 - n) from generate_series(1, 3) n) to stdout";
        c.query(failing, "H d E22012 ZI");
        c.query(&format!("{failing} (format binary)"), "H d E22012 ZI");
        c.query("select * from t", "T C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_connection_may_end_in_the_middle_of_a_copy() {
    both_modes(TABLE, |server| {
        for (last_words, outline) in [(message(b'X', &[]), "."), (query("select 2"), "E08P01 .")] {
            let mut c = server.connect();
            c.query(COPY_IN, "G");
            c.ask(&[copy_data("1\ta\n"), last_words], outline);
        }
        server.connect().query("select * from t", "T C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_client_may_vanish_between_messages_of_data_or_inside_one() {
    let extended = [statement(COPY_IN, &[]), sync()].concat();
    three_ways(TABLE, |server| {
        for (request, outline) in [(&query(COPY_IN), "G"), (&extended, "1 2 G")] {
            for data in [&copy_data("1\ta\n")[..], &copy_data("2\tb\n")[..7], &[]] {
                let mut c = server.connect();
                c.ask(std::slice::from_ref(request), outline);
                c.send(&[data.into()]);
                c.vanish();
            }
        }
        server.connect().query("select * from t", "T C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_copy_that_was_completed_must_not_be_left_or_cancelled() {
    let recorded = three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.query(COPY_IN, "G");
        c.ask(&[copy_data("1\ta\n"), copy_done()], "C ZI");
    });
    let report = recorded.mismatch(|server| {
        let mut c = server.connect();
        c.ask(&[query(COPY_IN), copy_data("1\ta\n")], "G");
        c.vanish();
    });
    assert!(report.contains("aborted"), "{report}");
    let report = recorded.mismatch(|server| {
        let mut c = server.connect();
        c.query(COPY_IN, "G");
        c.cancel();
        c.ask(&[copy_data("1\ta\n"), copy_done()], "EYS001 ZI");
    });
    assert!(report.contains("cancelled"), "{report}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_cancel_ends_a_copy_in() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.query(COPY_IN, "G");
        c.cancel();
        c.ask(&[copy_data("1\ta\n"), copy_done()], "E57014 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_that_leaves_in_a_copy_fails_the_recording_with_its_reason() {
    let (_database, recording) = Recording::start(TABLE);
    Server::run("recording", &recording.handle.url(), |server| {
        let mut c = server.connect();
        c.query(COPY_IN, "G");
        server.connect().run(
            "select pg_terminate_backend(pid) from pg_stat_activity
             where datname = current_database() and query like 'copy%'",
        );
        c.hear("E57P01 .");
    });
    let error = recording.handle.finish_blocking().unwrap_err().to_string();
    assert!(error.contains("administrator command"), "{error}");
}
