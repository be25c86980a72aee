//! A directory with a fixture for each test of a suite.
//!
//! # Terms
//!
//! - A *part* is what has a fixture of its own: a test, a shared set-up, or that set-up's teardown.
//! - A *pool* is the connections to one database, which go from part to part together.
//! - A program names its tests *in SQL*, by a database name or `SET ysql.test`. Or a *plugin* of its test runner
//!   names them over the [`control`] socket, and also tells which passed.
//! - A *worker* is one process of such a runner. It has a port, a pool and a database of its own.
//!
//! [`record`] gives a [`RecordedSuite`], of which [`drafts`] makes fixtures. [`replay`] serves them.
//! `update` uses both, as often as it takes.

mod control;
mod directory;
mod drafts;
mod name;
mod neighbours;
mod part;
mod record;
mod replay;
mod schema;
#[cfg(feature = "cli")]
mod update;

use crate::sync::lock;

#[cfg(feature = "cli")]
pub(crate) use directory::any_fixture;
pub use directory::{fixtures_in, set_up_of};
pub use drafts::RecordedSuite;
pub use name::SET_UP;
pub use record::SuiteRecording;
pub use replay::SuiteReplay;
#[cfg(feature = "cli")]
pub use update::update_suite;

/// Where a program reaches a suite.
#[derive(Clone, Copy)]
pub struct Urls<'a> {
    /// For drivers.
    pub database: &'a str,
    /// For a plugin of the test runner.
    pub control: &'a str,
}

/// How much a run recorded or replayed.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Totals {
    /// The fixtures that were opened.
    pub fixtures: usize,
    /// Their steps.
    pub steps: usize,
}
