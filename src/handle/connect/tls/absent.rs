//! Stands in for TLS in a build without the feature.

use std::io;

use tokio::net::TcpStream;

use super::settings::Ssl;
use super::transport::NegotiatedStream;

pub(super) const IS_BUILT_IN: bool = false;

pub(super) fn check(_: &Ssl) -> io::Result<()> {
    Err(missing())
}

pub(super) async fn handshake(
    _: TcpStream,
    _: &str,
    _: Option<&str>,
    _: &Ssl,
) -> io::Result<NegotiatedStream> {
    Err(missing())
}

fn missing() -> io::Error {
    io::Error::other(
        "its `sslmode` or `channel_binding` needs TLS: turn on ysql's feature `tls` in Cargo.toml",
    )
}
