//! Just enough of the protocol's framing to rewrite statements.

use std::io;

use bytes::{BufMut, BytesMut};

/// A tag and a length.
pub(super) const HEADER: usize = 5;
/// In a row description, what follows a column's name; and where in that its type is.
const COLUMN_TAIL: usize = 18;
const COLUMN_TYPE: std::ops::Range<usize> = 6..10;

/// The size of the first message, once all of it is there.
pub(super) fn complete_message_size(bytes: &[u8]) -> io::Result<Option<usize>> {
    let Some(&[_, a, b, c, d]) = bytes.first_chunk::<HEADER>() else {
        return Ok(None);
    };
    match usize::try_from(i32::from_be_bytes([a, b, c, d])) {
        Ok(length @ 4..) => Ok((length < bytes.len()).then_some(length + 1)),
        _ => Err(malformed()),
    }
}

pub(super) fn put(out: &mut BytesMut, tag: u8, parts: &[&[u8]]) -> io::Result<()> {
    let length = parts.iter().map(|part| part.len()).sum::<usize>() + 4;
    out.put_u8(tag);
    out.put_i32(length.try_into().map_err(|_| malformed())?);
    parts.iter().for_each(|part| out.put_slice(part));
    Ok(())
}

/// The string at the start, and what follows its zero byte.
pub(super) fn split_string(bytes: &[u8]) -> io::Result<(&[u8], &[u8])> {
    let end = bytes
        .iter()
        .position(|&byte| byte == 0)
        .ok_or_else(malformed)?;
    Ok((&bytes[..end], &bytes[end + 1..]))
}

/// The names and types in a row description, or nothing for the empty body of NoData.
pub(super) fn columns(body: &[u8]) -> io::Result<Vec<u8>> {
    let (mut rest, mut columns) = (body.get(2..).unwrap_or_default(), Vec::new());
    while !rest.is_empty() {
        let (name, after) = split_string(rest)?;
        let (tail, next) = after.split_at_checked(COLUMN_TAIL).ok_or_else(malformed)?;
        columns.extend([name, b"\0", &tail[COLUMN_TYPE]].concat());
        rest = next;
    }
    Ok(columns)
}

pub(super) fn malformed() -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        "a message does not follow the PostgreSQL protocol",
    )
}
