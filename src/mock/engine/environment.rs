//! What the engine is told about the world, since it reads no clock and no environment variable itself.

use std::time::Instant;

use super::value::time::Timestamp;
use super::wire::MessageLimit;

/// One reading of both clocks.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Now {
    /// For delays and waits.
    pub instant: Instant,
    /// For the times and dates in requests and answers, in UTC.
    pub wall: Timestamp,
}

impl Now {
    /// What the wall clock shows at `instant`.
    pub(crate) fn wall_at(self, instant: Instant) -> Timestamp {
        let micros =
            |later: Instant, earlier| later.saturating_duration_since(earlier).as_micros() as i64;
        Timestamp::naive(
            self.wall.local + micros(instant, self.instant) - micros(self.instant, instant),
        )
    }
}

/// The parts of a process's environment that the engine uses.
#[derive(Clone, Copy)]
pub(crate) struct Environment {
    /// The value of an environment variable, or `None` if it is unset or empty.
    pub variable: fn(&str) -> Option<String>,
    pub message_limit: MessageLimit,
    /// No program that ysql serves can have read the clock before this time.
    pub program_started: Timestamp,
    /// How many microseconds the local time zone is ahead of UTC at a time.
    pub utc_offset: fn(Timestamp) -> i64,
}

/// The times between which a test can have read the clock.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Clock {
    pub program_started: Timestamp,
    pub test_started: Timestamp,
    pub now: Timestamp,
    pub utc_offset: fn(Timestamp) -> i64,
}

impl Clock {
    /// The clock of a test that starts at `now`.
    pub(crate) fn start(environment: Environment, now: Timestamp) -> Self {
        Self {
            program_started: Timestamp::naive(environment.program_started.local.min(now.local)),
            test_started: now,
            now,
            utc_offset: environment.utc_offset,
        }
    }

    pub(crate) fn at(self, now: Timestamp) -> Self {
        Self { now, ..self }
    }

    pub(crate) fn local_offset(self) -> i64 {
        (self.utc_offset)(self.now)
    }
}

#[cfg(any(test, fuzzing))]
impl Environment {
    pub(crate) const EMPTY: Self = Self {
        variable: |_| None,
        message_limit: MessageLimit::SERVER,
        program_started: Timestamp {
            local: 0,
            offset: None,
        },
        utc_offset: |_| 0,
    };
}

#[cfg(any(test, fuzzing))]
impl Now {
    /// Moves a simulated clock forward.
    pub(crate) fn advance_to(&mut self, instant: Instant) {
        self.wall = self.wall_at(instant);
        self.instant = instant;
    }
}
