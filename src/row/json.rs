//! Rows as JSON text. Written directly, so that columns keep their order and numbers their digits.

use std::fmt::Debug;

use tokio_postgres::Column;
use tokio_postgres::types::Type;

use super::single::sealed::Position;
use super::{Row, Value, explain};
use crate::Result;

/// An object cannot have one key twice.
pub(super) fn check_keys(columns: &[Column]) -> Result<()> {
    let mut names = columns.iter().map(Column::name);
    names.try_for_each(|name| name.position(columns).map(drop))
}

pub(super) fn write_row(row: &Row, out: &mut String) -> Result<()> {
    out.push('{');
    for (index, column) in row.columns().iter().enumerate() {
        out.extend((index > 0).then_some(','));
        write_string(column.name(), out);
        out.push(':');
        write_value(&row.get(index)?, out)
            .map_err(|sql_type| explain::no_json_form(column, sql_type))?;
    }
    out.push('}');
    Ok(())
}

/// The error is the type that has no JSON form.
fn write_value<'a>(value: &'a Value, out: &mut String) -> Result<(), &'a Type> {
    match value {
        Value::Null => out.push_str("null"),
        Value::Bool(value) => out.push_str(if *value { "true" } else { "false" }),
        Value::Int(value) => out.push_str(&value.to_string()),
        Value::Float4(value) => write_float(value, out),
        Value::Float8(value) => write_float(value, out),
        Value::Numeric(text) => write_number(text, out),
        Value::Text(text) => write_string(text, out),
        Value::Bytes(bytes) => {
            out.push_str(r#""\\x"#);
            let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
            out.extend(digits.filter_map(|digit| char::from_digit(digit.into(), 16)));
            out.push('"');
        }
        Value::Json(text) => out.push_str(text),
        Value::Array(items) => {
            out.push('[');
            for (index, item) in items.iter().enumerate() {
                out.extend((index > 0).then_some(','));
                write_value(item, out)?;
            }
            out.push(']');
        }
        Value::Other(sql_type, _) => return Err(sql_type),
    }
    Ok(())
}

/// `Debug` gives the shortest digits that read back alike, and an exponent where that is shorter.
fn write_float(value: &impl Debug, out: &mut String) {
    write_number(&format!("{value:?}").replace("inf", "Infinity"), out);
}

/// JSON has no number for NaN and the infinities.
fn write_number(text: &str, out: &mut String) {
    if text.ends_with(|c: char| c.is_ascii_digit()) {
        out.push_str(text);
    } else {
        write_string(text, out);
    }
}

fn write_string(text: &str, out: &mut String) {
    out.push('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            '\n' => out.push_str("\\n"),
            ..' ' => out.push_str(&format!("\\u{:04x}", u32::from(c))),
            _ => out.push(c),
        }
    }
    out.push('"');
}
