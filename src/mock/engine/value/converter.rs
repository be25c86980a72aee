//! The three conversions of a value of any type: text to binary, binary to text, text to text.

use tokio_postgres::types::Type;

use super::binary::{Reader, put_sized};
use super::codec::{Codec, base_type};
use super::container::{array, composite, hstore, range};
use super::scalar::{Scalar, datetime};
use super::{Encoding, excerpt, jsonb};

/// How deep arrays, ranges and composites may lie inside one another.
const MAX_DEPTH: usize = 32;
/// A few bytes can stand for a huge text (`1e99999`; quotes, which double at each level), so the
/// text made from one value is bounded by this much, plus a multiple of the value's own size.
const BASE_ROOM: usize = 4 << 20;
const ROOM_PER_BYTE: usize = 64;
const VERSION: u8 = 1;

/// What a text is respelled for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// Comparing parameters.
    Compare,
    /// Reading a fixture: labels and JSON are checked, and timestamps keep their offsets.
    Fixture,
}

/// The state of the conversion of one value.
pub(super) struct Converter {
    encoding: Encoding,
    exact: bool,
    depth: usize,
    room: usize,
}

impl Converter {
    /// For a value of `size` bytes.
    pub fn new(encoding: Encoding, size: usize) -> Converter {
        let room = size.saturating_mul(ROOM_PER_BYTE).saturating_add(BASE_ROOM);
        Converter {
            encoding,
            exact: false,
            depth: 0,
            room,
        }
    }

    /// Decodes only what means the same to the server as its text, whatever the client encoding.
    pub fn exact(size: usize) -> Converter {
        Converter {
            exact: true,
            ..Converter::new(Encoding::UTF8, size)
        }
    }

    pub fn encode(&mut self, text: &str, ty: &Type, out: &mut Vec<u8>) -> Result<(), String> {
        match Codec::of(ty) {
            Codec::Scalar(scalar) => scalar.append(text, out),
            Codec::Text | Codec::Json | Codec::Enum(_) => self.encoding.append(text, out),
            Codec::VersionedText | Codec::Jsonb => {
                out.push(VERSION);
                self.encoding.append(text, out)
            }
            Codec::Hstore => hstore::encode(self, text, out),
            Codec::Array(element) => array::encode(self, text, element, out),
            Codec::Range(bound) => range::encode(self, text, bound, out),
            Codec::Multirange(bound) => range::encode_multi(self, text, bound, out),
            Codec::Composite(fields) => composite::encode(self, text, fields, out),
            Codec::Opaque => Err(format!(
                "ysql does not know the binary form of {}",
                ty.name()
            )),
        }
    }

    pub fn encodes_to(&mut self, text: &str, ty: &Type, bytes: &[u8]) -> bool {
        let mut encoded = Vec::with_capacity(bytes.len());
        self.encode(text, ty, &mut encoded).is_ok() && encoded == bytes
    }

    /// The text that the server prints for `bytes`, which may encode to other bytes.
    pub fn decode(&mut self, bytes: &[u8], ty: &Type) -> Option<String> {
        match Codec::of(ty) {
            Codec::Scalar(scalar) => {
                let text = (scalar.decode)(bytes)?;
                // The server keeps the sign and payload of a NaN, though it does not print them.
                let lossy =
                    self.exact && text.contains("NaN") && !self.encodes_to(&text, ty, bytes);
                (!lossy).then_some(text)
            }
            Codec::Text | Codec::Json | Codec::Enum(_) => self.decode_text(bytes),
            Codec::VersionedText | Codec::Jsonb => {
                self.decode_text(bytes.strip_prefix(&[VERSION])?)
            }
            Codec::Hstore => hstore::decode(self, bytes),
            Codec::Array(element) => array::decode(self, bytes, element),
            Codec::Range(bound) => range::decode(self, bytes, bound),
            Codec::Multirange(bound) => range::decode_multi(self, bytes, bound),
            Codec::Composite(fields) => composite::decode(self, bytes, fields),
            Codec::Opaque => None,
        }
    }

