//! Values for the times that the server made, moved to the clock of the replay.
//!
//! The fixture lists them in the order in which the server read its clock, and names each in the step that read it.
//! When replay reaches that step, all times up to that one get their values. So they keep their order and
//! their equalities, and each lies between the readings that the client takes before and after the step.

use super::{Kind, NewBindings, Reading, VariableId, Variables};
use crate::mock::engine::value::time::{Timestamp, tick};

pub(crate) struct ServerClock {
    /// In the order of their readings.
    times: Vec<VariableId>,
    /// How many of them have values.
    passed: usize,
    latest_reading: i64,
}

impl ServerClock {
    pub(crate) fn new(variables: &Variables) -> Self {
        let times = variables.server_times().map(|(id, _)| id).collect();
        Self {
            times,
            passed: 0,
            latest_reading: 0,
        }
    }

    /// Values for what the server made before the test, a millisecond apart.
    pub(crate) fn start(&mut self, variables: &Variables, now: Timestamp) -> NewBindings {
        let early = self
            .times
            .iter()
            .take_while(|&&id| variables[id].read_early);
        let (count, last) = (early.clone().count() as i64, early.last().copied());
        let first = Timestamp::naive(now.local - (count + 1) * tick(3));
        last.map(|last| self.read_up_to(last, variables, first))
            .unwrap_or_default()
    }

    /// Values for `last`, and for the times before it that have none yet.
    pub(crate) fn read_up_to(
        &mut self,
        last: VariableId,
        variables: &Variables,
        now: Timestamp,
    ) -> NewBindings {
        let mut new = NewBindings::new();
        while self
            .times
            .get(self.passed)
            .is_some_and(|&next| next <= last)
        {
            let is_same = |&&id: &&VariableId| variables[id].reading == Some(Reading::Same);
            let end = self.passed
                + 1
                + self.times[self.passed + 1..]
                    .iter()
                    .take_while(is_same)
                    .count();
            let precisions = self.times[self.passed..end]
                .iter()
                .map(|&id| variables[id].precision.unwrap_or(6));
            // Times in whole seconds are equal or not by chance, so only finer ones are kept apart.
            let unit = tick(precisions.filter(|digits| *digits > 0).min().unwrap_or(6));
            let earliest = now.local.max(self.latest_reading + 1);
            self.latest_reading = earliest + (-earliest).rem_euclid(unit);
            for index in self.passed..end {
                new.extend(
                    self.value(index, variables)
                        .map(|value| (self.times[index], value)),
                );
            }
            self.passed = end;
        }
        new
    }

    /// How many microseconds the latest reading is ahead of `now`. An answer that waits for so long shows no time from the future.
    pub(crate) fn lead(&self, now: Timestamp) -> i64 {
        self.latest_reading - now.local
    }

    fn value(&self, index: usize, variables: &Variables) -> Option<String> {
        let variable = &variables[self.times[index]];
        let Kind::Time(notation) = variable.kind else {
            return None;
        };
        let time = Timestamp::utc(
            variable
                .clock
                .as_ref()?
                .likeliest()
                .after(self.latest_reading),
        );
        Some(notation.write(time.truncated(variable.precision.unwrap_or(6))))
    }
}
