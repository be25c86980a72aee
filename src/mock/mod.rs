//! Recording and replay.

mod attribute;
mod background;
#[cfg(feature = "cli")]
pub mod command;
mod environment;
mod fixture;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
#[cfg(test)]
mod golden;
mod limits;
mod mode;
mod options;
mod pattern;
mod pipe;
mod project;
mod quiet;
mod record;
mod recorded_handle;
mod replaced;
mod replay;
mod save;
mod server;
mod session;
mod set_up;
mod shell;
mod statement;
pub(crate) mod suite;
mod template;
mod text_file;
#[cfg(feature = "cli")]
mod timeline;
mod upstream;
mod value;
mod verify;
mod volatile;
mod warning;
mod wire;

pub use attribute::{Origin, Test};
pub use fixture::FixtureStore;
#[cfg(feature = "cli")]
pub use mode::CLOCK_TICK;
pub use options::{FixtureOptions, Rerecord};
pub use recorded_handle::RecordedHandle;
#[cfg(feature = "cli")]
pub use recorded_handle::had_clients;
#[cfg(feature = "cli")]
pub use timeline::Timeline;
#[cfg(feature = "cli")]
pub use upstream::shut_down;

#[cfg(doctest)]
#[doc = include_str!("../../docs/command.md")]
struct Manual;
