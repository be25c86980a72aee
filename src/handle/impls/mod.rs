//! Implementations of `Handle`.

mod driver;
mod own;
mod pointers;
mod timed;

#[cfg(feature = "mock")]
pub(crate) use pointers::forward;
pub use timed::{Timed, timeout};
