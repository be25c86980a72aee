//! Row limits, portals and cursors.

use crate::client::{Client, Server};
use crate::messages::*;
use crate::{Recording, crosswise, three_ways};

const TABLE: &str = "create table t as select generate_series(1, 4) as n";
const SELECT: &str = "select n from t order by n";

/// Opens the portal `p` and takes its first row.
#[track_caller]
fn start(c: &mut Client, sql: &str) {
    c.ask(
        &[parse("", sql), bind("p", "", &[]), execute("p", 1), sync()],
        "1 2 D s ZT",
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_portal_outlives_sync_in_a_transaction() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.run("begin");
        start(&mut c, SELECT);
        c.ask(
            &[bind("q", "", &[]), execute("q", 3), sync()],
            "2 D D D s ZT",
        );
        c.query("select 2", "T D C ZT");
        c.ask(
            &[describe_portal("p"), execute("p", 3), sync()],
            "T D D D s ZT",
        );
        c.ask(
            &[execute("p", 3), execute("q", 0), execute("q", 0), sync()],
            "C D C C ZT",
        );
        c.run("commit");
        c.ask(&[execute("p", 1), sync()], "E34000 ZI");
        c.ask(&[close_portal("p"), sync()], "3 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_portal_ends_at_sync_outside_a_transaction() {
    let first = [parse("", SELECT), bind("", "", &[])].concat();
    let recorded = three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.ask(
            &[first.clone(), execute("", 1), execute("", 1), sync()],
            "1 2 D s D s ZI",
        );
        c.ask(&[execute("", 1), sync()], "E34000 ZI");
    });
    let report = recorded.mismatch(|server| {
        server
            .connect()
            .ask(&[first.clone(), execute("", 0), sync()], "1 2 EYS001 ZI");
    });
    assert!(report.contains("only 2 rows"), "{report}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn rows_replay_under_another_limit() {
    crosswise(TABLE, |server, is_limited| {
        let mut c = server.connect();
        for sql in [SELECT, "update t set n = 0 returning n"] {
            c.ask(&[parse("", sql), bind("", "", &[]), flush()], "1 2");
            if is_limited {
                c.ask(&[execute("", 3), execute("", 3), sync()], "D D D s D C ZI");
            } else {
                c.ask(&[execute("", 0), sync()], "D D D D C ZI");
            }
        }
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_error_in_a_later_row_waits_for_that_row() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.run("begin");
        start(&mut c, "select 1 / (3 - n) from t");
        c.query("select 2", "T D C ZT");
        c.ask(&[execute("p", 5), sync()], "D E22012 ZE");
        c.run("rollback");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_failed_transaction_gives_no_more_rows() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.run("begin");
        start(&mut c, SELECT);
        c.query("savepoint a; select 1 / 0", "C E22012 ZE");
        c.ask(&[execute("p", 1), sync()], "E25P02 ZE");
        c.ask(&[describe_portal("p"), sync()], "E25P02 ZE");
        c.run("rollback to a");
        c.ask(&[execute("p", 0), sync()], "D D D C ZT");
        c.run("commit");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn sql_can_end_a_portal() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        for ending in [
            "close p",
            "close all",
            "rollback to a",
            "commit and chain",
            "commit; begin",
        ] {
            c.run("begin; savepoint a");
            start(&mut c, SELECT);
            c.run(ending);
            c.ask(&[execute("p", 1), sync()], "E34000 ZE");
            c.run("rollback");
        }
        c.run("begin; savepoint a");
        start(&mut c, SELECT);
        c.run("release a; savepoint b; rollback to b");
        c.ask(&[execute("p", 1), sync()], "D s ZT");
        c.run("commit");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_write_cannot_be_executed_twice() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.ask(
            &[statement("delete from t", &[]), execute("", 0), sync()],
            "1 2 C E55000 ZI",
        );
        c.ask(
            &[
                statement("delete from t returning n", &[]),
                execute("", 0),
                sync(),
            ],
            "1 2 D D D D C C ZI",
        );
        c.ask(&[statement("", &[]), execute("", 0), sync()], "1 2 I I ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn cursors_replay_under_other_names() {
    crosswise(TABLE, |server, variant| {
        let name = if variant { "c_1" } else { "c_2" };
        let mut c = server.connect();
        c.run("begin");
        let declare =
            format!("declare {name} scroll cursor with hold for select n from t where n > $1");
        c.ask(&[statement(&declare, &["0"]), sync()], "1 2 C ZT");
        c.ask(&[describe_portal(name), sync()], "T ZT");
        c.query(
            &format!("fetch 2 from {name}; move backward 1 in {name}"),
            "T D D C C ZT",
        );
        c.run("commit");
        let fetch = parse("", format!("fetch all from {name}"));
        c.ask(
            &[
                fetch,
                bind_as("", "", &[], &[], &[BINARY]),
                describe_portal(""),
                execute("", 0),
                sync(),
            ],
            "1 2 T D D D C ZI",
        );
        c.query(&format!("close {name}"), "C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_binary_cursor_sends_binary_to_a_simple_query() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.run("begin; declare c binary cursor for select n from t");
        c.ask(&[describe_portal("c"), sync()], "T ZT");
        assert_eq!(c.query("fetch c", "T D C ZT")[1], r"D '\x00\x00\x00\x01'");
        assert_eq!(
            c.ask(&[statement("fetch c", &[]), sync()], "1 2 D C ZT")[2],
            "D '2'"
        );
        c.run("commit");
        c.query("fetch c", "E34000 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn protocol_messages_for_what_sql_made_fail_the_recording() {
    for request in [execute("c", 1), describe_statement("s")] {
        let (_database, recording) = Recording::start(TABLE);
        Server::run("recording", &recording.handle.url(), |server| {
            let mut c = server.connect();
            c.run("begin; declare c cursor for select n from t; prepare s as select 2");
            c.ask(&[request.clone(), sync()], "E08P01 .");
        });
        let error = recording.handle.finish_blocking().unwrap_err().to_string();
        assert!(error.contains("use EXECUTE or FETCH"), "{error}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn two_portals_take_turns_and_one_is_left_unfinished() {
    three_ways(TABLE, |server| {
        let mut c = server.connect();
        c.run("begin");
        start(&mut c, "select 1 / (3 - n) from t");
        c.ask(
            &[
                parse("", SELECT),
                bind("q", "", &[]),
                execute("q", 1),
                sync(),
            ],
            "1 2 D s ZT",
        );
        c.run("savepoint a");
        c.ask(
            &[execute("p", 1), execute("q", 1), execute("p", 1), sync()],
            "D s D s E22012 ZE",
        );
        c.run("rollback to a");
        c.ask(&[execute("q", 1), execute("p", 1), sync()], "D s E55000 ZE");
        c.run("rollback to a; delete from t; commit");
    });
}
