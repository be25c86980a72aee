//! One host of a connection string, and the only place that opens a socket to a server.

use std::hash::{BuildHasher, Hash, RandomState};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::{fmt, io};

use indexmap::IndexSet;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio_postgres::config::{self as driver, ChannelBinding, SslNegotiation};
use tokio_postgres::{Client, Connection, error::SqlState};

use super::settings::{Settings, SslMode, Tcp};
use super::tls;
use super::transport::{NegotiatedStream, NegotiatedTls, Transport};
use super::watch::watch;
use crate::{Error, ErrorKind, Result};

const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];

/// One host to connect to. It is not `Debug`, because it holds the password.
#[derive(Clone)]
pub(crate) struct Endpoint {
    /// A name, an IP address, or the folder of a Unix socket.
    pub host: String,
    /// Used in place of looking up `host`.
    pub address: Option<IpAddr>,
    pub port: u16,
    /// For a node that was discovered, the host of the string. Its certificate may have only that name.
    pub cluster_name: Option<String>,
    pub password: Option<Vec<u8>>,
    pub settings: Arc<Settings>,
}

/// Whether one attempt to connect asks for TLS.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Encryption {
    Off,
    IfOffered,
    On,
}

/// What [`Endpoint::negotiate`] needs of a login's error. The pool and recording each have their
/// own type of error.
pub(crate) trait LoginError {
    fn from_io(cause: io::Error) -> Self;

    /// Whether the server gave SQLSTATE 28000, as when `pg_hba.conf` has no line for this transport.
    fn is_authorization_failure(&self) -> bool;

    /// Adds the error of the other attempt, when the login was tried both with and without TLS.
    fn with_other_attempt(self, other: Self) -> Self;
}

/// The stage at which opening a stream failed. Only a failed handshake is worth a try without TLS.
enum OpenError {
    Socket(io::Error),
    Handshake(io::Error),
}

impl Endpoint {
    pub fn is_unix(&self) -> bool {
        self.address.is_none() && self.host.starts_with('/')
    }

    /// Looks up the host, and gives one endpoint for each address. Each address may be a different
    /// server, and a cancel request must reach the server that runs the statement.
    pub(crate) async fn resolve(&self, is_shuffled: bool) -> Result<Vec<Self>> {
        if self.is_unix() || self.address.is_some() {
            return Ok(vec![self.clone()]);
        }
        let found = tokio::net::lookup_host((&*self.host, self.port)).await;
        Ok(self.at_each(found.map_err(Error::from_io)?, is_shuffled))
    }

    fn at_each(&self, found: impl Iterator<Item = SocketAddr>, is_shuffled: bool) -> Vec<Self> {
        let address = |found| match found {
            // Only the name says which interface a link-local address is on.
            SocketAddr::V6(found) if found.scope_id() != 0 => None,
            found => Some(found.ip()),
        };
        let mut addresses = Vec::from_iter(IndexSet::<_>::from_iter(found.map(address)));
        if is_shuffled {
            shuffle(&mut addresses);
        }
        let at = |address| Self {
            address,
            ..self.clone()
        };
        addresses.into_iter().map(at).collect()
    }

    /// What the driver needs to log in to `database` over a [`NegotiatedStream`].
    pub fn login(&self, database: &str) -> driver::Config {
        let (mut config, settings) = (driver::Config::new(), &self.settings);
        config.user(&settings.user).dbname(database);
        config.channel_binding(settings.ssl.channel_binding);
        // With these two settings the driver sends no SSLRequest of its own, and calls
        // `NegotiatedTls`.
        config.ssl_mode(driver::SslMode::Require);
        config.ssl_negotiation(SslNegotiation::Direct);
        if let Some(password) = &self.password {
            config.password(password);
        }
        if let Some(options) = &settings.options {
            config.options(options);
        }
        if let Some(name) = &settings.application_name {
            config.application_name(name);
        }
        config
    }

    /// Connects the driver. `login` comes from [`Self::login`].
    #[cfg(feature = "mock")]
    pub async fn connect(
        &self,
        login: &driver::Config,
    ) -> Result<(Client, Connection<NegotiatedStream, NegotiatedStream>)> {
        self.connect_through(login, |stream| stream).await
    }

