//! JSON as the server prints a `jsonb`.

use std::collections::BTreeMap;

use serde::de::IgnoredAny;

use super::converter::Converter;
use super::json::{read_string, write_string};
use super::scalar::numeric::NUMERIC;

const MAX_DEPTH: usize = 200;

pub(super) fn validate(text: &str) -> Result<(), String> {
    match serde_json::from_str::<IgnoredAny>(text) {
        Ok(_) => Ok(()),
        Err(error) => Err(format!(
            "expected JSON, or a string that holds JSON ({error} of the value)"
        )),
    }
}

pub(super) fn respell(converter: &mut Converter, text: &str) -> Result<String, String> {
    validate(text)?;
    let mut out = String::with_capacity(text.len());
    Tokens {
        rest: text,
        converter,
    }
    .value(0, &mut out)?;
    Ok(out)
}

/// Walks valid JSON. serde_json would round the numbers, whose digits and scale `jsonb` keeps.
struct Tokens<'a> {
    rest: &'a str,
    converter: &'a mut Converter,
}

impl<'a> Tokens<'a> {
    fn value(&mut self, depth: usize, out: &mut String) -> Result<(), String> {
        if depth > MAX_DEPTH {
            return Err(format!("it is nested more than {MAX_DEPTH} deep"));
        }
        match self.next() {
            "[" => self.array(depth, out)?,
            "{" => self.object(depth, out)?,
            word @ ("true" | "false" | "null") => out.push_str(word),
            token if token.starts_with('"') => write_string(&string(token)?, out),
            number => {
                let number = NUMERIC
                    .respell(number)
                    .map_err(|_| "a number in it is out of range")?;
                self.converter.spend(number.len())?;
                out.push_str(&number);
            }
        }
        Ok(())
    }

    fn array(&mut self, depth: usize, out: &mut String) -> Result<(), String> {
        out.push('[');
        let mut separator = "";
        while !self.closes(']') {
            out.push_str(separator);
            self.value(depth + 1, out)?;
            separator = ", ";
        }
        out.push(']');
        Ok(())
    }

    fn object(&mut self, depth: usize, out: &mut String) -> Result<(), String> {
        // Shorter keys come first, and of two equal keys the last one wins.
        let mut members = BTreeMap::new();
        while !self.closes('}') {
            let key = string(self.next())?;
            let mut value = String::new();
            self.value(depth + 1, &mut value)?;
            members.insert((key.len(), key), value);
        }
        out.push('{');
        let mut separator = "";
        for ((_, key), value) in &members {
            out.push_str(separator);
            write_string(key, out);
            out.extend([": ", value]);
            separator = ", ";
        }
        out.push('}');
        Ok(())
    }

    fn closes(&mut self, bracket: char) -> bool {
        self.skip_separators();
        self.rest
            .strip_prefix(bracket)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn skip_separators(&mut self) {
        self.rest = self
            .rest
            .trim_start_matches([' ', '\t', '\r', '\n', ',', ':']);
    }

    fn next(&mut self) -> &'a str {
        self.skip_separators();
        let length = match self.rest.as_bytes() {
            [b'[' | b'{', ..] => Some(1),
            [b'"', inner @ ..] => {
                let mut escaped = false;
                let end = inner.iter().position(|&byte| {
                    let ends = byte == b'"' && !escaped;
                    escaped = byte == b'\\' && !escaped;
                    ends
                });
                end.map(|end| end + 2)
            }
            _ => self.rest.find([' ', '\t', '\r', '\n', ',', ']', '}']),
        };
        let (token, rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
        self.rest = rest;
        token
    }
}

fn string(token: &str) -> Result<String, String> {
    let text = read_string(token)?;
    if text.contains('\0') {
        return Err("jsonb cannot hold \\u0000".to_owned());
    }
    Ok(text.into_owned())
}
