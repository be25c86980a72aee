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