    /// Connects the driver, with `wrap` around the stream.
    pub async fn connect_through(
        &self,
        login: &driver::Config,
        wrap: impl Fn(Box<dyn Transport>) -> Box<dyn Transport>,
    ) -> Result<(Client, Connection<NegotiatedStream, NegotiatedStream>)> {
        let log_in = |mut negotiated: NegotiatedStream| {
            negotiated.stream = wrap(negotiated.stream);
            async { Ok(login.connect_raw(negotiated, NegotiatedTls).await?) }
        };
        let outcome = self.negotiate(log_in).await;
        outcome.map_err(|error: Error| match &self.settings.passfile_warning {
            Some(warning) => with_line(error, warning),
            None => error,
        })
    }

    /// Opens a stream and runs `log_in` on it. With `sslmode=allow` or `prefer`, a refused attempt
    /// is repeated once with TLS switched the other way.
    pub async fn negotiate<T, E, F>(&self, log_in: impl Fn(NegotiatedStream) -> F) -> Result<T, E>
    where
        E: LoginError,
        F: Future<Output = Result<T, E>>,
    {
        let ssl = &self.settings.ssl;
        let log_in = |mut negotiated: NegotiatedStream| {
            if let Some(methods) = &self.settings.require_auth {
                negotiated.stream = watch(negotiated.stream, methods.watcher());
            }
            log_in(negotiated)
        };
        let (first, second) = match ssl.mode {
            _ if self.is_unix() || !tls::IS_BUILT_IN => (Encryption::Off, None),
            _ if ssl.is_required() => (Encryption::On, None),
            SslMode::Allow => (Encryption::Off, Some(Encryption::On)),
            SslMode::Prefer => (Encryption::IfOffered, Some(Encryption::Off)),
            _ => (Encryption::Off, None),
        };
        let (failure, may_retry) = match self.try_open(first).await {
            Ok(negotiated) => {
                let was_declined = first == Encryption::IfOffered && !negotiated.is_encrypted;
                match log_in(negotiated).await {
                    Err(failure) if failure.is_authorization_failure() => (failure, !was_declined),
                    outcome => return outcome,
                }
            }
            // libpq knows more kinds of key, and would have encrypted.
            Err(OpenError::Handshake(cause)) if cause.kind() == io::ErrorKind::Unsupported => {
                (E::from_io(cause), false)
            }
            Err(OpenError::Handshake(cause)) => (E::from_io(cause), true),
            Err(OpenError::Socket(cause)) => (E::from_io(cause), false),
        };
        let Some(second) = second.filter(|_| may_retry) else {
            return Err(failure);
        };
        match self.open(second).await {
            Ok(negotiated) => log_in(negotiated)
                .await
                .map_err(|last| last.with_other_attempt(failure)),
            // The first failure leads the message, because it has the server's own reason.
            Err(cause) => Err(failure.with_other_attempt(E::from_io(cause))),
        }
    }

    pub async fn open(&self, encryption: Encryption) -> io::Result<NegotiatedStream> {
        let negotiated = self.try_open(encryption).await;
        negotiated.map_err(|(OpenError::Socket(cause) | OpenError::Handshake(cause))| cause)
    }

    async fn try_open(&self, encryption: Encryption) -> Result<NegotiatedStream, OpenError> {
        #[cfg(unix)]
        if self.is_unix() {
            let socket = tokio::net::UnixStream::connect(self.to_string()).await;
            return socket
                .map(NegotiatedStream::plain)
                .map_err(OpenError::Socket);
        }
        let mut socket = self.open_tcp().await.map_err(OpenError::Socket)?;
        let ssl = &self.settings.ssl;
        if !ssl.is_direct {
            let is_agreed = agree_on_tls(&mut socket, encryption).await;
            if !is_agreed.map_err(OpenError::Socket)? {
                return Ok(NegotiatedStream::plain(socket));
            }
        }
        let negotiated =
            tls::handshake(socket, &self.host, self.cluster_name.as_deref(), ssl).await;
        let mut negotiated = negotiated.map_err(OpenError::Handshake)?;
        if ssl.channel_binding == ChannelBinding::Disable {
            negotiated.binding = None;
        }
        Ok(negotiated)
    }

