//! The real clock and environment, which are read here and handed to the engine.

use std::sync::LazyLock;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use super::limits::MESSAGE_MIB;
use crate::mock::engine::environment::{Environment, Now};
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::wire::MessageLimit;

pub(crate) fn now() -> Now {
    Now {
        instant: Instant::now(),
        wall: wall_clock(),
    }
}

pub(crate) fn wall_clock() -> Timestamp {
    let since = SystemTime::now().duration_since(UNIX_EPOCH);
    Timestamp::from_unix_micros(since.map_or(0, |since| since.as_micros() as i64))
}

pub(crate) fn environment() -> Environment {
    static MESSAGE_LIMIT: LazyLock<MessageLimit> =
        LazyLock::new(|| MessageLimit::new(MESSAGE_MIB.or_default(), MESSAGE_MIB.variable));
    Environment {
        variable: |name| std::env::var(name).ok().filter(|value| !value.is_empty()),
        message_limit: *MESSAGE_LIMIT,
    }
}
