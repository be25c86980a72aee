//! Gets the text of a set-up file.

use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::process::Command;

use super::{archive, program};
use crate::mock::engine::value::Encoding;
use crate::mock::system::text_file;
use crate::{Error, ErrorKind, Result};

pub(super) struct Text {
    pub sql: String,
    /// Bytes that are not UTF-8 stand as the escapes of [`Encoding::decode`], until the script's
    /// `client_encoding` gives them a meaning.
    pub has_escapes: bool,
    pub packing: Packing,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Packing {
    Plain,
    Compressed,
    Archive,
}

/// `has_encoding` says that an including script has set a `client_encoding` other than UTF-8.
pub(super) fn load(path: &Path, has_encoding: bool) -> Result<Text> {
    let (bytes, packing) = unpack(path).map_err(|cause| unreadable(path, cause))?;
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
    Ok(Text {
        sql,
        has_escapes,
        packing,
    })
}

/// False if the file cannot have a `\i` or a `\copy`, which takes far less time than to read it as SQL.
pub(super) fn may_name_files(path: &Path) -> Result<bool> {
    let unreadable = |cause| unreadable(path, cause);
    // A pipe can be read only once.
    if !path.metadata().map_err(unreadable)?.is_file() {
        return Ok(false);
    }
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(512).read_to_end(&mut start));
    read.map_err(unreadable)?;
    if decompressor(&start).is_some() || archive::is_archive(&start) {
        return Ok(false);
    }
    let sql = load(path, true)?.sql;
    Ok(sql.contains("\\i") || sql.contains("\\copy"))
}

/// The bytes of the script, and what they came from.
fn unpack(path: &Path) -> Result<(Vec<u8>, Packing), String> {
    if archive::is_directory_format(path) {
        return Ok((archive::restore_directory(path)?, Packing::Archive));
    }
    let mut bytes = text_file::read(path).map_err(|cause| cause.to_string())?;
    let decompressor = decompressor(&bytes);
    if let Some(name) = decompressor {
        let output = program::output(Command::new(name).arg("-dc"), &bytes);
        bytes = output.map_err(|cause| format!("{cause}; decompress the file yourself"))?;
    }
    if archive::is_archive(&bytes) {
        return Ok((archive::restore(bytes)?, Packing::Archive));
    }
    Ok((
        bytes,
        decompressor.map_or(Packing::Plain, |_| Packing::Compressed),
    ))
}

/// The program for a file that starts with these bytes.
fn decompressor(start: &[u8]) -> Option<&'static str> {
    match start {
        [0x1F, 0x8B, ..] => Some("gzip"),
        [0x28, 0xB5, 0x2F, 0xFD, ..] => Some("zstd"),
        [0x04, 0x22, 0x4D, 0x18, ..] => Some("lz4"),
        [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some("xz"),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some("bzip2"),
        _ => None,
    }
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