    async fn open_tcp(&self) -> io::Result<TcpStream> {
        let socket = match self.address {
            Some(address) => TcpStream::connect((address, self.port)).await?,
            None => TcpStream::connect((&*self.host, self.port)).await?,
        };
        socket.set_nodelay(true)?;
        set_keepalive(&SockRef::from(&socket), &self.settings.tcp)?;
        Ok(socket)
    }
}

pub(super) fn shuffle(items: &mut [impl Hash]) {
    let random = RandomState::new();
    items.sort_by_key(|item| random.hash_one(item));
}

async fn agree_on_tls(socket: &mut TcpStream, encryption: Encryption) -> io::Result<bool> {
    if encryption == Encryption::Off {
        return Ok(false);
    }
    socket.write_all(&SSL_REQUEST).await?;
    // Read exactly one byte, so that data sent before the handshake is never taken for encrypted.
    let problem = match socket.read_u8().await? {
        b'S' => return Ok(true),
        b'N' if encryption == Encryption::IfOffered => return Ok(false),
        b'N' => {
            "it does not offer TLS: set `ssl = on` there, or see `sslmode` and `channel_binding`"
        }
        b'E' => "it answered the request for TLS with an error: see its log",
        _ => "its answer does not follow the PostgreSQL protocol",
    };
    Err(io::Error::other(problem))
}

fn set_keepalive(socket: &SockRef, tcp: &Tcp) -> io::Result<()> {
    if cfg!(target_os = "linux") && tcp.user_timeout.is_some() {
        #[cfg(target_os = "linux")]
        socket.set_tcp_user_timeout(tcp.user_timeout)?;
    }
    if !tcp.keepalives {
        return Ok(());
    }
    let mut keepalive = TcpKeepalive::new();
    if let Some(idle) = tcp.idle {
        keepalive = keepalive.with_time(idle);
    }
    if let Some(interval) = tcp.interval {
        keepalive = keepalive.with_interval(interval);
    }
    if let Some(count) = tcp.count {
        keepalive = keepalive.with_retries(count);
    }
    socket.set_tcp_keepalive(&keepalive)
}

impl LoginError for Error {
    fn from_io(cause: io::Error) -> Self {
        Self::new(ErrorKind::Connect, cause.to_string()).caused_by(Some(cause.into()))
    }

    fn is_authorization_failure(&self) -> bool {
        self.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION)
    }

    fn with_other_attempt(self, other: Self) -> Self {
        if self.to_string() == other.to_string() {
            return self;
        }
        with_line(self, &format!("on the other try: {other}"))
    }
}

fn with_line(error: Error, line: &str) -> Error {
    let (kind, message) = (error.kind(), format!("{error}\n  {line}"));
    error.reworded(kind, message)
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port, .. } = self;
        if self.is_unix() {
            return write!(f, "{host}/.s.PGSQL.{port}");
        } else if host.contains(':') {
            write!(f, "[{host}]:{port}")?;
        } else {
            write!(f, "{host}:{port}")?;
        }
        match self.address {
            Some(address) if address.to_string() != *host => write!(f, " ({address})"),
            _ => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::super::config::Config;

    #[test]
    fn each_address_of_a_name_is_a_server_of_its_own() {
        let config = Config::read("host=db port=1 user=u", &|_| None).unwrap();
        let servers = |is_shuffled| {
            let found = ["[::1]:1", "127.0.0.1:1", "[::1]:1", "[fe80::1%2]:1"];
            let found = found.iter().map(|text| text.parse().unwrap());
            let all = config.endpoints[0].at_each(found, is_shuffled);
            Vec::from_iter(all.iter().map(ToString::to_string))
        };
        assert_eq!(servers(false), ["db:1 (::1)", "db:1 (127.0.0.1)", "db:1"]);
        let firsts = BTreeSet::from_iter((0..200).map(|_| servers(true).remove(0)));
        assert_eq!(firsts.len(), 3);
    }
}
