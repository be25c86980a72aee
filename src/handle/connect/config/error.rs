//! The error for a connection string that cannot be used.

use std::fmt;

use crate::{Error, ErrorKind};

/// Advice that shows both forms of a connection string.
pub(super) const FORMS: &str =
    "write `postgres://user:password@host:port/database` or `host=… user=… dbname=…`";

pub(super) fn invalid(problem: impl fmt::Display) -> Error {
    let message = format!("cannot use the connection string: {problem}");
    Error::new(ErrorKind::Config, message)
}
