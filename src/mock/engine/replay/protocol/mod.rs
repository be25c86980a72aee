//! One connection: the messages that it reads and writes, and the state that a server keeps for it.
//!
//! `connection` owns the bytes and a [`ConnectionState`](state::ConnectionState). While it handles input it lends
//! both, with the locked progress of the replay, to a [`MessageContext`](context::MessageContext). That type has
//! methods in six files, in the order in which a message passes them:
//!
//! | File | Job |
//! |---|---|
//! | `context` | The loop over messages, recovery from an error, and ReadyForQuery |
//! | `extended`, `simple` | From the messages of either protocol to a request |
//! | `resolve` | From a request to its step, with any wait |
//! | `execute` | Using up that step, and its effect on the session |
//! | `answer` | From the step to the messages of its answer |
//!
//! `state/holdings` and `row_limit` each add one method to it. Each other file has one piece of the state, or one rule of the server, and is handed only what it needs.

mod answer;
mod connection;
mod context;
mod execute;
mod extended;
mod output;
mod pool;
mod resolve;
mod row_limit;
mod simple;
mod startup;
mod state;

pub(crate) use connection::Connection;
pub(crate) use context::Flow;
pub(crate) use pool::{Pool, Wanted};
