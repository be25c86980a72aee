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

/// The parts of a process's environment that the engine uses.
#[derive(Clone, Copy)]
pub(crate) struct Environment {
    /// The value of an environment variable, or `None` if it is unset or empty.
    pub variable: fn(&str) -> Option<String>,
    pub message_limit: MessageLimit,
}

#[cfg(any(test, fuzzing))]
impl Environment {
    pub(crate) const EMPTY: Self = Self {
        variable: |_| None,
        message_limit: MessageLimit::SERVER,
    };
}

#[cfg(any(test, fuzzing))]
impl Now {
    /// Moves a simulated clock forward.
    pub(crate) fn advance_to(&mut self, instant: Instant) {
        self.wall.local += instant.saturating_duration_since(self.instant).as_micros() as i64;
        self.instant = instant;
    }
}
