//! Runs statements on one open connection.

mod cache;
mod client_ref;
mod connection;
mod own_client;
mod streaming;
#[cfg_attr(not(feature = "tracing"), path = "untraced.rs")]
mod trace;
mod tracker;
mod transaction;

pub(super) use cache::{Prepared, StatementCache};
pub(super) use client_ref::{ClientRef, Request, Scope, Started};
pub use connection::Connection;
pub(super) use connection::{Ownership, PooledClient};
pub(super) use own_client::{Observer, OwnClient};
pub(super) use streaming::{PendingStatement, RunningStatement};
pub(super) use trace::Span;
pub(super) use tracker::{Reservation, StatementGuard};
pub use transaction::Transaction;
