//! Checking the times that the server makes now against those of the fixture.

use std::collections::BTreeMap;

use crate::mock::engine::environment::Clock;
use crate::mock::engine::fixture::Fixture;
use crate::mock::engine::template::{Bindings, NewBindings, Reading, SLACK, VariableId, Variables};
use crate::mock::engine::value::time::tick;

/// How far apart two sightings of a coarse time may be that were equal by chance when recorded.
const CHANCE: i64 = 100_000;

pub(super) struct ServerTimes {
    /// When the clock was read for each time that has been seen.
    readings: BTreeMap<VariableId, i64>,
    /// Work that overlapped is sent one after another, so its readings may come in another order.
    has_fixed_order: bool,
}

impl ServerTimes {
    pub(super) fn new(fixture: &Fixture) -> Self {
        let has_fixed_order = !fixture.any_order
            && fixture
                .steps
                .iter()
                .all(|step| step.any_order_group.is_none());
        Self {
            readings: BTreeMap::new(),
            has_fixed_order,
        }
    }

    /// Notes the first value of a time, unless it breaks the recorded order.
    pub(super) fn accept(
        &mut self,
        variables: &Variables,
        id: VariableId,
        value: &str,
        clock: Clock,
    ) -> bool {
        let variable = &variables[id];
        let offset = variable
            .clock
            .as_ref()
            .map(|distance| distance.likeliest())
            .filter(|offset| offset.anchor.is_none());
        let reading = offset
            .zip(variable.kind.time_of(value))
            .map(|(offset, time)| time.instant() - offset.micros);
        // A month or a local day of another length hides the reading, and whole seconds show too little of it.
        let window = clock.program_started.local - SLACK..=clock.now.local + SLACK;
        if let Some(reading) = reading.filter(|reading| {
            self.has_fixed_order && window.contains(reading) && variable.precision != Some(0)
        }) {
            let before = self.readings.range(..id).next_back();
            let after = self.readings.range(id..).next();
            if !before
                .is_none_or(|(&other, &at)| are_in_order(variables, (other, at), (id, reading)))
                || !after
                    .is_none_or(|(&other, &at)| are_in_order(variables, (id, reading), (other, at)))
            {
                return false;
            }
            self.readings.insert(id, reading);
        }
        true
    }

    /// Whether `text` is `template` but for coarse times that are a tick from the values that they have.
    pub(super) fn differ_by_a_tick(
        variables: &Variables,
        bindings: &Bindings,
        template: &str,
        text: &str,
        clock: Clock,
    ) -> bool {
        let mut anew = NewBindings::new();
        let is_close = |(&id, value): (&VariableId, &String)| {
            let (variable, known) = (&variables[id], bindings.value(id));
            let times = variable
                .kind
                .time_of(value)
                .zip(known.and_then(|known| variable.kind.time_of(known)));
            let reach = variable
                .precision
                .filter(|_| variable.is_server_time)
                .map(|digits| tick(digits).max(CHANCE));
            known == Some(value)
                || times
                    .zip(reach)
                    .is_some_and(|((is, was), reach)| (is.instant() - was.instant()).abs() <= reach)
        };
        Bindings::default()
            .match_template(variables, template, text, clock, &mut anew)
            .is_ok()
            && anew.iter().all(is_close)
    }
}

fn are_in_order(
    variables: &Variables,
    (first, earlier): (VariableId, i64),
    (second, later): (VariableId, i64),
) -> bool {
    let between =
        || (first.index() + 1..=second.index()).map(|at| variables[VariableId::new(at)].reading);
    let ticks = [first, second].map(|id| tick(variables[id].precision.unwrap_or(6)));
    let rounding = if ticks[0] == ticks[1] {
        0
    } else {
        ticks[0].max(ticks[1])
    };
    match () {
        () if between().all(|reading| reading == Some(Reading::Same)) => {
            ticks != [1, 1] || earlier == later
        }
        () if between().all(|reading| reading.is_some()) => earlier <= later + rounding,
        () => earlier < later + rounding,
    }
}
