//! Columns to Rust values.

mod builtin;
mod explain;
mod from_row;
mod rows;
mod single;

pub use from_row::{ColumnPlan, FromRow, RowReader};
pub use rows::Rows;
pub use single::{ColumnIndex, Row};
