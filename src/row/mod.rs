//! Columns to Rust values.

mod builtin;
mod dynamic;
mod explain;
mod from_row;
mod json;
mod plan;
mod print;
mod reader;
mod rows;
mod single;

pub use builtin::TupleElement;
pub use dynamic::Value;
pub use from_row::FromRow;
pub(crate) use from_row::Scanner;
pub use plan::ColumnPlan;
pub use reader::RowReader;
pub use rows::Rows;
pub use single::{ColumnIndex, Row};

/// A row as a map from each column's name to its value, in the order of the columns.
pub type RowMap = indexmap::IndexMap<String, Value>;

#[cfg(all(doctest, feature = "serde_json"))]
#[doc = include_str!("../../docs/rows.md")]
struct Guide;
