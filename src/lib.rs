//! Plain SQL on PostgreSQL, recorded once and replayed with no database.
#![warn(missing_docs)]

mod error;
mod handle;
#[cfg(feature = "mock")]
mod mock;
mod params;
mod row;
mod sql;
mod wording;

pub use error::{Error, ErrorKind, Result};
pub use handle::{
    Batch, Connection, Handle, Isolation, LiveHandle, RowStream, Statement, Timed, Transaction,
    TransactionOptions, exec, ping, prepare, query, query_row, script, stream, timeout,
    transaction,
};
#[cfg(feature = "mock")]
pub use mock::{FixtureOptions, FixtureStore, RecordedHandle};
pub use params::{Combined, Param, Params};
pub use row::{ColumnIndex, ColumnPlan, FromRow, Row, RowReader, Rows};
pub use sql::{Expanded, expand};
#[cfg(feature = "mock")]
pub use ysql_derive::test;
pub use ysql_derive::{FromRow, Params};

/// The attribute for your own `impl Handle`.
pub use async_trait::async_trait;
/// The driver underneath.
pub use tokio_postgres;
/// `ToSql`, `FromSql` and the SQL types.
pub use tokio_postgres::types;

/// Every trait, with its derive, and `params!`.
pub mod prelude {
    pub use crate::{FromRow, Handle, Params, params};
}

/// What the macros and the command use. Not part of the API.
#[doc(hidden)]
pub mod __private {
    #[cfg(feature = "cli")]
    pub use crate::mock::CLOCK_TICK;
    #[cfg(feature = "cli")]
    pub use crate::mock::Timeline;
    #[cfg(feature = "mock")]
    pub use crate::mock::suite::{RecordedSuite, SuiteRecording, SuiteReplay, Totals, fixtures_in};
    #[cfg(feature = "mock")]
    pub use crate::mock::{Origin, Test};
    #[cfg(feature = "cli")]
    pub use crate::mock::{shut_down, suite::SET_UP, verify_in_suite};
    pub use crate::params::{AnyValue, NamedParams};
}

#[cfg(all(doctest, feature = "mock"))]
#[doc = include_str!("../README.md")]
struct Readme;
