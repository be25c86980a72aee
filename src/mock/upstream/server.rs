//! From the upstream's URL to one server and the credentials for it.

use std::{error::Error as _, os::unix::ffi::OsStrExt};

use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, Host, SslMode, TargetSessionAttrs};

use super::{endpoint::Endpoint, session::Session};
use crate::{Error, ErrorKind, Result};

/// The one host of a URL that a recording uses: its scratch database exists on no other.
#[derive(Clone)]
pub(super) struct Server {
    pub endpoint: Endpoint,
    /// Unknown only until the first login, if the URL names none.
    pub user: Option<String>,
    pub password: Option<Vec<u8>>,
    pub options: Option<String>,
    /// The upstream's own database, unless it is named after the user.
    pub database: Option<String>,
}

impl Server {
    /// Tries the hosts of `upstream` in turn, logging in to its own database only if `in_place`.
    pub async fn find(upstream: &str, in_place: bool, label: &str) -> Result<Self> {
        let config = parse(upstream)?;
        let mut failures = Vec::new();
        for endpoint in Endpoint::all(&config)? {
            let mut server = Self {
                endpoint,
                user: config.get_user().map(Into::into),
                password: config.get_password().map(Into::into),
                options: config.get_options().map(Into::into),
                database: config.get_dbname().map(Into::into),
            };
            let wanted = config.get_target_session_attrs();
            match server.probe(in_place, wanted, label).await {
                Ok(()) => return Ok(server),
                Err(failure) => failures.push(failure.to_string()),
            }
        }
        Err(Error::new(ErrorKind::Connect, failures.join("\n")))
    }

    async fn probe(
        &mut self,
        in_place: bool,
        wanted: TargetSessionAttrs,
        label: &str,
    ) -> Result<()> {
        let session = if in_place {
            Session::open(self, self.own_database(), label).await?
        } else {
            Session::open_aside(self, label).await?
        };
        let sql = "select session_user, current_setting('transaction_read_only')";
        let rows = session.rows(sql).await;
        session.close().await;
        let rows = rows.map_err(|cause| self.endpoint.failure(cause))?;
        let Some([user, read_only]) = rows.into_iter().next() else {
            return Err(self.endpoint.failure("it does not name its user"));
        };
        self.user.get_or_insert(user);
        match (wanted, read_only.as_str()) {
            (TargetSessionAttrs::ReadWrite, "on") | (TargetSessionAttrs::ReadOnly, "off") => {
                Err(self
                    .endpoint
                    .failure("it does not fit target_session_attrs"))
            }
            _ => Ok(()),
        }
    }

    /// The database that the URL names. Empty means the user's, also to the server.
    pub fn own_database(&self) -> &str {
        let name = self.database.as_ref().or(self.user.as_ref());
        name.map_or("", String::as_str)
    }

    /// How tokio-postgres reaches `database` here.
    pub fn config(&self, database: &str) -> Config {
        let mut config = Config::new();
        match &self.endpoint.host {
            Host::Tcp(name) => config.host(name),
            Host::Unix(folder) => config.host_path(folder),
        };
        config.port(self.endpoint.port).dbname(database);
        config.connect_timeout(self.endpoint.timeout);
        if let Some(address) = self.endpoint.address {
            config.hostaddr(address);
        }
        if let Some(user) = &self.user {
            config.user(user);
        }
        if let Some(password) = &self.password {
            config.password(password);
        }
        if let Some(options) = &self.options {
            config.options(options);
        }
        config
    }

    /// How any driver reaches `database` here. It holds the password.
    pub fn url(&self, database: &str) -> String {
        let mut url = String::from("postgres://");
        url += &percent_encode(self.user.as_deref().unwrap_or_default());
        if let Some(password) = &self.password {
            url += &format!(":{}", percent_encode(password));
        }
        let host = match (&self.endpoint.host, self.endpoint.address) {
            (_, Some(address)) if address.is_ipv6() => format!("[{address}]"),
            (_, Some(address)) => address.to_string(),
            (Host::Tcp(name), None) if name.contains(':') => format!("[{name}]"),
            (Host::Tcp(name), None) => percent_encode(name),
            (Host::Unix(folder), None) => percent_encode(folder.as_os_str().as_bytes()),
        };
        let (port, database) = (self.endpoint.port, percent_encode(database));
        url += &format!("@{host}:{port}/{database}");
        if let Some(options) = &self.options {
            url += &format!("?options={}", percent_encode(options));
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

/// Errors quote nothing of `upstream` that a slip could have cut from its password.
fn parse(upstream: &str) -> Result<Config> {
    let wrong = |message: String| Error::new(ErrorKind::Config, message);
    let is_url = upstream.starts_with("postgres://") || upstream.starts_with("postgresql://");
    if is_url && upstream.matches('@').count() > 1 {
        let message = "the upstream's URL has more than one @: write %40 for those inside a value";
        return Err(wrong(message.into()));
    }
    let config: Config = upstream.parse().map_err(|error: tokio_postgres::Error| {
        let cause = error.source().map(ToString::to_string).filter(|cause| {
            cause.starts_with("invalid value") || is_url && cause.starts_with("unknown option")
        });
        wrong(format!(
            "cannot read the upstream: {}\n\
             write postgres://USER:PASSWORD@HOST:PORT/DATABASE, or host=HOST user=USER dbname=DATABASE",
            cause.as_deref().unwrap_or("it is no PostgreSQL URL or key=value string")
        ))
    })?;
    let needs_tls = !matches!(config.get_ssl_mode(), SslMode::Disable | SslMode::Prefer)
        || config.get_channel_binding() == ChannelBinding::Require;
    if needs_tls {
        let message = "the upstream requires TLS (sslmode or channel_binding), which the recorder \
                       does not support: use sslmode=disable on a local server or through a tunnel";
        return Err(wrong(message.into()));
    }
    Ok(config)
}
