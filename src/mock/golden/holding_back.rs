//! When a request that is ahead of its turn waits, far from any any-order group.

use serde_json::json;

use super::client::query;
use super::simulation::Simulation;
use crate::mock::engine::fixture::Fixture;
use crate::mock::engine::replay::Flow;

fn waits(format: u8, may_race: bool) -> bool {
    let steps = json!([{"sql": "delete from a"}, {"sql": "delete from b", "may_race": may_race}]);
    let fixture = json!({"ysql": format, "steps": steps}).to_string();
    let fixture = Fixture::from_json(&fixture, "race").unwrap();
    let mut simulation = Simulation::new(fixture, "race", "2030-06-15 10:00:00");
    let (mut early, _idle) = (simulation.connect(), simulation.connect());
    let flow = simulation.send(&mut early, &query("delete from b"));
    matches!(flow, Flow::Wait(_))
}

#[test]
fn an_early_request_waits_only_where_the_recording_saw_signs_of_a_race() {
    assert!(waits(2, true) && !waits(2, false));
}

#[test]
fn in_format_1_an_early_request_waits_whenever_another_connection_is_open() {
    assert!(waits(1, false));
}
