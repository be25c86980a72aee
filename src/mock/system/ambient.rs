//! The real clock and environment, which are read here and handed to the engine.

use std::sync::LazyLock;
use std::time::{Instant, SystemTime, UNIX_EPOCH};

use super::limits::MESSAGE_MIB;
use crate::mock::engine::environment::{Environment, Now};
use crate::mock::engine::value::time::{SECOND, Timestamp};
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
    static FIRST_USE: LazyLock<Timestamp> = LazyLock::new(wall_clock);
    Environment {
        variable: |name| std::env::var(name).ok().filter(|value| !value.is_empty()),
        message_limit: *MESSAGE_LIMIT,
        program_started: *FIRST_USE,
        utc_offset,
    }
}

/// Call it before a program starts, so that the program cannot read the clock earlier than ysql has.
pub(crate) fn note_start() {
    environment();
}

/// A zone that cannot be read counts as UTC, as it does in the C library.
fn utc_offset(at: Timestamp) -> i64 {
    static ZONE: LazyLock<Option<tz::TimeZone>> = LazyLock::new(|| match std::env::var("TZ") {
        Ok(name) => tz::TimeZone::from_posix_tz(&name).ok(),
        Err(_) => tz::TimeZone::local().ok(),
    });
    let rule = ZONE
        .as_ref()
        .and_then(|zone| zone.find_local_time_type(at.unix_micros() / SECOND).ok());
    rule.map_or(0, |rule| i64::from(rule.ut_offset()) * SECOND)
}
