//! Digests of what a schema follows from. The lock stores them, so how they are made must not change.

use std::fs;
use std::path::Path;

use sha2::{Digest, Sha256};

use crate::mock::system::text_file;
use crate::{Error, ErrorKind, Result};

const DIGEST_BYTES: usize = 8;

/// The files and settings of a set-up, in the order in which they count.
#[derive(Debug, Clone, PartialEq, Hash)]
pub(crate) struct Fingerprint {
    /// Derived from the items, so fingerprints with equal ids are equal.
    pub(super) id: String,
    /// Names with their digests.
    pub(super) items: Vec<(String, String)>,
}

impl Fingerprint {
    pub(super) fn new(items: Vec<(String, String)>) -> Self {
        let lines: String = items
            .iter()
            .map(|(name, digest)| format!("{digest} {name}\n"))
            .collect();
        let id = short_digest(lines.as_bytes());
        Self { id, items }
    }

    /// What has happened since `earlier`, as lines such as `added: db/2_email.sql`.
    pub(super) fn changes_since(&self, earlier: &Self) -> Vec<String> {
        let (now, then) = (self.by_name(), earlier.by_name());
        let present = now
            .iter()
            .filter_map(|(name, digest)| match then.get(name) {
                None => Some(format!("added: {name}")),
                Some(old) => (old != digest).then(|| format!("changed: {name}")),
            });
        let gone = then.keys().filter(|name| !now.contains_key(*name));
        let changes: Vec<_> = present
            .chain(gone.map(|name| format!("removed: {name}")))
            .collect();
        match changes.is_empty() {
            true => vec!["changed: the order of the files".into()],
            false => changes,
        }
    }

    fn by_name(&self) -> indexmap::IndexMap<&str, &str> {
        self.items
            .iter()
            .map(|(name, digest)| (&**name, &**digest))
            .collect()
    }
}

/// An item for something that is no file.
pub(super) fn setting(key: &str, value: &str) -> (String, String) {
    (
        format!("the option `{key}`"),
        short_digest(value.as_bytes()),
    )
}

/// The encoding and line ends of a text are ignored, since editors and git change them.
pub(super) fn of_file(path: &Path) -> Result<String> {
    let bytes = fs::read(path).map_err(|cause| {
        let message = format!("cannot read the set-up file {}: {cause}", path.display());
        Error::new(ErrorKind::Config, message)
    })?;
    let decoded = text_file::decode(&bytes).ok();
    let mut hash = Sha256::new();
    let mut rest = decoded.as_ref().map_or(&bytes[..], |text| text.as_bytes());
    while let [start @ .., b'\r' | b'\n'] = rest {
        rest = start;
    }
    while let Some(end) = memchr::memchr(b'\r', rest) {
        hash.update(&rest[..end]);
        hash.update(b"\n");
        rest = rest[end + 1..]
            .strip_prefix(b"\n")
            .unwrap_or(&rest[end + 1..]);
    }
    Ok(hex(&hash.chain_update(rest).finalize()))
}

pub(crate) fn short_digest(bytes: &[u8]) -> String {
    hex(&Sha256::digest(bytes))
}

fn hex(hash: &[u8]) -> String {
    hash[..DIGEST_BYTES]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn digest_of(bytes: &[u8]) -> String {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        of_file(file.path()).unwrap()
    }

    #[test]
    fn line_ends_and_encodings_are_no_change() {
        let plain = digest_of(b"a\nb\n");
        // The first digits of the SHA-256 of "a\nb", which stored locks rely on.
        assert_eq!(plain, "7e18f737311b2dc3");
        for same in [
            &b"a\r\nb\r\n"[..],
            b"a\rb",
            b"\xef\xbb\xbfa\nb",
            b"\xff\xfea\0\n\0b\0",
        ] {
            assert_eq!(digest_of(same), plain, "{same:?}");
        }
        assert_ne!(digest_of(b"a b\n"), plain);
    }
}
