//! One address of the upstream, and the only place that opens a stream to it.

use std::{fmt, io, net::IpAddr, time::Duration};

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};
use tokio_postgres::{Config, config::Host};

use crate::{Error, ErrorKind, Result};

const DEFAULT_PORT: u16 = 5432;

/// Long, because a login waits while its database is being copied.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// A connection to the upstream, whatever carries it.
pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// Where a server listens.
#[derive(Debug, Clone)]
pub(super) struct Endpoint {
    pub host: Host,
    /// Used in place of looking up `host`.
    pub address: Option<IpAddr>,
    pub port: u16,
    pub timeout: Duration,
}

impl Endpoint {
    /// The endpoints that `config` lists, in its order; at least one.
    pub fn all(config: &Config) -> Result<Vec<Self>> {
        let (hosts, addresses) = (config.get_hosts(), config.get_hostaddrs());
        let ports = config.get_ports();
        let count = hosts.len().max(addresses.len());
        let wrong = |problem| Err(Error::new(ErrorKind::Config, problem));
        if count == 0 {
            return wrong("the upstream names no host: write postgres://USER@HOST:PORT/DATABASE");
        }
        if !hosts.is_empty() && !addresses.is_empty() && hosts.len() != addresses.len() {
            return wrong("the upstream's hosts and hostaddrs differ in number: give one a host");
        }
        if ports.len() > 1 && ports.len() != count {
            return wrong("the upstream's hosts and ports differ in number: give one a host");
        }
        let endpoint = |index: usize| Self {
            host: match hosts.get(index) {
                Some(host) => host.clone(),
                None => Host::Tcp(addresses[index].to_string()),
            },
            address: addresses.get(index).copied(),
            port: *ports.get(index).or(ports.first()).unwrap_or(&DEFAULT_PORT),
            timeout: *config.get_connect_timeout().unwrap_or(&DEFAULT_TIMEOUT),
        };
        Ok((0..count).map(endpoint).collect())
    }

    /// A stream that is ready for a startup or cancel message.
    pub async fn open(&self) -> io::Result<Box<dyn Stream>> {
        let tcp = match (&self.host, self.address) {
            (_, Some(address)) => TcpStream::connect((address, self.port)).await?,
            (Host::Tcp(name), None) => TcpStream::connect((name.as_str(), self.port)).await?,
            (Host::Unix(folder), None) => {
                let socket = folder.join(format!(".s.PGSQL.{}", self.port));
                return Ok(Box::new(UnixStream::connect(socket).await?));
            }
        };
        tcp.set_nodelay(true)?;
        // TLS belongs here: send SSLRequest and wrap `tcp`. `server::parse` refuses URLs that need it.
        Ok(Box::new(tcp))
    }

    /// Bounds a whole exchange, since a server may accept a connection and then say nothing.
    pub async fn in_time<T>(&self, exchange: impl Future<Output = T>) -> Result<T> {
        let outcome = tokio::time::timeout(self.timeout, exchange).await;
        outcome.map_err(|_| {
            let seconds = self.timeout.as_secs();
            self.failure(format_args!("no answer in {seconds} s (connect_timeout)"))
        })
    }

    /// The error for a connection that could not be opened.
    pub fn failure(&self, cause: impl fmt::Display) -> Error {
        let message = format!(
            "cannot connect to the upstream at {self}: {cause}\n\
             check that PostgreSQL runs there, and the user, password and database in the URL"
        );
        Error::new(ErrorKind::Connect, message)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.host {
            Host::Tcp(name) if name.contains(':') => write!(f, "[{name}]:{}", self.port),
            Host::Tcp(name) => write!(f, "{name}:{}", self.port),
            Host::Unix(folder) => write!(f, "{}/.s.PGSQL.{}", folder.display(), self.port),
        }
    }
}
