//! Composite types.

use tokio_postgres::types::Field;

use super::{eat, take_field, write_field};
use crate::mock::engine::value::binary::{Reader, put_count};
use crate::mock::engine::value::converter::{Converter, Purpose};
use crate::mock::engine::value::trim;

pub fn encode(
    converter: &mut Converter,
    text: &str,
    fields: &[Field],
    out: &mut Vec<u8>,
) -> Result<(), String> {
    put_count(fields.len(), out)?;
    for (item, field) in parse(text, fields)?.iter().zip(fields) {
        out.extend_from_slice(&field.type_().oid().to_be_bytes());
        converter.encode_item(item.as_deref(), field.type_(), out)?;
    }
    Ok(())
}

pub fn decode(converter: &mut Converter, bytes: &[u8], fields: &[Field]) -> Option<String> {
    let mut reader = Reader(bytes);
    reader.count().filter(|&count| count == fields.len())?;
    let mut items = Vec::new();
    for field in fields {
        reader.u32().filter(|&oid| oid == field.type_().oid())?;
        items.push(converter.decode_item(&mut reader, field.type_())?);
    }
    reader.end().map(|()| print(&items))
}

pub fn respell(
    converter: &mut Converter,
    text: &str,
    fields: &[Field],
    purpose: Purpose,
) -> Result<String, String> {
    let mut items = parse(text, fields)?;
    for (item, field) in items.iter_mut().zip(fields) {
        converter.respell_item(item, field.type_(), purpose)?;
    }
    Ok(print(&items))
}

fn parse(text: &str, fields: &[Field]) -> Result<Vec<Option<String>>, String> {
    split(text, fields.len()).ok_or_else(|| {
        let names: Vec<&str> = fields.iter().map(Field::name).collect();
        format!(
            "expected a string with the fields in brackets: \"({})\"",
            names.join(",")
        )
    })
}

fn split(text: &str, count: usize) -> Option<Vec<Option<String>>> {
    let mut rest = trim(text).strip_prefix('(')?;
    let mut items = Vec::new();
    for at in 0..count {
        if at > 0 && !eat(&mut rest, ',') {
            return None;
        }
        items.push(take_field(&mut rest, &[',', ')'])?);
    }
    (rest == ")").then_some(items)
}

fn print(items: &[Option<String>]) -> String {
    let mut text = String::from("(");
    for (at, item) in items.iter().enumerate() {
        if at > 0 {
            text.push(',');
        }
        write_field(item.as_deref(), &['(', ')', ','], &mut text);
    }
    text + ")"
}
