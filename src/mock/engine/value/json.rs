//! How a value is spelled in a fixture.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;
use tokio_postgres::types::Type;

use super::codec::{Codec, base_type};
use super::container::array::{Array, Shape};
use super::converter::{Converter, Purpose};
use super::scalar::Spelling;
use super::{Encoding, Value, from_hex, to_hex};

/// The spellings that are taken as they are, whatever the type.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Verbatim {
    Text(String),
    Hex(String),
}

pub(super) fn write(value: &Value, ty: &Type, out: &mut String) {
    match value {
        Value::Null => out.push_str("null"),
        Value::Binary(bytes) => write_verbatim("hex", &to_hex(bytes), out),
        Value::Text(text) => {
            let codec = Codec::of(ty);
            let start = out.len();
            match codec {
                Codec::Array(element) => write_array(text, element, out),
                _ => write_plain(text, codec, out),
            }
            if !codec.is_plainly_canonical(text) && read(&out[start..], ty).as_ref() != Ok(value) {
                out.truncate(start);
                write_verbatim("text", text, out);
            }
        }
    }
}

fn write_verbatim(key: &str, text: &str, out: &mut String) {
    out.extend(["{\"", key, "\": "]);
    write_string(text, out);
    out.push('}');
}

fn write_plain(text: &str, codec: Codec<'_>, out: &mut String) {
    match (codec.spelling(), text) {
        (Spelling::Bool, "t") => out.push_str("true"),
        (Spelling::Bool, "f") => out.push_str("false"),
        (Spelling::Integer { .. } | Spelling::Float, _) if is_number(text) => out.push_str(text),
        _ => write_string(text, out),
    }
}

fn write_array(text: &str, element: &Type, out: &mut String) {
    let Some(array) = Array::parse(text, element)
        .ok()
        .filter(Array::starts_at_one)
    else {
        return write_string(text, out);
    };
    let codec = Codec::of(element);
    array.write_nested(['[', ']'], ", ", out, |item, out| match item {
        Some(text) => write_plain(text, codec, out),
        None => out.push_str("null"),
    });
}

/// Appends a JSON string, escaped as the server escapes those in `jsonb`.
pub(super) fn write_string(text: &str, out: &mut String) {
    out.push('"');
    for c in text.chars() {
        match c {
            '"' => out.push_str("\\\""),
            '\\' => out.push_str("\\\\"),
            '\n' => out.push_str("\\n"),
            '\r' => out.push_str("\\r"),
            '\t' => out.push_str("\\t"),
            '\u{8}' => out.push_str("\\b"),
            '\u{c}' => out.push_str("\\f"),
            ..' ' => out.extend(["\\u00", &to_hex(&[c as u8])]),
            _ => out.push(c),
        }
    }
    out.push('"');
}

pub(super) fn read(raw: &str, ty: &Type) -> Result<Value, String> {
    let raw = raw.trim_ascii();
    let codec = Codec::of(ty);
    let text = match (raw.as_bytes(), codec) {
        (b"null", _) => return Ok(Value::Null),
        ([b'[', ..], Codec::Array(element)) => Cow::Owned(read_array(raw, element)?),
        ([b'{', ..], _) => match serde_json::from_str(raw) {
            Ok(Verbatim::Text(text)) => return Ok(Value::Text(text)),
            Ok(Verbatim::Hex(hex)) => {
                let bytes = from_hex(&hex).ok_or("expected pairs of hexadecimal digits")?;
                return Ok(Value::Binary(bytes));
            }
            Err(_) => read_plain(raw, ty)?,
        },
        _ => read_plain(raw, ty)?,
    };
    if codec.is_plainly_canonical(&text) {
        return Ok(Value::Text(text.into_owned()));
    }
    Converter::new(Encoding::UTF8, text.len())
        .respell(&text, ty, Purpose::Fixture)
        .map(Value::Text)
}

/// The input text that a JSON value stands for, yet to be checked against its type.
fn read_plain<'a>(raw: &'a str, ty: &Type) -> Result<Cow<'a, str>, String> {
    if raw.starts_with('"') {
        return read_string(raw);
    }
    let codec = Codec::of(ty);
    let untyped = *base_type(ty) == Type::UNKNOWN;
    match (codec, codec.spelling(), raw) {
        (_, Spelling::Bool, "true") => Ok(Cow::Borrowed("t")),
        (_, Spelling::Bool, "false") => Ok(Cow::Borrowed("f")),
        (_, Spelling::Integer { .. } | Spelling::Float | Spelling::Decimal, _)
            if is_number(raw) =>
        {
            Ok(Cow::Borrowed(raw))
        }
        _ if untyped && (matches!(raw, "true" | "false") || is_number(raw)) => {
            Ok(Cow::Borrowed(raw))
        }
        // The fixture's line ends and indentation are no part of the value.
        (Codec::Json | Codec::Jsonb, ..) => {
            super::jsonb::validate(raw)?;
            Ok(raw.lines().map(str::trim_ascii).collect())
        }
        (Codec::Scalar(scalar), ..) => Err(scalar.misfit()),
        (Codec::Array(_), ..) => Err("expected an array, or a string such as \"{1,2}\"".to_owned()),
        _ => Err("expected a string".to_owned()),
    }
}

pub(super) fn read_string(raw: &str) -> Result<Cow<'_, str>, String> {
    if let [b'"', inner @ .., b'"'] = raw.as_bytes()
        && !inner
            .iter()
            .any(|byte| matches!(byte, b'"' | b'\\' | ..b' '))
    {
        return Ok(Cow::Borrowed(&raw[1..raw.len() - 1]));
    }
    serde_json::from_str(raw)
        .map(Cow::Owned)
        .map_err(|_| "expected a valid JSON string".to_owned())
}

fn read_array(raw: &str, element: &Type) -> Result<String, String> {
    let mut shape = Shape::default();
    let mut items = Vec::new();
    read_level(raw, element, &mut shape, &mut items)?;
    Ok(shape.into_array(items).print(element))
}

fn read_level(
    raw: &str,
    element: &Type,
    shape: &mut Shape,
    items: &mut Vec<Option<String>>,
) -> Result<(), String> {
    shape.open()?;
    let entries: Vec<&RawValue> =
        serde_json::from_str(raw).map_err(|_| "expected a valid JSON array")?;
    for entry in &entries {
        let entry = entry.get();
        if entry.starts_with('[') {
            read_level(entry, element, shape, items)?;
            continue;
        }
        shape.item()?;
        let text = (entry != "null")
            .then(|| read_plain(entry, element))
            .transpose();
        let text = text.map_err(|cause| format!("at {}, {cause}", super::excerpt(entry)))?;
        items.push(text.map(Cow::into_owned));
    }
    shape.close(entries.len())
}

fn is_number(text: &str) -> bool {
    super::scalar::integer::is_plain(text, usize::MAX)
        || matches!(text.as_bytes(), [b'-' | b'0'..=b'9', .., b'0'..=b'9'])
            && super::jsonb::validate(text).is_ok()
}
