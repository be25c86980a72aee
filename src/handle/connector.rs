//! Opens the pool's connections.

use std::sync::Arc;
use std::time::Duration;

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};

use super::channel::Wiring;
use super::config::Config;
use super::endpoint::Endpoint;
use super::own_client::{OwnClient, Peer};
use super::target::Target;
use crate::{Error, ErrorKind, Result};

const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(super) enum Connector {
    Socket(Arc<Config>),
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
        let mut connection = Box::pin(self.connect()).await?;
        connection.origin = Some(self.clone());
        Ok(connection)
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
    pub(super) async fn connect(&self) -> Result<OwnClient> {
        if tokio::runtime::Handle::try_current().is_err() {
            let message =
                "ysql needs a Tokio runtime: call it under `#[tokio::main]` or `#[tokio::test]`";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        match self {
            Self::Socket(config) => connect_to_any(config).await,
            #[cfg(feature = "mock")]
            Self::Transport(config, open, observer) => {
                let mut wiring = Wiring::default();
                match config
                    .connect_raw(wiring.wrap(open()?), tokio_postgres::NoTls)
                    .await
                {
                    Ok(halves) => {
                        let mut connection = OwnClient::new(
                            wiring.start(halves),
                            wiring,
                            Peer::Fixture(open.clone()),
                        );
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
            Ok(connection) => return Ok(connection),
            Err(error) => refused(&endpoint.to_string(), error),
        };
        let (kind, message) = (error.kind(), format!("{failure}\n{error}"));
        failure = error.reworded(kind, message.trim_start().into());
    }
    Err(failure)
}

async fn connect_to(endpoint: &Endpoint, target: Target) -> Result<OwnClient> {
    let settings = &endpoint.settings;
    let login = async {
        let (mut wiring, login) = (Wiring::default(), endpoint.login(&settings.database));
        let halves = endpoint.connect_through(&login, |stream| wiring.wrap(stream));
        let halves = halves.await?;
        let client = wiring.start(halves);
        target.check(&client).await?;
        Ok(OwnClient::new(
            client,
            wiring,
            Peer::Server(endpoint.clone()),
        ))
    };
    let limit = settings.connect_timeout.unwrap_or(DEFAULT_CONNECT_TIMEOUT);
    tokio::time::timeout(limit, login).await.map_err(|_| {
        let message = format!("no answer within {limit:?} (`connect_timeout`)");
        Error::new(ErrorKind::Connect, message)
    })?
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
