//! The `hstore` extension type.

use tokio_postgres::types::Type;

use super::{eat, take_quoted, write_quoted};
use crate::mock::engine::value::binary::{Reader, put_count};
use crate::mock::engine::value::converter::Converter;

type Pair = (String, Option<String>);

const EXPECTED: &str = "expected a string of pairs with distinct keys, such as \"a=>1, b=>NULL\"";

pub fn encode(converter: &mut Converter, text: &str, out: &mut Vec<u8>) -> Result<(), String> {
    let pairs = parse(text).ok_or(EXPECTED)?;
    put_count(pairs.len(), out)?;
    for (key, value) in &pairs {
        converter.encode_item(Some(key), &Type::TEXT, out)?;
        converter.encode_item(value.as_deref(), &Type::TEXT, out)?;
    }
    Ok(())
}

pub fn decode(converter: &mut Converter, bytes: &[u8]) -> Option<String> {
    let mut reader = Reader(bytes);
    let mut pairs = Vec::new();
    for _ in 0..reader.count()? {
        let key = converter.decode_item(&mut reader, &Type::TEXT)??;
        pairs.push((key, converter.decode_item(&mut reader, &Type::TEXT)?));
    }
    reader.end().map(|()| print(&pairs))
}

pub fn respell(text: &str) -> Result<String, String> {
    let mut pairs = parse(text).ok_or(EXPECTED)?;
    pairs.sort_by(|(a, _), (b, _)| (a.len(), a).cmp(&(b.len(), b)));
    // Which of two equal keys the server keeps is not defined.
    if pairs.windows(2).any(|two| two[0].0 == two[1].0) {
        return Err(EXPECTED.to_owned());
    }
    Ok(print(&pairs))
}

fn parse(text: &str) -> Option<Vec<Pair>> {
    let mut rest = text.trim_ascii_start();
    let mut pairs = Vec::new();
    while !rest.is_empty() {
        if !pairs.is_empty() && !eat(&mut rest, ',') {
            return None;
        }
        let (key, _) = take_word(&mut rest)?;
        rest = rest.strip_prefix("=>")?;
        let (value, quoted) = take_word(&mut rest)?;
        pairs.push((
            key,
            (quoted || !value.eq_ignore_ascii_case("null")).then_some(value),
        ));
    }
    Some(pairs)
}

/// Takes a key or value and the space around it, and tells whether it was in quotes.
fn take_word(rest: &mut &str) -> Option<(String, bool)> {
    *rest = rest.trim_ascii_start();
    let quoted = rest.starts_with('"');
    let word = if quoted {
        take_quoted(rest)?
    } else {
        let ends = |c: char| c <= ' ' || matches!(c, '=' | '>' | ',' | '"' | '\\');
        let (word, after) = rest.split_at(rest.find(ends).unwrap_or(rest.len()));
        *rest = after;
        (!word.is_empty()).then(|| word.to_owned())?
    };
    *rest = rest.trim_ascii_start();
    Some((word, quoted))
}

fn print(pairs: &[Pair]) -> String {
    let mut text = String::new();
    for (key, value) in pairs {
        if !text.is_empty() {
            text.push_str(", ");
        }
        write_quoted(key, &mut text);
        text.push_str("=>");
        match value {
            Some(value) => write_quoted(value, &mut text),
            None => text.push_str("NULL"),
        }
    }
    text
}
