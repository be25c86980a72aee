//! The parts of a text that two recordings of one program spell differently: variables, UUIDs and OIDs.

use std::ops::Range;

use crate::mock::engine::template::{VariableId, Variables};
use crate::mock::engine::text::scan::{print_uuid, read_uuid, word_length};
use crate::mock::engine::text::spliced;

/// A value, whatever its spelling.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Key {
    Variable(VariableId),
    Uuid(u128),
    Number(u64),
}

/// What a merge keeps of the old fixture, or gives up, as a whole.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Class {
    Uuids,
    Oids,
    /// Which of the server's coarse times happened to be equal.
    Ties,
}

#[derive(Debug, Clone)]
pub(super) struct Piece<'a> {
    pub key: Key,
    pub text: &'a str,
    pub range: Range<usize>,
    is_hex: bool,
}

impl Key {
    pub(super) fn class(self) -> Option<Class> {
        match self {
            Self::Variable(_) => None,
            Self::Uuid(_) => Some(Class::Uuids),
            Self::Number(_) => Some(Class::Oids),
        }
    }
}

impl Piece<'_> {
    /// `key`, spelled as this piece is.
    pub(super) fn spell(&self, key: Key) -> String {
        match key {
            Key::Uuid(uuid) => {
                let spelled = if self.is_hex {
                    format!("{uuid:032x}")
                } else {
                    print_uuid(uuid)
                };
                let is_upper = self.text.contains(|c: char| c.is_ascii_uppercase());
                if is_upper {
                    spelled.to_uppercase()
                } else {
                    spelled
                }
            }
            Key::Number(number) if self.is_hex => format!("{number:08x}"),
            Key::Number(number) => number.to_string(),
            Key::Variable(_) => self.text.into(),
        }
    }

    /// What follows the name in a reference to a variable.
    pub(super) fn filters(&self) -> &str {
        &self.text[self.text.find(['|', '}']).unwrap_or(0)..]
    }
}

pub(super) fn pieces<'a>(text: &'a str, variables: &Variables) -> Vec<Piece<'a>> {
    let piece = |key, range: Range<usize>, is_hex| Piece {
        key,
        text: &text[range.clone()],
        range,
        is_hex,
    };
    // Binary COPY and function calls have no types, so any four bytes may be an OID.
    let hex = text.strip_prefix("\\x");
    if let Some(number) = hex
        .filter(|hex| hex.len() == 8)
        .and_then(|hex| u64::from_str_radix(hex, 16).ok())
    {
        return vec![piece(Key::Number(number), 2..text.len(), true)];
    }
    let mut references = variables.references(text).peekable();
    let (mut found, mut at) = (Vec::new(), if hex.is_some() { 2 } else { 0 });
    while let Some(first) = text.as_bytes().get(at) {
        if let Some(reference) = references.next_if(|next| next.range.start == at) {
            at = reference.range.end;
            found.push(piece(
                Key::Variable(reference.variable),
                reference.range,
                false,
            ));
        } else if !first.is_ascii_alphanumeric() {
            at += 1;
        } else if let Some((uuid, length)) = read_uuid(&text[at..]) {
            found.push(piece(Key::Uuid(uuid), at..at + length, length == 32));
            at += length;
        } else {
            let word = at..at + word_length(&text[at..]);
            at = word.end;
            let number = text[word.clone()].parse().ok().filter(|_| *first != b'0');
            found.extend(number.map(|number| piece(Key::Number(number), word, false)));
        }
    }
    found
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

/// A text that is equal for two texts that may turn out the same.
pub(super) fn blurred(text: &str, variables: &Variables) -> String {
    if text.starts_with("\\x") {
        return String::new();
    }
    replaced(text, variables, |piece| {
        (piece.text.len() > 2).then(String::new)
    })
}
