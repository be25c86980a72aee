//! Gets the text of a set-up file.

use std::fmt::Display;
use std::path::Path;

use crate::mock::text_file;
use crate::mock::value::Encoding;
use crate::{Error, ErrorKind, Result};

pub(super) struct Text {
    pub sql: String,
    /// Bytes that are not UTF-8 stand as the escapes of [`Encoding::decode`], until the script's
    /// `client_encoding` gives them a meaning.
    pub has_escapes: bool,
}

/// `has_encoding` says that an including script has set a `client_encoding` other than UTF-8.
pub(super) fn load(path: &Path, has_encoding: bool) -> Result<Text> {
    let bytes = text_file::read(path).map_err(|cause| unreadable(path, cause))?;
    let (text, has_escapes) = match text_file::decode(&bytes) {
        Ok(text) => (text, false),
        Err(_) if !bytes.contains(&0) && (has_encoding || names_an_encoding(&bytes)) => {
            (Encoding::UTF8.decode(&bytes), true)
        }
        Err(cause) => {
            let message = format!("cannot read the set-up file {}, {cause}", path.display());
            return Err(Error::new(ErrorKind::Config, message));
        }
    };
    let sql = text_file::with_plain_line_ends(&text);
    Ok(Text { sql, has_escapes })
}

pub(super) fn unreadable(path: &Path, cause: impl Display) -> Error {
    let message = format!("cannot read the set-up file {}: {cause}", path.display());
    Error::new(ErrorKind::Config, message)
}

/// Whether pg_dump or pg_dumpall wrote `sql`.
pub(super) fn is_dump(sql: &str) -> bool {
    sql.lines().take(50).any(|line| {
        matches!(
            line,
            "-- PostgreSQL database dump"
                | "-- PostgreSQL database cluster dump"
                // Rails and dbmate strip the comments from their dumps.
                | "SELECT pg_catalog.set_config('search_path', '', false);"
        )
    })
}

fn names_an_encoding(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes).to_ascii_lowercase();
    let ways = ["client_encoding", "\\encoding", "set names"];
    ways.iter().any(|way| text.contains(way))
}
