//! The [`Handle`] trait, the calls that take a handle, and all that runs them on a live server.
//!
//! # Layers
//!
//! A module imports only from the rows below its own.
//!
//! | Modules | Job |
//! |---|---|
//! | `impls` | Implements `Handle` for ysql's types, the driver's types and pointers. |
//! | `batch`, `prepare` | Calls that build on `script`, `query` and `sql`. |
//! | `sql` | The value of `sql!`, which builds on `query` and `stream`. |
//! | `query`, `script`, `stream`, `copy`, `listen`, `large_object`, `transaction_options` | The other public calls, one module for each. |
//! | `traits`, `pool` | The `Handle` trait, and [`LiveHandle`]. Neither imports the other. |
//! | `session` | Runs statements and transactions on one open connection. |
//! | `connect` | Reads connection strings and opens connections. Recording uses it too. |
//!
//! The *driver* is tokio-postgres. A *foreign* client is one that the caller opened with it.
//!
//! # The path of a query
//!
//! `ysql::query(&pool, sql, params)` calls [`Handle::query`], which `impls` forwards to the pool.
//! The pool takes a free connection, or has `connect` open one. `session` then expands the
//! placeholders, prepares the statement unless it is cached, binds the values and collects the rows.
//!
//! # Adding a call
//!
//! Write a function that takes `&impl Handle`, in a module of its own. Get a [`Connection`] from
//! [`Handle::acquire`], and do the work inside `Connection::run_tracked`. The call then works on
//! pools, transactions and recordings, with no change to the trait.

mod batch;
mod connect;
mod copy;
mod impls;
mod large_object;
mod listen;
mod pool;
mod prepare;
mod query;
mod script;
mod session;
mod sql;
mod stream;
mod traits;
mod transaction_options;

pub use batch::Batch;
pub use connect::Login;
#[cfg(feature = "mock")]
pub(crate) use connect::{
    Config, Encryption, Endpoint, Environment, Frames, LoginError, NegotiatedStream, SslMode,
    Target, Transport, Watcher, watch,
};
#[cfg(feature = "mock")]
pub(crate) use copy::binary_copy_data;
pub use copy::{
    CopyFormat, CopyOut, CopyRows, Table, copy_in, copy_in_raw, copy_in_sql, copy_in_stream,
    copy_in_try_stream, copy_out, copy_out_query, copy_out_rows, copy_out_sql,
};
#[cfg(feature = "mock")]
pub(crate) use impls::forward;
pub use impls::{Timed, timeout};
pub use large_object::LargeObject;
pub use listen::{Event, Listener, Missed, Notification, listen, notify};
pub use pool::{LiveHandle, PoolOptions, PoolStatistics};
pub use prepare::{Statement, prepare};
pub use query::{exec, query, query_one, query_opt, query_row};
pub use script::{ping, script, server_parameter};
pub use session::{Connection, Transaction};
pub use sql::Sql;
pub use stream::{RowStream, ScanStream, stream};
pub use traits::Handle;
pub use transaction_options::{Isolation, TransactionOptions, transaction};

#[cfg(doctest)]
#[doc = include_str!("../../docs/queries.md")]
struct Queries;

#[cfg(all(doctest, feature = "mock"))]
#[doc = include_str!("../../docs/pool.md")]
struct Pool;
