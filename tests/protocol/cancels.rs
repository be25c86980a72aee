//! Statements that the client cancels, or that the server ends.

use serde_json::json;

use crate::client::Client;
use crate::messages::*;
use crate::{both_modes, three_ways, with_steps};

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
