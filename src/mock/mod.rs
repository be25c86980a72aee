//! Recording and replay.

mod api;
mod engine;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
#[cfg(test)]
mod golden;
mod net;
mod record;
mod set_up;
#[cfg_attr(
    not(feature = "cli"),
    allow(dead_code, reason = "only the command updates a directory")
)]
pub(crate) mod suite;
mod system;
mod upstream;
mod verify;

pub use api::attribute::{Origin, Test, connect};
#[cfg(feature = "cli")]
pub use api::command;
pub use api::expect::Expect;
pub use api::options::{FixtureOptions, Rerecord};
pub use api::recorded_handle::RecordedHandle;
#[cfg(feature = "cli")]
pub use api::recorded_handle::backend::CLOCK_TICK;
#[cfg(feature = "cli")]
pub use api::recorded_handle::had_clients;
#[cfg(feature = "cli")]
pub use api::timeline::Timeline;
pub use system::store::FixtureStore;
#[cfg(feature = "cli")]
pub use upstream::shut_down;

#[cfg(doctest)]
#[doc = include_str!("../../docs/command.md")]
struct Manual;
