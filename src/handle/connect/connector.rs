//! Opens a connection to whatever a handle was configured with.

use super::cluster::Cluster;
use super::config::Config;
use super::hooks::ConnectOptions;
use super::login::{ConnectErrors, Connected, connect_to_first};
#[cfg(feature = "mock")]
use super::{driver_task::DriverTask, login::connect_error, peer::Opener, peer::Peer};
use crate::{Error, ErrorKind, Result};

/// Opens connections, for a pool and for the listeners that are made from it.
pub(crate) struct Connector {
    destination: Destination,
    pub options: ConnectOptions,
}

enum Destination {
    Hosts(Box<Config>),
    Cluster(Box<Cluster>),
    #[cfg(feature = "mock")]
    Fixture(Box<tokio_postgres::Config>, Opener),
}

impl Connector {
    pub fn new(mut config: Config, options: ConnectOptions) -> Self {
        let destination = match config.balance.take() {
            Some(balance) => {
                Destination::Cluster(Box::new(Cluster::new(config, balance, options.clone())))
            }
            None => Destination::Hosts(Box::new(config)),
        };
        Self {
            destination,
            options,
        }
    }

    /// A connector that logs in with `login` on the streams that `open` gives.
    #[cfg(feature = "mock")]
    pub fn to_fixture(
        login: tokio_postgres::Config,
        open: Opener,
        options: ConnectOptions,
    ) -> Self {
        Self {
            destination: Destination::Fixture(Box::new(login), open),
            options,
        }
    }

    /// Whether it reaches a real server, and not a replay or a recording.
    pub fn is_live(&self) -> bool {
        matches!(
            self.destination,
            Destination::Hosts(_) | Destination::Cluster(_)
        )
    }

    pub async fn connect(&self) -> Result<Connected> {
        if tokio::runtime::Handle::try_current().is_err() {
            let message =
                "ysql needs a Tokio runtime: call it under `#[tokio::main]` or `#[tokio::test]`";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        match &self.destination {
            Destination::Hosts(config) => {
                let mut errors = ConnectErrors::default();
                let connected = connect_to_first(config, &self.options, &mut errors).await;
                connected.ok_or_else(|| errors.into())
            }
            Destination::Cluster(cluster) => cluster.connect().await,
            #[cfg(feature = "mock")]
            Destination::Fixture(login, open) => {
                let mut task = DriverTask::default();
                let halves = login
                    .connect_raw(task.wrap(open()?), tokio_postgres::NoTls)
                    .await;
                let halves =
                    halves.map_err(|error| connect_error("the fixture's server", error.into()))?;
                Ok(Connected {
                    driver: task.start(halves, self.options.on_notice.clone()),
                    task,
                    peer: Peer::Fixture(open.clone()),
                    lease: None,
                })
            }
        }
    }
}
