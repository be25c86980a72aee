//! Opens the pool's connections.

use std::time::Duration;

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_postgres::tls::NoTlsStream;
use tokio_postgres::{Client, Config, NoTls};

use super::config;
use super::session::Connection;
use crate::{Error, ErrorKind, Result};

const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// A stream that stands in for the socket.
#[cfg(feature = "mock")]
pub(crate) trait Transport: AsyncRead + AsyncWrite + Unpin + Send {}

#[cfg(feature = "mock")]
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Transport for T {}

pub(super) enum Connector {
    Socket(Config),
    #[cfg(feature = "mock")]
    Transport(
        Config,
        Box<dyn Fn() -> Result<Box<dyn Transport>> + Send + Sync>,
    ),
}

impl Manager for Connector {
    type Type = Connection;
    type Error = Error;

    // Boxed, or the handshake's large future would be part of every query's.
    async fn create(&self) -> Result<Connection> {
        Box::pin(self.connect()).await
    }

    async fn recycle(&self, connection: &mut Connection, _: &Metrics) -> RecycleResult<Error> {
        if connection.is_reusable() {
            Ok(())
        } else {
            Err(RecycleError::message("closed or still busy"))
        }
    }
}

impl Connector {
    async fn connect(&self) -> Result<Connection> {
        if tokio::runtime::Handle::try_current().is_err() {
            let message =
                "ysql needs a Tokio runtime: call it under `#[tokio::main]` or `#[tokio::test]`";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        match self {
            Self::Socket(config) => connect_socket(config.clone()).await,
            #[cfg(feature = "mock")]
            Self::Transport(config, open) => match config.connect_raw(open()?, NoTls).await {
                Ok(halves) => Ok(start(halves)),
                Err(error) => Err(refused("the fixture's server", error.into())),
            },
        }
    }
}

async fn connect_socket(mut config: Config) -> Result<Connection> {
    let per_host = *config
        .get_connect_timeout()
        .unwrap_or(&DEFAULT_CONNECT_TIMEOUT);
    config.connect_timeout(per_host);
    // The driver's own timeout ends when the socket is open, before the handshake.
    let limit = per_host.saturating_mul(config::host_count(&config).try_into().unwrap_or(u32::MAX));
    let error = match tokio::time::timeout(limit, config.connect(NoTls)).await {
        Ok(Ok(halves)) => return Ok(start(halves)),
        Ok(Err(error)) => error.into(),
        Err(_) => Error::new(
            ErrorKind::Connect,
            format!("no answer within {limit:?} (`connect_timeout`)"),
        ),
    };
    Err(refused(&config::addresses(&config), error))
}

fn start<S>(
    (client, connection): (Client, tokio_postgres::Connection<S, NoTlsStream>),
) -> Connection
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    // If this task fails, the client's calls report it.
    tokio::spawn(connection);
    Connection::new(client)
}

fn refused(address: &str, error: Error) -> Error {
    let advice = match error.kind() {
        ErrorKind::Mismatch => return error,
        ErrorKind::Database => "check the user, password and database in the connection string",
        _ => "check that PostgreSQL is running there, and the connection string",
    };
    let message = format!("cannot connect to {address}: {error}\n  {advice}");
    error.reworded(ErrorKind::Connect, message)
}
