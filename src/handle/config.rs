//! Reads connection strings, and describes them without their password.

use std::error::Error as _;

use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode};

use crate::{Error, ErrorKind, Result};

const FORMS: &str =
    "write `postgres://user:password@host:port/database` or `host=… user=… dbname=…`";
const NO_TLS: &str = "ysql has no TLS: use `sslmode=disable` or `prefer`, or pass a deadpool-postgres pool with TLS as the handle";

pub(super) fn parse(url: &str) -> Result<Config> {
    let config: Config = url.parse().map_err(|error| unreadable(&error))?;
    let has_at = |host: &Host| matches!(host, Host::Tcp(name) if name.contains('@'));
    if config.get_hosts().iter().any(has_at) {
        // What was taken for the host is the end of the password.
        return Err(invalid(
            "it has more than one `@`: write the one in a password as `%40`",
        ));
    }
    if host_count(&config) == 0 {
        return Err(invalid(&format!("it names no host: {FORMS}")));
    }
    if !matches!(config.get_ssl_mode(), SslMode::Disable | SslMode::Prefer) {
        return Err(invalid(&format!("it has `sslmode=require`, and {NO_TLS}")));
    }
    Ok(config)
}

pub(super) fn host_count(config: &Config) -> usize {
    config.get_hosts().len().max(config.get_hostaddrs().len())
}

/// Each `host:port` that `config` would try.
pub(super) fn addresses(config: &Config) -> String {
    let ports = config.get_ports();
    let address = |index: usize| {
        let host = match (
            config.get_hostaddrs().get(index),
            config.get_hosts().get(index),
        ) {
            (Some(address), _) => address.to_string(),
            (None, Some(Host::Tcp(name))) => name.clone(),
            #[cfg(unix)]
            (None, Some(Host::Unix(directory))) => directory.display().to_string(),
            (None, None) => String::new(),
        };
        let port = ports.get(index).or(ports.first()).unwrap_or(&5432);
        if host.contains(':') {
            format!("[{host}]:{port}")
        } else {
            format!("{host}:{port}")
        }
    };
    Vec::from_iter((0..host_count(config)).map(address)).join(", ")
}

/// The driver's reason may quote any part of the string, so only an option's name is passed on.
fn unreadable(error: &tokio_postgres::Error) -> Error {
    let reason = error.source().map(ToString::to_string).unwrap_or_default();
    let option = reason
        .split_once("option `")
        .and_then(|(_, rest)| rest.strip_suffix('`'));
    match option {
        Some("sslmode") => invalid(&format!("its `sslmode` is not supported, and {NO_TLS}")),
        Some(name) if name.bytes().all(|c| c.is_ascii_lowercase() || c == b'_') => invalid(&reason),
        _ => invalid(FORMS),
    }
}

fn invalid(problem: &str) -> Error {
    Error::new(
        ErrorKind::Config,
        format!("cannot use the connection string: {problem}"),
    )
}
