//! The implementations of `Handle`.
//!
//! - `own`: ysql's pool, connection and transaction.
//! - `driver`: the clients, transactions and pools of tokio-postgres and deadpool-postgres.
//! - `pointers`: references, and some `Arc`s and `Box`es, which forward to the handle inside.
//! - `timed`: [`Timed`], which adds a time limit to another handle.
//!
//! They live apart from their types so that `session` and `pool` need not import the trait.

mod driver;
mod own;
mod pointers;
mod timed;

#[cfg(feature = "mock")]
pub(crate) use pointers::forward;
pub use timed::{Timed, timeout};
