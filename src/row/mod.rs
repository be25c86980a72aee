//! Columns to Rust values.

mod builtin;
mod dynamic;
pub mod element;
mod explain;
mod from_row;
mod joins;
mod json;
mod plan;
mod print;
mod reader;
mod rows;
mod single;
mod tag;

pub use dynamic::Value;
use element::TupleElement;
pub use from_row::FromRow;
pub(crate) use from_row::Scanner;
pub use plan::ColumnPlan;
pub(crate) use reader::Fields;
pub use reader::RowReader;
pub use rows::Rows;
pub use single::{ColumnIndex, Row};
pub(crate) use tag::CommandTag;

/// A row as a map from each column's name to its value, in the order of the columns.
pub type RowMap = indexmap::IndexMap<String, Value>;

#[cfg(all(doctest, feature = "serde_json"))]
#[doc = include_str!("../../docs/rows.md")]
struct Guide;
