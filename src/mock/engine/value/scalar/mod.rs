//! Types whose text is ASCII and holds no other values.
//!
//! An encoder accepts only input that every supported server reads alike, whatever its settings.
//! A decoder refuses what the server refuses. Comparing parameters relies on both.

pub(super) mod bytes;
pub(crate) mod calendar;
pub(super) mod datetime;
pub(super) mod float;
pub(super) mod geometry;
pub(super) mod integer;
pub(super) mod interval;
pub(super) mod network;
pub(super) mod numeric;

pub(super) struct Scalar {
    pub encode: fn(&str, &mut Vec<u8>) -> Option<()>,
    pub decode: fn(&[u8]) -> Option<String>,
    pub spelling: Spelling,
    /// What fits, for error messages.
    pub expected: &'static str,
}

/// The JSON form of a value.
#[derive(Clone, Copy)]
pub(super) enum Spelling {
    Bool,
    /// Any number of up to `safe_digits` digits is in range.
    Integer {
        safe_digits: usize,
    },
    Float,
    /// Written as a string, and read from a number too.
    Decimal,
    String,
}

impl Scalar {
    pub fn append(&self, text: &str, out: &mut Vec<u8>) -> Result<(), String> {
        (self.encode)(text, out).ok_or_else(|| self.misfit())
    }

    pub fn respell(&self, text: &str) -> Result<String, String> {
        let mut bytes = Vec::new();
        self.append(text, &mut bytes)?;
        (self.decode)(&bytes).ok_or_else(|| self.misfit())
    }

    pub fn misfit(&self) -> String {
        format!("expected {}", self.expected)
    }
}

/// Appends bytes, as the last step of an encoder.
fn put(bytes: &[u8], out: &mut Vec<u8>) -> Option<()> {
    out.extend_from_slice(bytes);
    Some(())
}

/// Turns a condition into something for `?`.
fn require(condition: bool) -> Option<()> {
    if condition { Some(()) } else { None }
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Splits off a leading sign; `true` is a minus.
fn split_sign(text: &str) -> (bool, &str) {
    match text.strip_prefix('-') {
        Some(rest) => (true, rest),
        None => (false, text.strip_prefix('+').unwrap_or(text)),
    }
}
