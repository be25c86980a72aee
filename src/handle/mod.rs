//! The `Handle` trait, and its live side.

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
mod stream;
mod traits;
mod transaction_options;

pub use batch::Batch;
#[cfg(feature = "mock")]
pub(crate) use connect::{
    Config, Encryption, Endpoint, Environment, LoginError, NegotiatedStream, SslMode, Target,
    Transport,
};
pub use copy::{
    CopyFormat, CopyOut, Table, copy_in, copy_in_raw, copy_in_sql, copy_in_stream,
    copy_in_try_stream, copy_out, copy_out_sql,
};
#[cfg(feature = "mock")]
pub(crate) use impls::forward;
pub use impls::{Timed, timeout};
pub use large_object::LargeObject;
pub use listen::{Event, Listener, Missed, Notification, listen, notify};
pub use pool::{LiveHandle, PoolOptions, PoolStatistics};
pub use prepare::{Statement, prepare};
pub use query::{exec, query, query_one, query_opt, query_row};
pub use script::{ping, script};
pub use session::{Connection, Transaction};
pub use stream::{RowStream, ScanStream, stream};
pub use traits::Handle;
pub use transaction_options::{Isolation, TransactionOptions, transaction};

#[cfg(doctest)]
#[doc = include_str!("../../docs/queries.md")]
struct Queries;

#[cfg(all(doctest, feature = "mock"))]
#[doc = include_str!("../../docs/pool.md")]
struct Pool;
