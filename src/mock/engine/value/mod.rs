//! Values in the text, binary and fixture spellings.
//!
//! PostgreSQL's text form is the hub: binary and JSON each convert to and from it, and a spelling
//! is kept only if it converts back exactly.

mod binary;
mod builtin;
mod codec;
mod container;
mod converter;
mod encoding;
mod hex;
mod json;
mod jsonb;
pub(crate) mod number;
mod scalar;
#[cfg(test)]
mod tests;
pub(crate) mod time;

use tokio_postgres::types::Type;

pub(crate) use builtin::{builtin_name, builtin_type, type_size};
pub(crate) use encoding::Encoding;
pub(crate) use hex::{from_hex, to_hex};
pub(crate) use scalar::calendar;

use codec::Codec;
use converter::{Converter, Purpose};

/// A parameter or a field of a row, independent of the wire format that carried it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Value {
    Null,
    /// PostgreSQL's text form.
    Text(String),
    /// Wire binary that has no faithful text.
    Binary(Vec<u8>),
}

/// The wire format of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Text,
    Binary,
}

impl Value {
    /// Reads a value off the wire. Binary becomes text only if that encodes back to the same bytes.
    pub(crate) fn from_wire(
        bytes: Option<&[u8]>,
        format: Format,
        ty: &Type,
        encoding: Encoding,
    ) -> Value {
        let Some(bytes) = bytes else {
            return Value::Null;
        };
        if format == Format::Text {
            return Value::Text(encoding.decode(bytes).into_owned());
        }
        let mut converter = Converter::new(encoding, bytes.len());
        match converter.decode(bytes, ty) {
            Some(text) if Codec::of(ty).is_lossless() || converter.encodes_to(&text, ty, bytes) => {
                Value::Text(text)
            }
            _ => Value::Binary(bytes.to_vec()),
        }
    }

    /// Appends the value's bytes, with no length prefix. On an error `out` is left as it was.
    pub(crate) fn to_wire(
        &self,
        format: Format,
        ty: &Type,
        encoding: Encoding,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        let start = out.len();
        let written = match (self, format) {
            (Value::Null, _) => Err("NULL has no bytes".to_owned()),
            (Value::Text(text), Format::Text) => encoding.append(text, out),
            (Value::Text(text), Format::Binary) => {
                Converter::new(encoding, text.len()).encode(text, ty, out)
            }
            (Value::Binary(bytes), Format::Binary) => {
                out.extend_from_slice(bytes);
                Ok(())
            }
            (Value::Binary(bytes), Format::Text) => Converter::new(encoding, bytes.len())
                .decode(bytes, ty)
                .ok_or_else(|| "ysql knows no text form of these bytes".to_owned())
                .and_then(|text| encoding.append(&text, out)),
        };
        written.map_err(|cause| {
            out.truncate(start);
            let mut value = String::new();
            self.write_json(&Type::TEXT, &mut value);
            let format = match format {
                Format::Text => "text",
                Format::Binary => "binary",
            };
            let (value, ty) = (excerpt(&value), builtin_name(ty));
            format!("cannot send {value} as {ty} in {format} format: {cause}")
        })
    }

    /// The spelling to compare parameters by. Two values become equal only if the server could not
    /// tell them apart; what cannot be read with certainty stays as it is.
    pub(crate) fn canonical(self, ty: &Type) -> Value {
        let text = match self {
            Value::Null => return self,
            Value::Text(text) => text,
            Value::Binary(bytes) => match Converter::exact(bytes.len()).decode(&bytes, ty) {
                Some(text) => text,
                None => return Value::Binary(bytes),
            },
        };
        if Codec::of(ty).is_plainly_canonical(&text) {
            return Value::Text(text);
        }
        let respelled =
            Converter::new(Encoding::UTF8, text.len()).respell(&text, ty, Purpose::Compare);
        Value::Text(respelled.unwrap_or(text))
    }

    /// Appends the value's spelling in a fixture, on one line.
    pub(crate) fn write_json(&self, ty: &Type, out: &mut String) {
        json::write(self, ty, out);
    }

    /// Reads the raw JSON text of one value of a fixture; the inverse of [`Value::write_json`].
    pub(crate) fn from_json(raw: &str, ty: &Type) -> Result<Value, String> {
        json::read(raw, ty).map_err(|cause| {
            let (value, ty) = (excerpt(raw.trim()), builtin_name(ty));
            format!("{value} does not fit the type {ty}: {cause}")
        })
    }
}

/// The start of a value, on one line, for an error message.
pub(crate) fn excerpt(text: &str) -> String {
    const LENGTH: usize = 80;
    let mut chars = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut start: String = chars.by_ref().take(LENGTH).collect();
    if chars.next().is_some() {
        start.push('…');
    }
    start
}

/// Whether the server's input functions take `c` for white space.
fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t'..='\r')
}

fn trim(text: &str) -> &str {
    text.trim_matches(is_space)
}
