//! The one error type.

use std::fmt;

/// The result of any ysql call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The SQLSTATE under which replay reports a mismatch.
pub(crate) const MISMATCH_SQLSTATE: &str = "YS001";

/// What kind of thing went wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A URL, option or environment variable is wrong.
    Config,
    /// No connection could be opened.
    Connect,
    /// A fixture is missing, broken or cannot be written.
    Fixture,
    /// Replay got something other than what was recorded.
    Mismatch,
    /// A recording could not be set up or carried through.
    Record,
}

/// An error that says what happened, where, and what to do.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// Makes an error, for instance in your own `Handle` or store of fixtures.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { kind, message }
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
