//! Macros of the `ysql` crate. Use them through it.
