//! Faults that are written into a step by hand.

use serde_json::json;
use ysql::{Handle, RecordedHandle};

use crate::messages::*;
use crate::with_steps;

/// The code under test: it runs a transaction up to three times. Gives how many it took.
async fn withdraw(db: &impl Handle) -> ysql::Result<u32> {
    let attempt = async || {
        let tx = db.begin().await?;
        tx.exec("update accounts set balance = balance - $1", &(10,))
            .await?;
        tx.commit().await
    };
    for count in 1..3 {
        if attempt().await.is_ok() {
            return Ok(count);
        }
    }
    attempt().await.map(|()| 3)
}

#[tokio::test]
async fn retry_code_is_tested_with_an_error_and_a_dropped_connection() {
    let sql = "update accounts set balance = balance - $1";
    let conflict = json!({"code": "40001", "message": "could not serialize access"});
    let db = RecordedHandle::from_json(json!({"ysql": 1, "steps": [
        {"sql": "BEGIN"},
        {"sql": sql, "param_types": ["int4"], "params": [10], "error": conflict},
        {"sql": "ROLLBACK"},
        {"sql": "BEGIN"},
        {"sql": sql, "params": [10], "disconnect": true},
        {"sql": "BEGIN"},
        {"sql": sql, "params": [10], "tag": "UPDATE 1"},
        {"sql": "COMMIT"}
    ]}))
    .unwrap();
    assert_eq!(withdraw(&db).await.unwrap(), 3);
    db.finish().await.unwrap();
}

#[test]
fn an_error_comes_at_the_message_that_the_step_names() {
    let error = json!({"code": "40001", "message": "try again"});
    for (phase, outline) in [
        ("parse", "E40001 ZI"),
        ("bind", "1 E40001 ZI"),
        ("execute", "1 2 E40001 ZI"),
        ("sync", "1 2 C E40001 ZI"),
    ] {
        let failing =
            json!({"sql": "delete from t", "error": error, "fails_at": phase, "delay_ms": 10});
        let steps = json!([failing, failing, {"sql": "delete from t"}]);
        with_steps(steps, |server| {
            let mut c = server.connect();
            c.ask(&[statement("delete from t", &[]), sync()], outline);
            c.query("delete from t", "E40001 ZI");
            c.ask(&[statement("delete from t", &[]), sync()], "1 2 C ZI");
        })
        .unwrap();
    }
}

#[test]
fn a_delay_holds_back_only_its_connection_until_it_is_cancelled() {
    let steps = json!([
        {"sql": "begin"}, {"sql": "delete from t", "delay_ms": 600_000}, {"sql": "rollback"},
        {"sql": "delete from u"}
    ]);
    with_steps(steps, |server| {
        let mut c = server.connect();
        c.run("begin");
        c.send(&[query("delete from t")]);
        assert!(c.is_silent());
        server.connect().query("select 1", "T D C ZI");
        c.cancel();
        c.hear("E57014 ZE");
        c.run("rollback");
        c.run("delete from u");
    })
    .unwrap();
}

#[test]
fn a_cancel_on_an_idle_connection_does_nothing() {
    with_steps(
        json!([{"sql": "delete from t", "delay_ms": 50}]),
        |server| {
            let mut c = server.connect();
            c.cancel();
            c.query("delete from t", "C ZI");
        },
    )
    .unwrap();
}

#[test]
fn a_connection_is_dropped_after_the_rows_and_the_error() {
    let error = json!({"code": "57P01", "message": "shutting down", "severity": "FATAL"});
    let steps = json!([
        {"sql": "table t", "columns": [{"name": "n", "type": "int4"}], "rows": [[1]], "disconnect": true},
        {"sql": "delete from t", "error": error, "disconnect": true},
        {"sql": "begin"}, {"sql": "delete from u"}, {"sql": "commit", "disconnect": true},
        {"sql": "table t", "rows": [[1], [2]], "disconnect": true},
        {"sql": "copy t to stdout", "copy_out": {"columns": 1, "rows": ["1"]}, "disconnect": true},
        {"sql": "delete from v"}
    ]);
    with_steps(steps, |server| {
        server.connect().query("table t", "T D .");
        server
            .connect()
            .ask(&[statement("delete from t", &[]), sync()], "1 2 E57P01 .");
        server
            .connect()
            .query("begin; delete from u; commit", "C C .");
        let first_row = [
            parse("", "table t"),
            bind("", "", &[]),
            execute("", 1),
            sync(),
        ];
        server.connect().ask(&first_row, "1 2 D .");
        server.connect().query("copy t to stdout", "H d .");
        server.connect().run("delete from v");
    })
    .unwrap();
}

#[test]
fn a_notification_is_lost_with_a_step_that_is_cancelled() {
    let notifications = json!([{"channel": "news", "payload": ""}]);
    let steps = json!([
        {"sql": "listen news"},
        {"sql": "delete from t", "delay_ms": 600_000, "notifications": notifications}
    ]);
    with_steps(steps, |server| {
        let mut c = server.connect();
        c.run("listen news");
        c.send(&[query("delete from t")]);
        assert!(c.is_silent());
        c.cancel();
        c.hear("E57014 ZI");
    })
    .unwrap();
}
