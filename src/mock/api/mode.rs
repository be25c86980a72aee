//! What the environment asks a Rust test to do with its fixture.

use std::env;

use crate::{Error, ErrorKind, Result};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Replay,
    Update,
    Record,
    Live,
    /// Checks the fixture against a real server, and does not run the test.
    Verify,
}

impl Mode {
    /// `YSQL_MODE` wins over `YSQL_RECORD`.
    pub(crate) fn of_environment() -> Result<Self> {
        let is_off = |value: std::ffi::OsString| ["", "0", "false"].iter().any(|off| value == *off);
        Ok(
            match &*env::var_os("YSQL_MODE")
                .unwrap_or_default()
                .to_string_lossy()
            {
                "" if env::var_os("YSQL_RECORD").is_none_or(is_off) => Self::Replay,
                "" | "record" => Self::Record,
                "replay" => Self::Replay,
                "update" => Self::Update,
                "live" => Self::Live,
                "verify" => Self::Verify,
                other => {
                    let message = format!(
                        "YSQL_MODE is {other:?}: use replay, update, record, live or verify"
                    );
                    return Err(Error::new(ErrorKind::Config, message));
                }
            },
        )
    }
}
