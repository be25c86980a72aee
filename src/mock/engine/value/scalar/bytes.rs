//! Types that are plain bytes or bits.

use super::{Scalar, Spelling, put, require};
use crate::mock::engine::value::binary::{Reader, put_count};
use crate::mock::engine::value::{from_hex, to_hex};

pub static BYTEA: Scalar = Scalar {
    encode: |text, out| match text.strip_prefix("\\x") {
        Some(hex) => put(&from_hex(hex)?, out),
        None => unescape(text, out),
    },
    decode: |bytes| Some(["\\x", &to_hex(bytes)].concat()),
    spelling: Spelling::String,
    expected: r#"bytes in hexadecimal, such as "\\x00ff""#,
};

pub static CHAR: Scalar = Scalar {
    encode: |text, out| match text.as_bytes() {
        [] => put(&[0], out),
        [byte @ 1..0x80] => put(&[*byte], out),
        [b'\\', digits @ ..] => put(&[octal(digits)?], out),
        _ => None,
    },
    decode: |bytes| match *bytes {
        [0] => Some(String::new()),
        [byte @ ..0x80] => Some(char::from(byte).to_string()),
        [byte] => Some(format!("\\{byte:o}")),
        _ => None,
    },
    spelling: Spelling::String,
    expected: "a string of one ASCII character (the type of a char(n) column is bpchar)",
};

pub static UUID: Scalar = Scalar {
    encode: |text, out| {
        let bare = text
            .strip_prefix('{')
            .and_then(|rest| rest.strip_suffix('}'))
            .unwrap_or(text);
        require(
            bare.split('-')
                .all(|group| !group.is_empty() && group.len().is_multiple_of(4)),
        )?;
        put(
            &from_hex(&bare.replace('-', "")).filter(|bytes| bytes.len() == 16)?,
            out,
        )
    },
    decode: |bytes| {
        require(bytes.len() == 16)?;
        let hex = to_hex(bytes);
        Some(
            [
                &hex[..8],
                &hex[8..12],
                &hex[12..16],
                &hex[16..20],
                &hex[20..],
            ]
            .join("-"),
        )
    },
    spelling: Spelling::String,
    expected: "a UUID such as \"123e4567-e89b-12d3-a456-426614174000\"",
};

pub static BITS: Scalar = Scalar {
    encode: |text, out| {
        let bits = text.strip_prefix(['b', 'B']).unwrap_or(text).as_bytes();
        require(bits.iter().all(|bit| matches!(bit, b'0' | b'1')))?;
        put_count(bits.len(), out).ok()?;
        out.extend(bits.chunks(8).map(|chunk| {
            chunk.iter().fold(0, |byte, bit| byte << 1 | (bit - b'0')) << (8 - chunk.len())
        }));
        Some(())
    },
    decode: |bytes| {
        let mut reader = Reader(bytes);
        let count = reader.count()?;
        require(reader.0.len() == count.div_ceil(8))?;
        let bit = |at: usize| char::from(b'0' + (reader.0[at / 8] >> (7 - at % 8) & 1));
        Some((0..count).map(bit).collect())
    },
    spelling: Spelling::String,
    expected: "a string of bits such as \"0110\"",
};

pub static VOID: Scalar = Scalar {
    encode: |text, _| require(text.is_empty()),
    decode: |bytes| bytes.is_empty().then(String::new),
    spelling: Spelling::String,
    expected: "an empty string",
};

/// The escape form of `bytea`. Outside ASCII its bytes depend on the server's encoding.
fn unescape(text: &str, out: &mut Vec<u8>) -> Option<()> {
    let mut rest = text.as_bytes();
    loop {
        let (byte, length) = match rest {
            [] => return Some(()),
            [b'\\', b'\\', ..] => (b'\\', 2),
            [b'\\', digits @ ..] => (octal(digits.get(..3)?)?, 4),
            [byte @ 1..0x80, ..] => (*byte, 1),
            _ => return None,
        };
        out.push(byte);
        rest = &rest[length..];
    }
}

fn octal(digits: &[u8]) -> Option<u8> {
    match *digits {
        [high @ b'0'..=b'3', middle @ b'0'..=b'7', low @ b'0'..=b'7'] => {
            Some((high - b'0') << 6 | (middle - b'0') << 3 | (low - b'0'))
        }
        _ => None,
    }
}
