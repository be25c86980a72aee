//! Reading text as editors save it.

use std::borrow::Cow;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::limits::FILE_MIB;

/// Reads a file, unless it is larger than the limit. A device may have no end.
pub(crate) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let (file, limit) = (std::fs::File::open(path)?, size_limit()?);
    let size = file.metadata()?.len();
    check_size(size, limit)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(size as usize + 1)?;
    file.take(limit.saturating_add(1)).read_to_end(&mut bytes)?;
    check_size(bytes.len() as u64, limit).map(|()| bytes)
}

/// In bytes.
pub(crate) fn size_limit() -> io::Result<u64> {
    let mebibytes = FILE_MIB.get().map_err(io::Error::other)?;
    Ok(u64::from(mebibytes) << 20)
}

pub(crate) fn check_size(size: u64, limit: u64) -> io::Result<()> {
    if size <= limit {
        return Ok(());
    }
    let message = format!(
        "it is larger than {} MiB: split it, or raise {}",
        limit >> 20,
        FILE_MIB.variable
    );
    Err(io::Error::new(io::ErrorKind::FileTooLarge, message))
}

/// Undoes an editor's CRLF or CR. Where only some lines end so, those are data.
pub(crate) fn with_plain_line_ends(text: &str) -> String {
    if !text.contains('\n') {
        text.replace('\r', "\n")
    } else if text.matches("\r\n").count() == text.matches('\n').count() {
        text.replace("\r\n", "\n")
    } else {
        text.into()
    }
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Any other encoding would be a guess.
pub(crate) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        // JSON and SQL start with ASCII.
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    text.filter(|text| !text.contains('\0')).ok_or_else(|| {
        let (lossy, _) = encoding.decode_without_bom_handling(&bytes[mark..]);
        let valid = lossy.split(['\u{fffd}', '\0']).next().unwrap_or_default();
        format!(
            "line {}: this is not {} text; save the file as UTF-8",
            valid.matches('\n').count() + 1,
            encoding.name()
        )
    })
}
