//! The two server settings that change how a script is read.

use std::borrow::Cow;

use super::input::line_breaks;
use super::variables::boolean;
use crate::mock::engine::statement::{Assignment, Kind, Setting, Statement};
use crate::mock::engine::value::Encoding;

/// A longer statement is not parsed to see whether it changes a setting.
const LONGEST_SET: usize = 200;

pub(super) struct Settings {
    /// `client_encoding`. The server never hears of it, since every step is in UTF-8.
    pub encoding: Encoding,
    /// `standard_conforming_strings`.
    pub has_standard_strings: bool,
    /// Some text has the escapes of [`Encoding::decode`] for bytes that are not UTF-8.
    pub has_escapes: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            encoding: Encoding::UTF8,
            has_standard_strings: true,
            has_escapes: false,
        }
    }
}

impl Settings {
    /// Goes back to the values of a new connection.
    pub(super) fn reset(&mut self) {
        self.encoding = Encoding::UTF8;
        self.has_standard_strings = true;
    }

    /// Follows `sql` if it changes one of the settings. Returns true if the server must not get it.
    pub(super) fn absorb(&mut self, sql: &str) -> bool {
        let may_set = sql.len() <= LONGEST_SET && sql.starts_with(['s', 'S', 'r', 'R']);
        let assignments = match may_set.then(|| Statement::parse(sql).kind) {
            Some(Kind::Set(assignments)) => assignments,
            Some(Kind::ResetAll) => {
                self.reset();
                return false;
            }
            _ => return false,
        };
        let [Assignment { name, value }] = &assignments[..] else {
            return false;
        };
        let value = value.as_ref().and_then(text);
        match text(name) {
            Some("client_encoding") => {
                // The server has the better error for a name that it does not know.
                let encoding = value.map_or(Some(Encoding::UTF8), Encoding::from_name);
                self.encoding = encoding.unwrap_or(self.encoding);
                encoding.is_some()
            }
            Some("standard_conforming_strings") => {
                self.has_standard_strings = value.and_then(boolean).unwrap_or(true);
                false
            }
            _ => false,
        }
    }

    /// Reads a piece of the script in the present encoding. An error has the number of lines before it.
    pub(super) fn decode<'a>(&self, text: &'a str) -> Result<Cow<'a, str>, (usize, String)> {
        if (self.encoding == Encoding::UTF8 && !self.has_escapes) || text.is_ascii() {
            return Ok(text.into());
        }
        self.decode_bytes(&original_bytes(text)).map(Cow::Owned)
    }

    pub(super) fn decode_bytes(&self, bytes: &[u8]) -> Result<String, (usize, String)> {
        // A byte that the encoding lacks comes back as it was, and is no UTF-8 either.
        let decoded = original_bytes(&self.encoding.decode(bytes)).into_owned();
        String::from_utf8(decoded).map_err(|error| {
            let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            let cause = format!(
                "ysql cannot read this as {} text: save the file as UTF-8 with no \
                 client_encoding, or dump it with pg_dump --encoding=UTF8",
                self.encoding.name()
            );
            (line_breaks(&String::from_utf8_lossy(valid)), cause)
        })
    }
}

/// The bytes that the file has for `text`.
pub(super) fn original_bytes(text: &str) -> Cow<'_, [u8]> {
    (Encoding::UTF8.encode(text)).unwrap_or(text.as_bytes().into())
}

fn text(setting: &Setting) -> Option<&str> {
    match setting {
        Setting::Text(text) => Some(text),
        Setting::Param(_) => None,
    }
}

/// Reads the string that `sql` starts with, taking backslashes as escapes. Returns a spelling that
/// means the same under either value of `standard_conforming_strings`, and the length that it replaces.
pub(super) fn escape_string(sql: &str) -> (String, usize) {
    let (bytes, mut at) = (sql.as_bytes(), 1);
    let length = loop {
        match bytes.get(at..).unwrap_or_default() {
            [] => break sql.len(),
            [b'\\', ..] | [b'\'', b'\'', ..] => at += 2,
            [b'\'', ..] => break at + 1,
            _ => at += 1,
        }
    };
    let string = &sql[..length];
    let prefix = if string.contains('\\') { " E" } else { "" };
    (format!("{prefix}{string}"), length)
}