    fn decode_text(&self, bytes: &[u8]) -> Option<String> {
        (!self.exact || bytes.is_ascii()).then(|| self.encoding.decode(bytes).into_owned())
    }

    /// The text that the server prints for the value that it reads from `text`.
    pub fn respell(&mut self, text: &str, ty: &Type, purpose: Purpose) -> Result<String, String> {
        let checked = purpose == Purpose::Fixture;
        match Codec::of(ty) {
            codec if codec.is_plainly_canonical(text) => Ok(text.to_owned()),
            Codec::Scalar(scalar) if checked => respell_for_fixture(scalar, text, ty),
            Codec::Scalar(scalar) => scalar.respell(text),
            Codec::Json if checked => jsonb::validate(text).map(|()| text.to_owned()),
            Codec::Enum(labels)
                if checked && !labels.is_empty() && !labels.iter().any(|label| label == text) =>
            {
                Err(format!("expected one of {labels:?}"))
            }
            Codec::Text | Codec::VersionedText | Codec::Json | Codec::Enum(_) | Codec::Opaque => {
                Ok(text.to_owned())
            }
            Codec::Jsonb => jsonb::respell(self, text),
            Codec::Hstore => hstore::respell(text),
            Codec::Array(element) => array::respell(self, text, element, purpose),
            Codec::Range(bound) => range::respell(self, text, bound, purpose),
            Codec::Multirange(bound) => range::respell_multi(self, text, bound, purpose),
            Codec::Composite(fields) => composite::respell(self, text, fields, purpose),
        }
    }

    /// Appends one item of a container behind its length.
    pub fn encode_item(
        &mut self,
        item: Option<&str>,
        ty: &Type,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        let Some(text) = item else {
            out.extend_from_slice(&(-1i32).to_be_bytes());
            return Ok(());
        };
        self.descend(|this| put_sized(out, |out| this.encode(text, ty, out)))?
            .map_err(|cause| in_item(text, &cause))
    }

    /// Reads one item of a container; `Some(None)` is NULL.
    pub fn decode_item(&mut self, reader: &mut Reader<'_>, ty: &Type) -> Option<Option<String>> {
        let Some(bytes) = reader.item()? else {
            return Some(None);
        };
        let text = self.descend(|this| this.decode(bytes, ty)).ok()??;
        self.spend(text.len()).ok()?;
        Some(Some(text))
    }

    pub fn respell_item(
        &mut self,
        item: &mut Option<String>,
        ty: &Type,
        purpose: Purpose,
    ) -> Result<(), String> {
        if let Some(text) = item {
            *text = self
                .descend(|this| this.respell(text, ty, purpose))?
                .map_err(|cause| in_item(text, &cause))?;
            self.spend(text.len())?;
        }
        Ok(())
    }

    /// Accounts for `size` bytes of text made.
    pub fn spend(&mut self, size: usize) -> Result<(), String> {
        self.room = self
            .room
            .checked_sub(size)
            .ok_or("it is too large when written out")?;
        Ok(())
    }

    fn descend<T>(&mut self, convert: impl FnOnce(&mut Self) -> T) -> Result<T, String> {
        if self.depth == MAX_DEPTH {
            return Err(format!("its type is nested more than {MAX_DEPTH} deep"));
        }
        self.depth += 1;
        let converted = convert(self);
        self.depth -= 1;
        Ok(converted)
    }
}

fn respell_for_fixture(scalar: &Scalar, text: &str, ty: &Type) -> Result<String, String> {
    match *base_type(ty) {
        Type::TIMESTAMPTZ if datetime::is_printed_timestamptz(text) => Ok(text.to_owned()),
        // The server would drop the offset, which is not what its writer meant.
        Type::TIMESTAMP if datetime::is_offset_from_utc(text) => {
            Err("expected no offset; remove it, or make the type timestamptz".to_owned())
        }
        _ => scalar.respell(text),
    }
}

fn in_item(text: &str, cause: &str) -> String {
    format!("at {:?}, {cause}", excerpt(text))
}
