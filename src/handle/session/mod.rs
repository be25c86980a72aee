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

pub(crate) use cache::{Prepared, StatementCache};
pub(crate) use client_ref::{ClientRef, Request, Scope, Started};
pub use connection::Connection;
pub(crate) use connection::Ownership;
#[cfg(feature = "mock")]
pub(crate) use own_client::{Observer, Opener};
pub(crate) use own_client::{OwnClient, Peer};
pub(crate) use streaming::{PendingStatement, RunningStatement};
pub(crate) use trace::Span;
pub(crate) use tracker::{Reservation, StatementGuard};
pub use transaction::Transaction;
