//! Which step answers a request. Nothing here reads or writes a message.
//!
//! `indexer` turns a fixture into an [`IndexedFixture`](index::IndexedFixture) once. From then on
//! only [`Progress`](progress::Progress), which all connections share, and each connection's
//! [`TransactionPosition`](position::TransactionPosition) change. A [`View`](search::View) of the three
//! finds a request's step.
//!
//! A new rule goes to one of these places:
//!
//! - Two requests count as equal: `matcher`, and `templates` if their digests would differ.
//! - Statements of a transaction may swap: `Statement::swap_group`, which `position` follows.
//! - Transactions may swap: `fixture::order`.
//! - A request comes in another form or number than its step: `order`.
//! - A step needs state on its connection: `needs`.
//! - A step was written by hand, and accepts many requests: `expectations`.
//! - A request needs no step: `housekeeping`.

pub(super) mod describe;
mod expectations;
pub(super) mod housekeeping;
pub(super) mod index;
mod indexer;
pub(super) mod logins;
pub(super) mod matcher;
mod needs;
pub(super) mod order;
pub(super) mod peers;
pub(super) mod position;
pub(super) mod progress;
pub(super) mod request;
pub(super) mod search;
mod templates;
