//! Statements that the client cancels, or that the server ends.

use serde_json::json;

use crate::client::Client;
use crate::messages::*;
use crate::{both_modes, three_ways, with_steps};

/// Sends a row, pushes it out of the server's buffer with a second, and then sleeps.
const SLOW_ROWS: &str = "select repeat('x', (n - 1) * 20000), pg_sleep(n / 3 * 60)::text \
    from generate_series(1, 3) n";

/// A cancel that comes before the statement has started is lost, so this repeats it.
fn cancel_until_answered(c: &mut Client) {
    assert!(c.is_silent());
    while c.is_silent() {
        c.cancel();
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_cancelled_statement_waits_for_its_cancel() {
    let sleep = "do $$begin perform pg_sleep(60); end$$";
    three_ways("", |server| {
        let mut c = server.connect();
        c.send(&[query(sleep)]);
        c.cancel_with_wrong_secret();
        cancel_until_answered(&mut c);
        c.hear("E57014 ZI");
        c.run("begin");
        c.ask(&[parse("", sleep), bind("", "", &[]), sync()], "1 2 ZT");
        c.send(&[execute("", 0), sync()]);
        cancel_until_answered(&mut c);
        c.hear("E57014 ZE");
        c.run("rollback");
    });
}

#[test]
fn a_cancel_that_never_comes_is_a_mismatch() {
    let error = json!({"code": "57014", "message": "cancelled"});
    let steps = json!([{"sql": "vacuum", "error": error, "wait_for_cancel_ms": 50}]);
    let verdict = with_steps(steps, |server| {
        server.connect().query("vacuum", "EYS001 ZI");
    });
    let report = verdict.unwrap_err().to_string();
    assert!(report.contains("no cancel came in 50 ms"), "{report}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_statement_timeout_needs_no_cancel() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.run("set statement_timeout = 500");
        c.query("select pg_sleep(60)", "T E57014 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_fatal_error_ends_the_connection() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.run("begin");
        c.query(
            "select pg_terminate_backend(pg_backend_pid()), pg_sleep(60)",
            "T E57P01 .",
        );
        server.connect().query("select 2", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_client_may_leave_instead_of_cancelling() {
    let sleep = "do $$begin perform pg_sleep(60); end$$";
    both_modes("", |server| {
        for request in [query(sleep), [statement(sleep, &[]), sync()].concat()] {
            let mut c = server.connect();
            c.run("begin");
            c.send(&[request]);
            c.ignore_until_silent();
        }
        server.connect().query("select 2", "T D C ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_cancel_needs_the_whole_key_and_no_more() {
    three_ways("", |server| {
        let mut c = server.connect();
        c.send(&[query("do $$begin perform pg_sleep(60); end$$")]);
        assert!(c.is_silent());
        c.cancel_with_longer_secret();
        assert!(c.is_silent());
        cancel_until_answered(&mut c);
        c.hear("E57014 ZI");
    });
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_client_may_cancel_once_it_has_heard_part_of_the_answer() {
    let notice = "do $$begin raise notice 'started'; perform pg_sleep(60); end$$";
    let extended = |sql: &str| [statement(sql, &[]), sync()].concat();
    let copy = format!("copy ({SLOW_ROWS}) to stdout");
    three_ways("", |server| {
        let mut c = server.connect();
        for (request, before, after) in [
            (query(notice), "N", ""),
            (query(SLOW_ROWS), "T D", "D"),
            (extended(SLOW_ROWS), "1 2 D", "D"),
            (query(&copy), "H d", "d"),
            (extended(&copy), "1 2 H d", "d"),
        ] {
            c.ask(&[request], before);
            c.cancel();
            c.hear(&format!("{after} E57014 ZI"));
        }
        c.run("begin");
        let portal = [parse("", SLOW_ROWS), bind("p", "", &[])].concat();
        c.ask(&[portal, execute("p", 2), sync()], "1 2 D D s ZT");
        c.send(&[execute("p", 2), sync()]);
        cancel_until_answered(&mut c);
        c.hear("E57014 ZE");
        c.run("rollback");
    });
}

#[test]
fn a_cancel_that_never_follows_the_first_rows_is_a_mismatch() {
    let steps = json!([{
        "sql": "table t", "columns": [{"name": "n", "type": "int4"}], "rows": [[1]],
        "error": {"code": "57014", "message": "cancelled"}, "wait_for_cancel_ms": 50
    }]);
    let verdict = with_steps(steps, |server| {
        server.connect().query("table t", "T D EYS001 ZI");
    });
    let report = verdict.unwrap_err().to_string();
    assert!(report.contains("no cancel came in 50 ms"), "{report}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_client_may_leave_once_it_has_heard_part_of_the_answer() {
    let copy = format!("copy ({SLOW_ROWS}) to stdout");
    let binary = format!("{copy} (format binary)");
    for (request, outline) in [
        (query(SLOW_ROWS), "T D"),
        (query(&copy), "H d"),
        ([statement(&binary, &[]), sync()].concat(), "1 2 H d"),
    ] {
        three_ways("", |server| {
            server
                .connect()
                .ask(std::slice::from_ref(&request), outline);
            server.connect().query("select 2", "T D C ZI");
        });
    }
}
