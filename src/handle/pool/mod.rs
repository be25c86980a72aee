//! The pool.

mod live;
mod manager;
mod options;
mod statistics;
mod upkeep;

pub use live::LiveHandle;
pub use options::PoolOptions;
pub use statistics::PoolStatistics;
