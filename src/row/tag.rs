//! A command tag, kept without an allocation since every statement has one.

use std::fmt;

/// PostgreSQL's longest, `CREATE TEXT SEARCH CONFIGURATION`, has 32 bytes.
const ROOM: usize = 47;

#[derive(Clone, Copy)]
pub(crate) struct CommandTag {
    bytes: [u8; ROOM],
    length: u8,
}

impl CommandTag {
    pub(crate) fn new(text: &[u8]) -> Self {
        let (mut bytes, length) = ([0; ROOM], text.len().min(ROOM));
        bytes[..length].copy_from_slice(&text[..length]);
        Self {
            bytes,
            length: length as u8,
        }
    }

    pub(crate) fn as_str(&self) -> &str {
        str::from_utf8(&self.bytes[..self.length.into()]).unwrap_or_default()
    }
}

impl fmt::Debug for CommandTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}
