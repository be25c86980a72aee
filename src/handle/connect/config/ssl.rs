//! The options on encryption.

use std::path::Path;

use tokio_postgres::config::ChannelBinding;

use super::values::Values;
use crate::Result;
use crate::handle::connect::settings::{Ssl, SslMode};

const MODES: [(&str, SslMode); 6] = [
    ("disable", SslMode::Disable),
    ("allow", SslMode::Allow),
    ("prefer", SslMode::Prefer),
    ("require", SslMode::Require),
    ("verify-ca", SslMode::VerifyCa),
    ("verify-full", SslMode::VerifyFull),
];

const BINDINGS: [(&str, ChannelBinding); 3] = [
    ("disable", ChannelBinding::Disable),
    ("prefer", ChannelBinding::Prefer),
    ("require", ChannelBinding::Require),
];

const MINOR_VERSIONS: [(&str, u8); 4] =
    [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];

impl Ssl {
    pub(super) fn read(values: &Values, home: Option<&Path>) -> Result<Self> {
        let has_system_roots = values.text("sslrootcert")? == Some("system");
        let mode = match (values.choice("sslmode", &MODES)?, has_system_roots) {
            (None | Some(SslMode::VerifyFull), true) => SslMode::VerifyFull,
            // Anyone can get a public certificate for a name of their own, so the system's roots
            // prove nothing unless the name is checked.
            (Some(_), true) => {
                let problem = "must be `verify-full` with `sslrootcert=system`";
                return Err(values.wrong("sslmode", problem));
            }
            (mode, false) => mode.unwrap_or(SslMode::Prefer),
        };
        let channel_binding = values.choice("channel_binding", &BINDINGS)?;
        if channel_binding == Some(ChannelBinding::Require) && mode == SslMode::Disable {
            let problem = "cannot be `require` with `sslmode=disable`";
            return Err(values.wrong("channel_binding", problem));
        }
        let negotiations = [("postgres", false), ("direct", true)];
        let is_direct = values.choice("sslnegotiation", &negotiations)? == Some(true);
        if is_direct && mode < SslMode::Require {
            let problem = "can be `direct` only with `sslmode=require` or a stricter mode";
            return Err(values.wrong("sslnegotiation", problem));
        }
        let certificate_mode = values.text("sslcertmode")?.unwrap_or("allow");
        let oldest = values.choice("ssl_min_protocol_version", &MINOR_VERSIONS)?;
        let newest = values.choice("ssl_max_protocol_version", &MINOR_VERSIONS)?;
        let minor_versions = oldest.unwrap_or(2).max(2)..=newest.unwrap_or(3);
        if minor_versions.is_empty() {
            let problem = "must be at least `TLSv1.2` and `ssl_min_protocol_version`";
            return Err(values.wrong("ssl_max_protocol_version", problem));
        }
        Ok(Self {
            mode,
            channel_binding: channel_binding.unwrap_or(ChannelBinding::Prefer),
            is_direct,
            has_system_roots,
            root_file: values.path("sslrootcert")?.filter(|_| !has_system_roots),
            certificate_file: values.path("sslcert")?,
            key_file: values.path("sslkey")?,
            default_folder: home.map(|home| home.join(".postgresql")),
            sends_certificate: certificate_mode.eq_ignore_ascii_case("allow"),
            sends_name: values.choice("sslsni", &[("0", false), ("1", true)])? != Some(false),
            minor_versions,
        })
    }
}
