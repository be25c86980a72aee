//! Plain SQL on PostgreSQL, recorded once and replayed with no database.
#![warn(missing_docs)]

mod error;
#[cfg(feature = "mock")]
mod mock;
mod sql;

pub use error::{Error, ErrorKind, Result};
