//! From the upstream's URL to one server and the credentials for it.

pub(super) mod link;
pub(super) mod session;
pub(super) mod variables;

use std::{fmt, time::Duration};

use crate::handle::{Config, Endpoint, SslMode, Target};
use crate::{Error, ErrorKind, Result};
use session::Session;

/// Long, because a login waits while its database is being copied.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

/// The one host of a URL that a recording uses: its scratch database exists on no other.
#[derive(Clone)]
pub(super) struct Server {
    pub endpoint: Endpoint,
}

impl Server {
    /// Tries the hosts of `upstream` in turn, logging in to its own database only if `in_place`.
    pub async fn find(upstream: &Config, in_place: bool, label: &str) -> Result<Self> {
        let mut failures = Vec::new();
        for (endpoint, target) in upstream.candidates() {
            let endpoint = endpoint.clone();
            let server = Self { endpoint };
            match server.probe(in_place, target, label).await {
                Ok(()) => return Ok(server),
                Err(failure) => failures.push(failure.to_string()),
            }
        }
        Err(Error::new(ErrorKind::Connect, failures.join("\n")))
    }

    async fn probe(&self, in_place: bool, target: Target, label: &str) -> Result<()> {
        let session = if in_place {
            Session::open(self, self.own_database(), label).await?
        } else {
            Session::open_aside(self, label).await?
        };
        let fits = self.in_time(target.check(&session.client)).await;
        session.close().await;
        fits?.map_err(|cause| self.failure(cause))
    }

    /// The database that the URL names, or else the user's.
    pub fn own_database(&self) -> &str {
        &self.endpoint.settings.database
    }

    /// Bounds a whole exchange, since a server may accept a connection and then say nothing.
    pub async fn in_time<T>(&self, exchange: impl Future<Output = T>) -> Result<T> {
        let limit = self.endpoint.settings.connect_timeout;
        let limit = limit.unwrap_or(DEFAULT_TIMEOUT);
        // Boxed, or the large future of a TLS handshake would be part of every caller's.
        let outcome = tokio::time::timeout(limit, Box::pin(exchange)).await;
        outcome.map_err(|_| {
            let seconds = limit.as_secs();
            self.failure(format_args!("no answer in {seconds} s (connect_timeout)"))
        })
    }

    /// The error for a connection that could not be opened.
    pub fn failure(&self, cause: impl fmt::Display) -> Error {
        let message = format!(
            "cannot connect to the upstream at {}: {cause}\n\
             check that PostgreSQL runs there, and the user, password and database in the URL",
            self.endpoint
        );
        Error::new(ErrorKind::Connect, message)
    }

    /// How a driver reaches `database` here. It holds the password.
    pub fn url(&self, database: &str) -> String {
        let Endpoint {
            host,
            address,
            port,
            password,
            settings,
            ..
        } = &self.endpoint;
        let mut url = format!("postgres://{}", percent_encode(&settings.user));
        if let Some(password) = password {
            url += &format!(":{}", percent_encode(password));
        }
        let mut options = settings.ssl_options.clone();
        options.extend(settings.options.clone().map(|text| ("options", text)));
        // Few drivers know `hostaddr`, so it is kept only where the name is checked.
        let host = match address {
            Some(address) if settings.ssl.mode == SslMode::VerifyFull => {
                options.push(("hostaddr", address.to_string()));
                host.clone()
            }
            Some(address) => address.to_string(),
            None => host.clone(),
        };
        let host = if host.contains(':') && !self.endpoint.is_unix() {
            format!("[{}]", host.replace('%', "%25"))
        } else {
            percent_encode(host)
        };
        url += &format!("@{host}:{port}/{}", percent_encode(database));
        for (index, (name, value)) in options.iter().enumerate() {
            let separator = if index == 0 { '?' } else { '&' };
            url += &format!("{separator}{name}={}", percent_encode(value));
        }
        url
    }
}

fn percent_encode(text: impl AsRef<[u8]>) -> String {
    let encode = |&byte: &u8| {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    text.as_ref().iter().map(encode).collect()
}
