//! Booleans, integers, and the system types made of integers.

use std::str::FromStr;

use tokio_postgres::types::Type;

use super::{Scalar, Spelling, put, require};
use crate::mock::engine::value::binary::{Reader, put_count, put_sized};
use crate::mock::engine::value::trim;

pub static BOOL: Scalar = Scalar {
    encode: |text, out| put(&[u8::from(parse_bool(text)?)], out),
    decode: |bytes| match bytes {
        [0] => Some("f".to_owned()),
        [_] => Some("t".to_owned()),
        _ => None,
    },
    spelling: Spelling::Bool,
    expected: "true or false",
};

macro_rules! integer {
    ($int:ty, $parse:ident, $expected:literal) => {
        Scalar {
            encode: |text, out| put(&$parse::<$int>(text)?.to_be_bytes(), out),
            decode: |bytes| Some(<$int>::from_be_bytes(bytes.try_into().ok()?).to_string()),
            spelling: Spelling::Integer {
                safe_digits: <$int>::MAX.ilog10() as usize,
            },
            expected: $expected,
        }
    };
}

pub static INT2: Scalar = integer!(i16, signed, "an integer from -32768 to 32767");
pub static INT4: Scalar = integer!(i32, signed, "an integer from -2147483648 to 2147483647");
pub static INT8: Scalar = integer!(
    i64,
    signed,
    "an integer from -9223372036854775808 to 9223372036854775807"
);
pub static UINT4: Scalar = integer!(u32, unsigned, "an integer from 0 to 4294967295");
pub static UINT8: Scalar = integer!(u64, unsigned, "an integer from 0 to 18446744073709551615");

pub static INT2_VECTOR: Scalar = Scalar {
    encode: |text, out| encode_vector(text, &Type::INT2, &INT2, out),
    decode: |bytes| decode_vector(bytes, &Type::INT2, &INT2),
    spelling: Spelling::String,
    expected: "a string of small integers, such as \"1 2\"",
};

pub static OID_VECTOR: Scalar = Scalar {
    encode: |text, out| encode_vector(text, &Type::OID, &UINT4, out),
    decode: |bytes| decode_vector(bytes, &Type::OID, &UINT4),
    spelling: Spelling::String,
    expected: "a string of OIDs, such as \"23 25\"",
};

pub static TID: Scalar = Scalar {
    encode: |text, out| {
        let (block, offset) = text.strip_prefix('(')?.strip_suffix(')')?.split_once(',')?;
        put(&unsigned::<u32>(block)?.to_be_bytes(), out)?;
        put(&unsigned::<u16>(offset)?.to_be_bytes(), out)
    },
    decode: |bytes| {
        let mut reader = Reader(bytes);
        let (block, offset) = (reader.u32()?, reader.u16()?);
        reader.end().map(|()| format!("({block},{offset})"))
    },
    spelling: Spelling::String,
    expected: "a row position such as \"(0,1)\"",
};

pub static PG_LSN: Scalar = Scalar {
    encode: |text, out| {
        let (high, low) = text.split_once('/')?;
        [high, low].into_iter().try_for_each(|half| {
            require(half.len() <= 8 && !half.starts_with('+'))?;
            put(&u32::from_str_radix(half, 16).ok()?.to_be_bytes(), out)
        })
    },
    decode: |bytes| {
        let mut reader = Reader(bytes);
        let (high, low) = (reader.u32()?, reader.u32()?);
        reader.end().map(|()| format!("{high:X}/{low:X}"))
    },
    spelling: Spelling::String,
    expected: "a log position such as \"16/B374D848\"",
};

/// Whether `text` is at most `max_digits` digits, with no sign and no leading zero.
pub fn is_plain(text: &str, max_digits: usize) -> bool {
    let mut rest = match text.as_bytes() {
        [b'0'] => return true,
        [b'1'..=b'9', rest @ ..] if text.len() <= max_digits => rest,
        _ => return false,
    };
    while let [b'0'..=b'9', tail @ ..] = rest {
        rest = tail;
    }
    rest.is_empty()
}

fn parse_bool(text: &str) -> Option<bool> {
    match text.as_bytes() {
        [b't'] => return Some(true),
        [b'f'] => return Some(false),
        _ => {}
    }
    match trim(text).to_ascii_lowercase().as_str() {
        "t" | "tr" | "tru" | "true" | "y" | "ye" | "yes" | "on" | "1" => Some(true),
        "f" | "fa" | "fal" | "fals" | "false" | "n" | "no" | "of" | "off" | "0" => Some(false),
        _ => None,
    }
}

fn signed<T: FromStr>(text: &str) -> Option<T> {
    text.parse().or_else(|_| trim(text).parse()).ok()
}

/// Some servers read a leading zero as octal here, so none is accepted.
fn unsigned<T: FromStr>(text: &str) -> Option<T> {
    require(is_plain(text, usize::MAX))?;
    text.parse().ok()
}

/// A vector is sent as an array of one dimension that starts at 0.
fn encode_vector(text: &str, ty: &Type, element: &Scalar, out: &mut Vec<u8>) -> Option<()> {
    let items: Vec<&str> = text.split(' ').filter(|item| !item.is_empty()).collect();
    for field in [1, 0, ty.oid() as usize, items.len(), 0] {
        put_count(field, out).ok()?;
    }
    items.iter().try_for_each(|item| {
        require(trim(item) == *item)?;
        put_sized(out, |out| element.append(item, out)).ok()
    })
}

fn decode_vector(bytes: &[u8], ty: &Type, element: &Scalar) -> Option<String> {
    let mut reader = Reader(bytes);
    require([reader.u32()?, reader.u32()?, reader.u32()?] == [1, 0, ty.oid()])?;
    let count = reader.count()?;
    require(reader.i32()? == 0)?;
    let items: Vec<String> = (0..count)
        .map(|_| (element.decode)(reader.item()??))
        .collect::<Option<_>>()?;
    reader.end().map(|()| items.join(" "))
}
