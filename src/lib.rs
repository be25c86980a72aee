//! Plain SQL on PostgreSQL, recorded once and replayed with no database.
#![warn(missing_docs)]

mod convert;
mod error;
mod handle;
#[cfg(feature = "mock")]
mod mock;
mod params;
mod row;
mod sql;
mod sync;
mod wording;

pub use error::{Error, ErrorKind, Result};
pub use handle::{
    Batch, Connection, CopyFormat, CopyOut, CopyRows, Event, Handle, Isolation, LargeObject,
    Listener, LiveHandle, Login, Missed, Notification, PoolOptions, PoolStatistics, RowStream,
    ScanStream, Sql, Statement, Table, Timed, Transaction, TransactionOptions, copy_in,
    copy_in_raw, copy_in_sql, copy_in_stream, copy_in_try_stream, copy_out, copy_out_query,
    copy_out_rows, copy_out_sql, exec, listen, notify, ping, prepare, query, query_one, query_opt,
    query_row, script, server_parameter, stream, timeout, transaction,
};
#[cfg(feature = "mock")]
pub use mock::{Expect, FixtureOptions, FixtureStore, RecordedHandle};
pub use params::{Combined, Param, Params, each};
pub use row::{ColumnIndex, ColumnPlan, FromRow, Row, RowMap, RowReader, Rows, Value};
pub use sql::{Expanded, expand};
#[cfg(feature = "mock")]
pub use ysql_derive::test;
pub use ysql_derive::{Enum, FromRow, Params, sql};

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
    pub use crate::convert::{holds_labels, read_label, unknown_label};
    #[cfg(feature = "cli")]
    pub use crate::mock::CLOCK_TICK;
    #[cfg(feature = "cli")]
    pub use crate::mock::Timeline;
    #[cfg(feature = "cli")]
    pub use crate::mock::command::*;
    #[cfg(all(fuzzing, feature = "mock"))]
    pub use crate::mock::fuzz;
    #[cfg(feature = "cli")]
    pub use crate::mock::suite::update_suite;
    #[cfg(feature = "mock")]
    pub use crate::mock::suite::{
        RecordedSuite, SET_UP, SuiteRecording, SuiteReplay, Totals, Urls, fixtures_in, set_up_of,
    };
    #[cfg(feature = "mock")]
    pub use crate::mock::{Origin, Rerecord, Test, connect};
    #[cfg(feature = "cli")]
    pub use crate::mock::{had_clients, shut_down};
    pub use crate::params::{
        AnyValue, ConvertedFields, Fields, ListItem, NamedParams, Shape, capture, convert_field,
        encode_field, prefixed_names, prefixed_shape,
    };
    pub use crate::row::element;
    pub use bytes::BytesMut;
    #[cfg(feature = "mock")]
    pub use tokio::runtime::Builder as RuntimeBuilder;
    #[cfg(feature = "serde_json")]
    pub use {crate::convert::JsonField, serde::Serialize};

    pub type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;
}

#[cfg(all(doctest, feature = "mock"))]
#[doc = include_str!("../README.md")]
struct Readme;
