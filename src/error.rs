//! The one error type.

use std::error::Error as StdError;
use std::fmt;

use tokio_postgres::error::{DbError, Severity, SqlState};

/// The result of any ysql call.
pub type Result<T, E = Error> = std::result::Result<T, E>;

pub(crate) type Cause = Box<dyn StdError + Send + Sync>;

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
    /// The connection was lost. A statement that was under way may or may not have run.
    Closed,
    /// Every connection of the pool stayed in use for too long.
    PoolTimeout,
    /// A statement ran past its time limit. If [`Error::code`] is set, the server has cancelled it.
    Timeout,
    /// The server refused a statement; [`Error::code`] says why.
    Database,
    /// `commit` rolled back, because a statement in the transaction had failed.
    RolledBack,
    /// `query_row` found no row.
    NoRows,
    /// `query_one` or `query_opt` found more than one row.
    TooManyRows,
    /// A placeholder is malformed, or the values do not fit the placeholders. Nothing ran.
    Params,
    /// A column is missing, or does not fit the Rust type that was asked for.
    Scan,
    /// The call is not possible on this handle at this moment. Nothing ran.
    Usage,
    /// A fixture is missing, broken or cannot be written.
    Fixture,
    /// Replay got something other than what was recorded.
    Mismatch,
    /// The database no longer answers as a fixture says.
    Drift,
    /// A recording could not be set up or carried through.
    Record,
    /// Anything else, such as an answer that the driver cannot read.
    Other,
}

/// An error that says what happened, where, and what to do.
pub struct Error(Box<Details>);

struct Details {
    kind: ErrorKind,
    message: String,
    server: Option<DbError>,
    cause: Option<Cause>,
}

impl Error {
    /// Makes an error, for instance in your own `Handle` or store of fixtures.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            kind,
            message: message.into(),
            server: None,
            cause: None,
        }))
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Whether `query_row` found no row.
    pub fn is_no_rows(&self) -> bool {
        self.kind() == ErrorKind::NoRows
    }

    /// The SQLSTATE, if the error came from the server.
    pub fn code(&self) -> Option<&SqlState> {
        self.as_db_error().map(DbError::code)
    }

    /// Everything that the server said, if the error came from it.
    pub fn as_db_error(&self) -> Option<&DbError> {
        self.0.server.as_ref()
    }

    /// The constraint that was violated.
    pub fn constraint(&self) -> Option<&str> {
        self.as_db_error()?.constraint()
    }

    /// The table that the server names.
    pub fn table(&self) -> Option<&str> {
        self.as_db_error()?.table()
    }

    /// The column that the server names, as for a NULL where none is allowed.
    pub fn column(&self) -> Option<&str> {
        self.as_db_error()?.column()
    }

    /// Whether a unique constraint or a primary key was violated.
    pub fn is_unique_violation(&self) -> bool {
        self.code() == Some(&SqlState::UNIQUE_VIOLATION)
    }

    /// Whether a foreign key was violated.
    pub fn is_foreign_key_violation(&self) -> bool {
        self.code() == Some(&SqlState::FOREIGN_KEY_VIOLATION)
    }

    /// Whether it is a serialization failure or a deadlock, after which the transaction can be run again.
    pub fn is_conflict(&self) -> bool {
        matches!(self.code().map(SqlState::code), Some("40001" | "40P01"))
    }

    pub(crate) fn caused_by(mut self, cause: Option<Cause>) -> Self {
        self.0.cause = cause;
        self
    }

    /// Changes the kind and the text, and keeps what the server said.
    pub(crate) fn reworded(mut self, kind: ErrorKind, message: String) -> Self {
        self.0.kind = kind;
        self.0.message = message;
        self
    }

    /// Whether the connection is gone or about to go.
    pub(crate) fn ends_connection(&self) -> bool {
        // PgBouncer sends only the severity that may be translated.
        let is_fatal = |server: &DbError| match server.parsed_severity() {
            Some(severity) => matches!(severity, Severity::Fatal | Severity::Panic),
            None => matches!(server.severity(), "FATAL" | "PANIC"),
        };
        self.kind() == ErrorKind::Closed || self.as_db_error().is_some_and(is_fatal)
    }

    /// Whether the user, password or database was refused, so that trying again would not help.
    pub(crate) fn is_wrong_login(&self) -> bool {
        self.as_db_error()
            .is_some_and(|server| match server.code().code() {
                "28000" | "28P01" | "3D000" | "42501" => true,
                // PgBouncer gives this code to all its errors, and only the text tells them apart.
                "08P01" => [
                    "authentication failed",
                    "no such user",
                    "no such database",
                    "login rejected",
                ]
                .iter()
                .any(|text| server.message().contains(text)),
                _ => false,
            })
    }

    fn from_server(server: &DbError) -> Self {
        let code = server.code().code();
        let mut error = if code == MISMATCH_SQLSTATE {
            Self::new(ErrorKind::Mismatch, server.message())
        } else {
            let mut message = format!("{} (SQLSTATE {code})", server.message());
            for (label, text) in [("detail", server.detail()), ("hint", server.hint())] {
                message.extend(text.map(|text| format!("\n  {label}: {text}")));
            }
            Self::new(ErrorKind::Database, message)
        };
        error.0.server = Some(server.clone());
        error
    }
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        if let Some(server) = error.as_db_error() {
            return Self::from_server(server);
        }
        if error.is_closed() {
            return Self::new(ErrorKind::Closed, "the connection to the server was lost");
        }
        let message = match error.source() {
            Some(cause) => format!("{error}: {cause}"),
            None => error.to_string(),
        };
        Self::new(ErrorKind::Other, message).caused_by(error.into_source())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

// `unwrap` and a failing `main` print this, so the message keeps its lines and quotes.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

impl StdError for Error {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.0.cause.as_deref().map(|cause| cause as _)
    }
}
