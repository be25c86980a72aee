//! A directory with a fixture for each test of a suite, behind one socket.

mod directory;
mod name;
mod neighbours;
mod record;
mod recorded;
mod replay;
mod schema;

use crate::sync::lock;

pub use directory::fixtures_in;
pub use name::SET_UP;
pub use record::SuiteRecording;
pub use recorded::RecordedSuite;
pub use replay::SuiteReplay;

/// How much a run recorded or replayed.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Totals {
    /// The fixtures that were opened.
    pub fixtures: usize,
    /// Their steps.
    pub steps: usize,
}
