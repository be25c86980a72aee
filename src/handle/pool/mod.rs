//! [`LiveHandle`], the pool of connections, built on deadpool.
//!
//! - `live` lends connections. A call that finds a free one starts no timer.
//! - `manager` opens a connection when deadpool asks, and decides whether one may be reused.
//! - `opening` lets a try to connect go on when its caller gives up, and `lent` stops the statement of one that does.
//! - `upkeep` is a background task. It closes old and idle connections, and keeps the minimum open.
//! - `options` merges three sources into the *settings* in force: [`PoolOptions`] overrides the
//!   connection string, which overrides the defaults.
//! - `statistics` counts what the pool has done.
//!
//! A `RecordedHandle` uses this pool too, connected to a replay or a recording in the same process.
//! It runs no upkeep, because the clock must not decide what a fixture holds.

mod lent;
mod live;
mod manager;
mod opening;
mod options;
mod statistics;
mod upkeep;

pub use live::LiveHandle;
pub use options::PoolOptions;
pub use statistics::PoolStatistics;
