//! What depends on the time, with no sleep.

use std::time::Duration;

use serde_json::json;

use super::client::{errors, execute, query};
use super::simulation::Simulation;
use crate::mock::engine::fixture::Fixture;
use crate::mock::engine::replay::Flow;

fn simulation(fixture: serde_json::Value, wall: &str) -> Simulation {
    let fixture = Fixture::from_json(&fixture.to_string(), "clock").unwrap();
    Simulation::new(fixture, "clock", wall)
}

/// Whether a format 1 fixture of 15 June takes `sent` for today, `later` after the replay has started at `start`.
fn takes_as_today(start: &str, later: Duration, sent: &str) -> bool {
    let sql = "insert into visits values ($1)";
    let fixture = json!({
        "ysql": 1,
        "steps": [{"sql": sql, "param_types": ["date"], "params": ["${day}"]}],
        "volatile": {"day": {"kind": "date", "recorded": "2030-06-15", "or_clock_s": 86400}},
    });
    let mut simulation = simulation(fixture, start);
    let mut connection = simulation.connect();
    simulation.sleep(later);
    errors(&simulation.exchange(&mut connection, &execute(sql, &[sent]))).is_empty()
}

#[test]
fn today_may_be_read_on_either_side_of_midnight() {
    let takes = |sent| takes_as_today("2030-06-20 23:59:59", Duration::from_secs(2), sent);
    assert!(takes("2030-06-20") && takes("2030-06-21"));
    assert!(!takes("2030-06-18") && !takes("2030-06-23"));
}

#[test]
fn a_month_later_today_is_the_new_date_or_the_recorded_one() {
    let takes = |sent| takes_as_today("2030-07-15 12:00:00", Duration::ZERO, sent);
    assert!(takes("2030-07-15") && takes("2030-06-15"));
    assert!(!takes("2030-06-16") && !takes("2030-07-01"));
}

/// Whether a variable with this distance takes `sent`, `later` seconds into a test that began at `start`.
fn takes(kind: &str, clock: &str, start: &str, later: u64, sent: &str) -> bool {
    let sql = "insert into t values ($1)";
    let fixture = json!({
        "ysql": 2,
        "steps": [{"sql": sql, "param_types": ["text"], "params": ["${at}"]}],
        "volatile": {"at": {"kind": kind, "clock": clock}},
    });
    let mut simulation = simulation(fixture, start);
    let mut connection = simulation.connect();
    simulation.sleep(Duration::from_secs(later));
    errors(&simulation.exchange(&mut connection, &execute(sql, &[sent]))).is_empty()
}

#[test]
fn a_distance_counts_from_any_moment_of_the_test() {
    let takes = |sent| {
        takes(
            "timestamptz",
            "now + 1 hour",
            "2030-06-20 10:00:00",
            600,
            sent,
        )
    };
    assert!(takes("2030-06-20 11:00:00+00") && takes("2030-06-20 13:10:00+02"));
    assert!(!takes("2030-06-20 10:59:00+00") && !takes("2030-06-20 11:11:00+00"));
    assert!(!takes("2030-06-20 09:00:00+00") && !takes("2031-06-20 11:00:00+00"));
}

#[test]
fn a_week_ago_may_be_counted_on_either_side_of_midnight() {
    let takes = |sent| takes("date", "today - 7 days", "2030-06-20 23:59:55", 10, sent);
    assert!(takes("2030-06-13") && takes("2030-06-14"));
    assert!(!takes("2030-06-12") && !takes("2030-06-15"));
}

#[test]
fn a_month_is_as_long_as_the_calendar_makes_it() {
    let takes = |start, sent| takes("timestamp", "now + 1 month", start, 0, sent);
    assert!(takes("2030-01-31 10:00:00", "2030-02-28 10:00:00"));
    assert!(takes("2030-07-15 10:00:00", "2030-08-15 10:00:00"));
    assert!(!takes("2030-02-15 10:00:00", "2030-03-18 10:00:00"));
}

#[test]
fn a_unix_time_keeps_its_unit() {
    let takes = |sent| takes("unix_ms", "now", "2030-01-01 00:00:00", 0, sent);
    assert!(takes("1893456000000") && !takes("1893456000"));
}

#[test]
fn a_time_of_the_server_is_made_when_served_and_must_come_back_so() {
    let (read, seek) = ("select now() + '1 day'", "delete from t where at = $1");
    let fixture = json!({
        "ysql": 2,
        "steps": [
            {"sql": read, "columns": [{"name": "at", "type": "timestamptz"}], "rows": [["${at}"]], "reads_clock": ["at"]},
            {"sql": seek, "param_types": ["timestamptz"], "params": ["${at}"]},
        ],
        "server_times": {"at": {"kind": "timestamptz", "clock": "now + 1 day"}},
    });
    for (sent, is_taken) in [
        ("2030-06-21 10:01:00+00", true),
        ("2030-06-21 10:01:01+00", false),
    ] {
        let mut simulation = simulation(fixture.clone(), "2030-06-20 10:00:00");
        let mut connection = simulation.connect();
        simulation.sleep(Duration::from_secs(60));
        let answer = simulation.exchange(&mut connection, &query(read));
        assert!(String::from_utf8_lossy(&answer).contains("2030-06-21 10:01:00+00"));
        simulation.sleep(Duration::from_secs(1));
        let answer = simulation.exchange(&mut connection, &execute(seek, &[sent]));
        assert_eq!(errors(&answer).is_empty(), is_taken);
    }
}

fn group_then_delete() -> Simulation {
    let group = json!({"any_order": [{"sql": "insert into a values (1)"}, {"sql": "insert into b values (1)"}]});
    simulation(
        json!({"ysql": 1, "steps": [group, {"sql": "delete from a"}]}),
        "2030-06-15 10:00:00",
    )
}

#[test]
fn a_request_ahead_of_its_turn_is_answered_once_the_others_catch_up() {
    let mut simulation = group_then_delete();
    let (mut early, mut slow) = (simulation.connect(), simulation.connect());
    assert!(matches!(
        simulation.send(&mut early, &query("delete from a")),
        Flow::Wait(_)
    ));
    // Together these take longer than the patience, which starts again with each step.
    for sql in ["insert into b values (1)", "insert into a values (1)"] {
        simulation.sleep(Duration::from_millis(1900));
        assert!(matches!(simulation.send(&mut early, &[]), Flow::Wait(_)));
        assert!(early.output.is_empty());
        assert_eq!(
            errors(&simulation.exchange(&mut slow, &query(sql))),
            [""; 0]
        );
        simulation.send(&mut early, &[]);
    }
    assert!(!early.output.is_empty());
    simulation.replay.check().unwrap();
}

#[test]
fn a_request_ahead_of_its_turn_is_a_mismatch_after_two_idle_seconds() {
    let mut simulation = group_then_delete();
    let (mut early, sent) = (simulation.connect(), simulation.now.instant);
    let answer = simulation.exchange(&mut early, &query("delete from a"));
    assert!(errors(&answer)[0].contains("out of order: this is step 3"));
    assert_eq!(simulation.now.instant - sent, Duration::from_secs(2));
}
