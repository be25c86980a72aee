//! The statistics of a pool.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

/// A pool's state at one moment, and its totals since it started.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolStatistics {
    /// The most connections that it may have; 0 once it is closed.
    pub size: usize,
    /// The connections that it has, in use or not.
    pub open: usize,
    /// Those of them that are free.
    pub idle: usize,
    /// The calls that wait for a connection to come free or to open.
    pub waiting: usize,
    /// The total of connections opened.
    pub opened: u64,
    /// The total of connections that could not be opened.
    pub failed_connects: u64,
    /// The total of calls that found every connection in use, counted when their wait ends.
    pub waits: u64,
    /// How long those calls waited.
    pub wait_time: Duration,
    /// How many of them ran into the acquire timeout.
    pub timeouts: u64,
}

/// The running totals. A call that finds a free connection updates none, which keeps it fast.
#[derive(Default)]
pub(super) struct Counters {
    pub opened: Counter,
    pub failed_connects: Counter,
    pub waits: Counter,
    pub wait_micros: Counter,
    pub timeouts: Counter,
}

#[derive(Default)]
pub(super) struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, count: u64) {
        self.0.fetch_add(count, Ordering::Relaxed);
    }

    fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

impl Counters {
    pub fn with(&self, status: deadpool::Status) -> PoolStatistics {
        PoolStatistics {
            size: status.max_size,
            open: status.size,
            idle: status.available,
            waiting: status.waiting,
            opened: self.opened.get(),
            failed_connects: self.failed_connects.get(),
            waits: self.waits.get(),
            wait_time: Duration::from_micros(self.wait_micros.get()),
            timeouts: self.timeouts.get(),
        }
    }
}
