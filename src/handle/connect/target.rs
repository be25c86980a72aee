//! Which kind of server a connection string asks for: `target_session_attrs`.

use tokio_postgres::{Client, SimpleQueryMessage};

use crate::{Error, ErrorKind, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

pub(super) const TARGETS: [(&str, Target); 6] = [
    ("any", Target::Any),
    ("read-write", Target::ReadWrite),
    ("read-only", Target::ReadOnly),
    ("primary", Target::Primary),
    ("standby", Target::Standby),
    ("prefer-standby", Target::PreferStandby),
];

impl Target {
    /// The kind of server to require in each pass over the hosts. `prefer-standby` takes two
    /// passes.
    pub(super) fn rounds(self) -> Vec<Self> {
        match self {
            Self::PreferStandby => vec![Self::Standby, Self::Any],
            _ => vec![self],
        }
    }

    /// Fails if the server is of another kind.
    pub async fn check(self, client: &Client) -> Result<()> {
        let (sql, expected) = match self {
            Self::Any | Self::PreferStandby => return Ok(()),
            Self::ReadWrite => ("show transaction_read_only", "off"),
            Self::ReadOnly => ("show transaction_read_only", "on"),
            Self::Primary => ("select pg_catalog.pg_is_in_recovery()", "f"),
            Self::Standby => ("select pg_catalog.pg_is_in_recovery()", "t"),
        };
        let fits = |message: &SimpleQueryMessage| match message {
            SimpleQueryMessage::Row(row) => row.try_get(0).ok().flatten() == Some(expected),
            _ => false,
        };
        if client.simple_query(sql).await?.iter().any(fits) {
            return Ok(());
        }
        let message = "the server is not of the kind that target_session_attrs asks for";
        Err(Error::new(ErrorKind::Connect, message))
    }
}
