//! Which reading of the server's clock a time in an answer came from, for steps at chosen moments.

use serde_json::json;

use super::started;
use crate::mock::engine::environment::Clock;
use crate::mock::engine::fixture::{Fixture, Run, SetUpInfo};
use crate::mock::engine::text::notation::Notation;
use crate::mock::engine::value::time::{MINUTE, SECOND, Timestamp};
use crate::mock::engine::volatile::{History, Rules, generalise};
use crate::mock::system::ambient;

const MILLISECOND: i64 = SECOND / 1000;

/// A set-up of five seconds, then a test that reads the time `shown` in a step that begins at `asked`.
/// Both count from the start of the set-up. The recorder has added the ROLLBACK.
fn run(shown: i64, asked: i64) -> Run {
    let at = |micros| Timestamp::utc(started().local + micros);
    let text = Notation::Timestamptz.write(at(shown));
    let steps = json!([
        {"sql": "begin"},
        {"sql": "select joined from users", "columns": [{"name": "joined", "type": "timestamptz"}], "rows": [[text]]},
        {"sql": "rollback"},
    ]);
    let fixture = json!({"ysql": 2, "steps": steps}).to_string();
    let mut fixture = Fixture::from_json(&fixture, "times").unwrap();
    for (step, start) in fixture.steps.iter_mut().zip([asked - MILLISECOND, asked]) {
        step.timing.recorded_span = Some((at(start), at(start + MILLISECOND)));
    }
    Run {
        fixture,
        warnings: Vec::new(),
        set_up: (at(0), at(5 * SECOND)),
        clock: Clock {
            program_started: at(0),
            test_started: at(asked - MILLISECOND),
            now: at(5 * MINUTE),
            utc_offset: |_| 0,
        },
        server_skew: Default::default(),
        names: Default::default(),
    }
}

fn clock_of(first: Run, second: Option<Run>) -> serde_json::Value {
    let history = History {
        set_up: &SetUpInfo {
            sql: String::new(),
            has_function: true,
        },
        earlier: &mut Default::default(),
        file: "",
        is_set_up: false,
        set_ups: &[],
    };
    let rules = Rules::new(&[], &[], &[], ambient::environment()).unwrap();
    let (fixture, _) = generalise(first, Vec::from_iter(second), &rules, history).unwrap();
    let fixture: serde_json::Value = serde_json::from_str(&fixture.to_json()).unwrap();
    fixture["server_times"]["joined"]["clock"].clone()
}

const STORED: i64 = 2 * SECOND + 123_456;

#[test]
fn a_step_that_never_ran_read_no_clock() {
    assert_eq!(clock_of(run(STORED, 20 * SECOND + 654_321), None), "now");
}

#[test]
fn a_time_of_the_set_up_may_be_read_just_a_minute_later() {
    let second = run(STORED + 77, 63 * SECOND + 654_321);
    let first = run(STORED, STORED + MINUTE - 100);
    assert_eq!(clock_of(first, Some(second)), "now");
}

#[test]
fn a_minute_ago_may_fall_into_the_set_up_of_both_runs() {
    let minute_ago = |shown| run(shown, shown + MINUTE - 100);
    let clock = clock_of(minute_ago(STORED), Some(minute_ago(STORED + 456_789)));
    assert_eq!(clock, "now - 1 minute");
}
