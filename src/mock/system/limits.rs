//! The limits that an environment variable adjusts.

use crate::{Error, ErrorKind};

#[derive(Clone, Copy)]
pub(crate) struct Limit {
    pub variable: &'static str,
    default: u32,
    unit: &'static str,
}

/// For a fixture or a set-up file.
pub(crate) const FILE_MIB: Limit = Limit {
    variable: "YSQL_MAX_FILE_MIB",
    default: 512,
    unit: "MiB",
};

/// For a client's message that carries SQL or values.
pub(crate) const MESSAGE_MIB: Limit = Limit {
    variable: "YSQL_MAX_MESSAGE_MIB",
    default: 256,
    unit: "MiB",
};

/// For the clients of one socket at a time.
pub(crate) const CONNECTIONS: Limit = Limit {
    variable: "YSQL_MAX_CONNECTIONS",
    default: 4096,
    unit: "connections",
};

impl Limit {
    pub(crate) fn get(self) -> Result<u32, Error> {
        let Self { variable, unit, .. } = self;
        let Some(text) = std::env::var_os(variable).filter(|text| !text.is_empty()) else {
            return Ok(self.default);
        };
        let number = text.to_str().and_then(|text| text.parse().ok());
        number.filter(|number| *number > 0).ok_or_else(|| {
            let message = format!("{variable} is {text:?}: set it to a number of {unit}, above 0");
            Error::new(ErrorKind::Config, message)
        })
    }

    /// For code with no one to tell. Whoever starts it calls [`Self::get`] first.
    pub(crate) fn or_default(self) -> u32 {
        self.get().unwrap_or(self.default)
    }
}
