//! What a connection string says about all of its hosts. `config` fills these in.

use std::path::PathBuf;
use std::time::Duration;

use tokio_postgres::config::ChannelBinding;

use super::watch::AuthMethods;

/// What all the hosts of a string share.
pub(crate) struct Settings {
    pub user: String,
    pub database: String,
    pub options: Option<String>,
    pub application_name: Option<String>,
    pub connect_timeout: Option<Duration>,
    pub tcp: Tcp,
    pub ssl: Ssl,
    pub require_auth: Option<AuthMethods>,
    /// Why the password file is ignored, for the error of a failed login.
    pub passfile_warning: Option<String>,
    /// The options on TLS and authentication as they were written, to build a URL for another program.
    #[cfg(feature = "mock")]
    pub ssl_options: Vec<(&'static str, String)>,
}

/// How a dead peer is noticed. `None` leaves a value to the system.
pub(crate) struct Tcp {
    pub keepalives: bool,
    pub idle: Option<Duration>,
    pub interval: Option<Duration>,
    pub count: Option<u32>,
    pub user_timeout: Option<Duration>,
}

/// The values of `sslmode`, from the weakest to the strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[cfg_attr(
    not(feature = "tls"),
    expect(dead_code, reason = "checked, but not used")
)]
pub(crate) struct Ssl {
    pub mode: SslMode,
    pub channel_binding: ChannelBinding,
    /// Whether the handshake starts at once, with no request for it.
    pub is_direct: bool,
    pub has_system_roots: bool,
    pub root_file: Option<PathBuf>,
    pub certificate_file: Option<PathBuf>,
    pub key_file: Option<PathBuf>,
    /// The folder of the default root, certificate and key files: `~/.postgresql`.
    pub default_folder: Option<PathBuf>,
    pub sends_certificate: bool,
    pub sends_name: bool,
    /// The `x` of each TLS 1.x that is allowed.
    pub minor_versions: std::ops::RangeInclusive<u8>,
}

impl Ssl {
    /// Whether a connection over TCP is useless without TLS.
    pub fn is_required(&self) -> bool {
        self.mode >= SslMode::Require || self.channel_binding == ChannelBinding::Require
    }
}
