//! Logs in to a server, and explains why that failed.

use std::sync::Arc;
use std::time::Duration;

use tokio_postgres::Client;

use super::config::Config;
use super::driver_task::DriverTask;
use super::endpoint::Endpoint;
use super::hooks::ConnectOptions;
use super::peer::Peer;
use super::target::Target;
use super::unnamed;
use crate::{Error, ErrorKind, Result};

const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// Each connection to a cluster's node holds a clone, so the count of clones is the node's load.
pub(crate) type Lease = Arc<()>;

/// A connection that has logged in.
pub(crate) struct Connected {
    pub driver: Client,
    pub task: DriverTask,
    pub peer: Peer,
    pub lease: Option<Lease>,
}

/// Collects connection errors. The message lists every host tried. The SQLSTATE comes from the last
/// server that answered, if any did.
#[derive(Default)]
pub(super) struct ConnectErrors(Option<Error>);

/// Connects to the first host of the string that is up and fits `target_session_attrs`.
pub(super) async fn connect_to_first(
    config: &Config,
    options: &ConnectOptions,
    errors: &mut ConnectErrors,
) -> Option<Connected> {
    for (host, target) in config.candidates() {
        let endpoints = with_connect_timeout(host, host.resolve(config.is_shuffled)).await;
        let endpoints = endpoints.map_err(|error| errors.add(host, error));
        for endpoint in endpoints.unwrap_or_default() {
            let error = match connect_to(&endpoint, target, options).await {
                Ok(connected) => return Some(connected),
                Err(error) => error,
            };
            // As in libpq: another host that accepted would hide the mistake until a failover.
            let is_final = error.is_wrong_login();
            errors.add(&endpoint, error);
            if is_final {
                return None;
            }
        }
    }
    None
}

pub(super) async fn connect_to(
    endpoint: &Endpoint,
    target: Target,
    options: &ConnectOptions,
) -> Result<Connected> {
    let log_in = async {
        let login = options.login(endpoint).await?;
        let mut task = DriverTask::default();
        let wrap = |stream| match options.transaction_pooling {
            true => task.wrap(unnamed::wrap(stream)),
            false => task.wrap(stream),
        };
        let halves = endpoint.connect_through(&login, wrap).await?;
        let driver = task.start(halves, options.on_notice.clone());
        target.check(&driver).await?;
        Ok(Connected {
            driver,
            task,
            peer: Peer::Server(endpoint.clone()),
            lease: None,
        })
    };
    with_connect_timeout(endpoint, log_in).await
}

pub(super) async fn with_connect_timeout<T>(
    endpoint: &Endpoint,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let limit = (endpoint.settings.connect_timeout).unwrap_or(DEFAULT_CONNECT_TIMEOUT);
    tokio::time::timeout(limit, work).await.map_err(|_| {
        let message = format!("no answer within {limit:?} (`connect_timeout`)");
        Error::new(ErrorKind::Connect, message)
    })?
}

impl ConnectErrors {
    pub fn add(&mut self, endpoint: &Endpoint, error: Error) {
        let error = connect_error(&endpoint.to_string(), error);
        let message = match self.0.as_ref().map(|earlier| earlier.to_string()) {
            Some(earlier) if earlier.contains(&error.to_string()) => earlier,
            Some(earlier) => format!("{earlier}\n{error}"),
            None => error.to_string(),
        };
        let says_more = |earlier: &Error| earlier.code().is_some() && error.code().is_none();
        let error = self.0.take().filter(says_more).unwrap_or(error);
        let kind = error.kind();
        self.0 = Some(error.reworded(kind, message));
    }
}

impl From<ConnectErrors> for Error {
    fn from(errors: ConnectErrors) -> Self {
        (errors.0).unwrap_or_else(|| Self::new(ErrorKind::Connect, "there is no host to try"))
    }
}

pub(super) fn connect_error(address: &str, error: Error) -> Error {
    let advice = match (error.kind(), error.code().map(|code| code.code())) {
        (ErrorKind::Mismatch, _) => return error,
        (ErrorKind::Config, _) => "",
        (_, Some("57P01" | "57P02" | "57P03")) => {
            "\n  the server is starting or stopping: try again later"
        }
        (_, Some("53300")) => {
            "\n  lower the pool's size, or raise the server's limit on connections"
        }
        (ErrorKind::Database, _) => {
            "\n  check the user, password and database in the connection string"
        }
        _ => "\n  check that PostgreSQL is running there, and the connection string",
    };
    let message = format!("cannot connect to {address}: {error}{advice}");
    error.reworded(ErrorKind::Connect, message)
}
