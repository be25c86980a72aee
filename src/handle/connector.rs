//! Opens the pool's connections.

use std::time::Duration;

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_postgres::Client;

use super::config::Config;
use super::endpoint::Endpoint;
use super::own_client::{OwnClient, Peer};
use super::target::Target;
use crate::{Error, ErrorKind, Result};

const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) enum Connector {
    Socket(Config),
    #[cfg(feature = "mock")]
    Transport(
        Box<tokio_postgres::Config>,
        super::own_client::Opener,
        Option<super::own_client::Observer>,
    ),
}

impl Manager for Connector {
    type Type = OwnClient;
    type Error = Error;

    // Boxed, or the handshake's large future would be part of every query's.
    async fn create(&self) -> Result<OwnClient> {
        Box::pin(self.connect()).await
    }

    async fn recycle(&self, connection: &mut OwnClient, _: &Metrics) -> RecycleResult<Error> {
        if connection.is_reusable() {
            Ok(())
        } else {
            Err(RecycleError::message("closed or still busy"))
        }
    }
}

impl Connector {
    async fn connect(&self) -> Result<OwnClient> {
        if tokio::runtime::Handle::try_current().is_err() {
            let message =
                "ysql needs a Tokio runtime: call it under `#[tokio::main]` or `#[tokio::test]`";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        match self {
            Self::Socket(config) => connect_to_any(config).await,
            #[cfg(feature = "mock")]
            Self::Transport(config, open, observer) => {
                match config.connect_raw(open()?, tokio_postgres::NoTls).await {
                    Ok(halves) => {
                        let mut connection =
                            OwnClient::new(start(halves), Peer::Fixture(open.clone()));
                        connection.observer.clone_from(observer);
                        Ok(connection)
                    }
                    Err(error) => Err(refused("the fixture's server", error.into())),
                }
            }
        }
    }
}

/// The error names every host, and is otherwise the last one's.
async fn connect_to_any(config: &Config) -> Result<OwnClient> {
    let mut failure = Error::new(ErrorKind::Connect, "");
    for (endpoint, target) in config.candidates() {
        let error = match connect_to(endpoint, target).await {
            Ok(client) => return Ok(OwnClient::new(client, Peer::Server(endpoint.clone()))),
            Err(error) => refused(&endpoint.to_string(), error),
        };
        let (kind, message) = (error.kind(), format!("{failure}\n{error}"));
        failure = error.reworded(kind, message.trim_start().into());
    }
    Err(failure)
}

async fn connect_to(endpoint: &Endpoint, target: Target) -> Result<Client> {
    let settings = &endpoint.settings;
    let login = async {
        let client = start(
            endpoint
                .connect(&endpoint.login(&settings.database))
                .await?,
        );
        target.check(&client).await.map(|()| client)
    };
    let limit = settings.connect_timeout.unwrap_or(DEFAULT_CONNECT_TIMEOUT);
    tokio::time::timeout(limit, login).await.map_err(|_| {
        let message = format!("no answer within {limit:?} (`connect_timeout`)");
        Error::new(ErrorKind::Connect, message)
    })?
}

fn start<S, T>((client, connection): (Client, tokio_postgres::Connection<S, T>)) -> Client
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    T: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    // If this task fails, the client's calls report it.
    tokio::spawn(connection);
    client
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
