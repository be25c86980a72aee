//! The parts of a text that can differ between two runs of one program.

use std::ops::Range;

use crate::mock::engine::template::{VariableId, Variables};
use crate::mock::engine::text::scan::{self, Scanned, word_length};
use crate::mock::engine::text::spliced;
use crate::mock::engine::value::time::{SECOND, Timestamp};

/// A value, whatever its spelling.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Key {
    Variable(VariableId),
    Uuid(u128),
    /// In microseconds since 2000, as is a day.
    Time(i64),
    Day(i64),
    Number(u64),
}

/// The values that are kept or given up together.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Class {
    Uuids,
    Clocks,
    Oids,
}

#[derive(Debug, Clone)]
pub(super) struct Piece<'a> {
    pub key: Key,
    pub text: &'a str,
    pub range: Range<usize>,
    form: Form,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Form {
    Plain,
    Hex,
    /// A time as Unix counts it, with this many microseconds to the unit.
    Unix(i64),
}

impl Key {
    pub(super) fn class(self) -> Option<Class> {
        match self {
            Self::Variable(_) => None,
            Self::Uuid(_) => Some(Class::Uuids),
            Self::Time(_) | Self::Day(_) => Some(Class::Clocks),
            Self::Number(_) => Some(Class::Oids),
        }
    }

    /// Whether it is a clock so coarse that two readings are equal or not by chance.
    pub(super) fn is_coarse(self) -> bool {
        matches!(self, Self::Time(time) | Self::Day(time) if time % 1000 == 0)
    }
}

impl Piece<'_> {
    /// `key`, spelled as this piece is.
    pub(super) fn spell(&self, key: Key) -> String {
        match (key, self.form) {
            (Key::Uuid(uuid), form) => {
                let mut hex = format!("{uuid:032x}");
                if form == Form::Plain {
                    [20, 16, 12, 8]
                        .into_iter()
                        .for_each(|at| hex.insert(at, '-'));
                }
                let is_upper = self.text.contains(|c: char| c.is_ascii_uppercase());
                if is_upper { hex.to_uppercase() } else { hex }
            }
            (Key::Number(number), Form::Hex) => format!("{number:08x}"),
            (Key::Number(number), _) => number.to_string(),
            (Key::Time(time), Form::Hex) => format!("{time:016x}"),
            (Key::Time(time), Form::Unix(unit)) => {
                let since = Timestamp::naive(time).unix_micros();
                let digits = self
                    .text
                    .split_once('.')
                    .map_or(0, |(_, fraction)| fraction.len());
                let fraction = format!(".{:06}000", since % SECOND);
                let fraction = if digits == 0 {
                    ""
                } else {
                    &fraction[..=digits.min(9)]
                };
                format!("{}{fraction}", since / unit)
            }
            (Key::Time(time), _) => {
                let offset = Timestamp::parse(self.text).and_then(|moment| moment.offset);
                let printed =
                    Timestamp::naive(time + offset.unwrap_or(0)).print(self.text.contains('T'));
                let zone = self.text[11..]
                    .trim_start_matches(|c: char| c.is_ascii_digit() || ":.".contains(c));
                printed + zone
            }
            (Key::Day(day), _) => Timestamp::naive(day).print_date(),
            (Key::Variable(_), _) => self.text.into(),
        }
    }

    /// What follows the name in a reference to a variable.
    pub(super) fn filters(&self) -> &str {
        &self.text[self.text.find(['|', '}']).unwrap_or(0)..]
    }
}

pub(super) fn pieces<'a>(text: &'a str, variables: &Variables) -> Vec<Piece<'a>> {
    let mut references = variables.references(text).peekable();
    let (mut found, mut at) = (Vec::new(), 0);
    while let Some(first) = text.as_bytes().get(at) {
        let read = if let Some(reference) = references.next_if(|next| next.range.start == at) {
            Some((
                Key::Variable(reference.variable),
                Form::Plain,
                reference.range.len(),
            ))
        } else if at == 0 && text.starts_with("\\x") {
            at = 2;
            binary(&text[2..])
        } else if first.is_ascii_alphanumeric() {
            let value = value(&text[at..]);
            if value.is_none() {
                at += word_length(&text[at..]);
            }
            value
        } else {
            at += 1;
            None
        };
        if let Some((key, form, length)) = read {
            let range = at..at + length;
            at = range.end;
            found.push(Piece {
                key,
                text: &text[range.clone()],
                range,
                form,
            });
        }
    }
    found
}

/// Binary COPY and function calls have no types, so the length tells what a field may be.
fn binary(hex: &str) -> Option<(Key, Form, usize)> {
    let key = match hex.len() {
        8 => Key::Number(u64::from_str_radix(hex, 16).ok()?),
        _ => Key::Time(scan::binary_time(hex)?.instant()),
    };
    Some((key, Form::Hex, hex.len()))
}

fn value(text: &str) -> Option<(Key, Form, usize)> {
    if let Some((scanned, length)) = scan::read(text) {
        return Some(match scanned {
            Scanned::Uuid {
                value,
                has_hyphens: true,
            } => (Key::Uuid(value), Form::Plain, length),
            Scanned::Uuid { value, .. } => (Key::Uuid(value), Form::Hex, length),
            Scanned::Time(time) => (Key::Time(time.instant()), Form::Plain, length),
            Scanned::Date(day) => (Key::Day(day.local), Form::Plain, length),
        });
    }
    let digits = &text[..word_length(text)];
    let number = digits.parse().ok().filter(|_| !digits.starts_with('0'))?;
    Some(match scan::unix_time(text) {
        Some(unix) => (
            Key::Time(unix.time.instant()),
            Form::Unix(unix.unit),
            unix.length,
        ),
        None => (Key::Number(number), Form::Plain, digits.len()),
    })
}

/// `text` with some of its pieces replaced.
pub(super) fn replaced(
    text: &str,
    variables: &Variables,
    mut with: impl FnMut(&Piece) -> Option<String>,
) -> String {
    let pieces = pieces(text, variables).into_iter();
    spliced(
        text,
        pieces.filter_map(|piece| Some((piece.range.clone(), with(&piece)?))),
    )
}

/// Equal for two texts that may turn out the same.
pub(super) fn blurred(text: &str, variables: &Variables) -> String {
    if text.starts_with("\\x") {
        return String::new();
    }
    replaced(text, variables, |piece| {
        (piece.text.len() > 2).then(String::new)
    })
}
