//! Runs statements and transactions on one open connection.
//!
//! Three types stand for a connection. Each adds something to the one before:
//!
//! - [`OwnClient`] is a driver's client that ysql opened, with its statement cache.
//! - [`ClientRef`] borrows an `OwnClient` or a *foreign* client, which the caller opened and for
//!   which ysql caches nothing. It prepares, binds and runs one statement.
//! - [`Connection`] is the public type. It lets one call run at a time, applies the time limit and
//!   knows how deep in savepoints it is. A [`Transaction`] wraps one.
//!
//! # Terms
//!
//! - A client is *busy* while a statement runs. If the caller drops the future, it stays busy, and
//!   the pool cancels the statement and discards it, so that the next caller does not wait behind that statement.
//! - A client is *retired* when its session can no longer be trusted. The pool discards it too.
//! - A [`StatementGuard`] is the lock on a connection for one call. Other calls wait for it.
//! - A [`Reservation`] outlasts a call: an open stream, COPY or savepoint holds one. Other calls
//!   fail at once, because they might otherwise wait for ever.
//! - The *health* of a transaction says whether a statement in it has failed; see `tracker`.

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
