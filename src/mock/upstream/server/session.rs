//! A connection for ysql's own statements, which are never recorded.

use std::{error::Error as _, fmt, time::Duration};

use tokio::task::JoinHandle;
use tokio_postgres::error::{DbError, ErrorPosition, SqlState};
use tokio_postgres::{Client, SimpleQueryMessage};

use super::Server;
use crate::{Error, ErrorKind, Result};

/// Generous, because one of the statements copies a whole database.
const STATEMENT_TIMEOUT: Duration = Duration::from_secs(600);

/// Limits that were meant for the application must not cut a copy or a clean-up short.
const OWN_LIMITS: &str = "
    select set_config(name, case name when 'lock_timeout' then '60s' else '0' end, false)
    from pg_settings
    where name in ('statement_timeout', 'lock_timeout', 'idle_session_timeout', 'transaction_timeout')";

/// Why a statement or a login failed.
#[derive(Debug)]
pub(crate) struct SessionError {
    code: Option<SqlState>,
    message: String,
    /// The character of the statement that is at fault, from one.
    position: u32,
}

impl SessionError {
    pub fn is(&self, code: &SqlState) -> bool {
        self.code.as_ref() == Some(code)
    }

    /// The error for the user; `action` completes "cannot …".
    pub fn during(self, action: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Record, format!("cannot {action}: {self}"))
    }

    /// Whether the server lacks the feature, as those that only speak PostgreSQL's protocol may.
    pub fn is_unsupported(&self) -> bool {
        let message = self.message.to_lowercase();
        self.is(&SqlState::FEATURE_NOT_SUPPORTED)
            || self.is(&SqlState::SYNTAX_ERROR)
            // Some give no code of their own for it.
            || (self.is(&SqlState::INTERNAL_ERROR) || self.is(&SqlState::CONFIGURATION_LIMIT_EXCEEDED))
                && ["unsupported", "not supported", "clon"].iter().any(|sign| message.contains(sign))
    }

    pub fn other(cause: impl ToString) -> Self {
        let (code, message) = (None, cause.to_string());
        Self {
            code,
            message,
            position: 0,
        }
    }

    /// How many lines into `statement` the fault is.
    pub fn lines_into(&self, statement: &str) -> usize {
        let before = statement
            .chars()
            .take(self.position.saturating_sub(1) as usize);
        before.filter(|&character| character == '\n').count()
    }
}

impl From<tokio_postgres::Error> for SessionError {
    fn from(error: tokio_postgres::Error) -> Self {
        let message = match (error.as_db_error(), error.source()) {
            (Some(refusal), _) => format!("{refusal} (SQLSTATE {})", refusal.code().code()),
            (None, Some(cause)) => format!("{error}: {cause}"),
            (None, None) => error.to_string(),
        };
        let position = match error.as_db_error().and_then(DbError::position) {
            Some(ErrorPosition::Original(position)) => *position,
            _ => 0,
        };
        let code = error.code().cloned();
        Self {
            code,
            message,
            position,
        }
    }
}

impl fmt::Display for SessionError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// An open connection. Dropping it closes it.
pub(in crate::mock::upstream) struct Session {
    pub client: Client,
    driver: JoinHandle<()>,
}

impl Session {
    /// Opens `database` with the settings that an application gets. `label` is the application_name.
    pub async fn open(server: &Server, database: &str, label: &str) -> Result<Self> {
        let session = server.in_time(Self::log_in(server, database, label));
        session.await?.map_err(|cause| server.failure(cause))
    }

    /// Opens a database other than the upstream's own, if the user may, to leave that free for copies.
    /// Keep it briefly: someone else may want to copy this one.
    pub async fn open_aside(server: &Server, label: &str) -> Result<Self> {
        let own = server.own_database();
        for database in ["postgres", "template1"] {
            if database == own {
                continue;
            }
            let session = server.in_time(Self::log_in(server, database, label));
            match session.await? {
                Ok(session) => return session.with_own_limits(server).await,
                Err(cause)
                    if cause
                        .code()
                        .is_none_or(|code| *code == SqlState::INVALID_PASSWORD) =>
                {
                    return Err(server.failure(cause));
                }
                Err(_) => {}
            }
        }
        let session = Self::open(server, own, label).await?;
        session.with_own_limits(server).await
    }

    /// Replaces the application's timeouts with ysql's.
    pub async fn with_own_limits(self, server: &Server) -> Result<Self> {
        let outcome = server.in_time(self.run(OWN_LIMITS)).await?;
        outcome.map_err(|cause| server.failure(cause))?;
        Ok(self)
    }

    async fn log_in(server: &Server, database: &str, label: &str) -> Result<Self> {
        let mut login = server.endpoint.login(database);
        login.application_name(label);
        let (client, connection) = server.endpoint.connect(&login).await?;
        Ok(Self {
            client,
            // If the connection breaks, the client's next call says so.
            driver: tokio::spawn(async move { drop(connection.await) }),
        })
    }

    pub async fn run(&self, sql: &str) -> Result<(), SessionError> {
        self.rows::<0>(sql).await.map(drop)
    }

    /// The first `N` columns as text, with NULL as the empty string.
    pub async fn rows<const N: usize>(&self, sql: &str) -> Result<Vec<[String; N]>, SessionError> {
        let answer = tokio::time::timeout(STATEMENT_TIMEOUT, self.client.simple_query(sql)).await;
        let seconds = STATEMENT_TIMEOUT.as_secs();
        let messages =
            answer.map_err(|_| SessionError::other(format!("no answer in {seconds} s")))??;
        let texts = |message| match message {
            SimpleQueryMessage::Row(row) => Some(std::array::from_fn(|column| {
                row.try_get(column).ok().flatten().unwrap_or("").to_owned()
            })),
            _ => None,
        };
        Ok(messages.into_iter().filter_map(texts).collect())
    }

    /// Waits until the server ends the connection. The session is of no use after that.
    pub async fn lost(&mut self) {
        drop((&mut self.driver).await);
    }

    /// Says goodbye before returning, unless the server is stuck in a statement.
    pub async fn close(mut self) {
        drop(self.client);
        let goodbye = tokio::time::timeout(Duration::from_secs(5), &mut self.driver);
        if goodbye.await.is_err() {
            self.driver.abort();
        }
    }
}
