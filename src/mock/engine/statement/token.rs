//! What one token of a statement stands for.

use std::borrow::Cow;

/// The content of a string literal. `None` for other tokens, and for escapes other than of a quote or a backslash.
pub(crate) fn literal(token: &str) -> Option<Cow<'_, str>> {
    if let Some(rest) = token.strip_prefix("$$") {
        return rest.strip_suffix("$$").map(Cow::Borrowed);
    }
    let plain = token.strip_prefix(['e', 'E']).unwrap_or(token);
    let has_escapes = plain.len() < token.len();
    let inside = plain.strip_prefix('\'')?.strip_suffix('\'')?;
    if !inside.contains(['\'', '\\']) {
        return Some(inside.into());
    }
    let (mut content, mut characters) = (String::new(), inside.chars());
    while let Some(character) = characters.next() {
        content.push(match character {
            '\'' => characters.next().filter(|next| *next == '\'')?,
            '\\' if has_escapes => characters.next().filter(|next| "\\'".contains(*next))?,
            _ => character,
        });
    }
    Some(content.into())
}

/// 0 for `$1`.
pub(crate) fn param_index(token: &str) -> Option<usize> {
    let number: usize = token.strip_prefix('$')?.parse().ok()?;
    number.checked_sub(1)
}

/// The lexical class of a token.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Class {
    String,
    Number,
    Boolean,
    Name,
    Other,
}

impl Class {
    /// The class of a token of a statement's key. A reference to a variable, `${name}`, is a name.
    pub(crate) fn of(token: &str) -> Self {
        match token.as_bytes() {
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => Self::Number,
            [b'-', b'0'..=b'9' | b'.', ..] => Self::Number,
            b"true" | b"false" => Self::Boolean,
            [b'$', b'{', ..] => Self::Name,
            [.., b'\''] | [b'$', b'$', ..] if literal(token).is_some() => Self::String,
            [.., b'\''] => Self::Other,
            [b'a'..=b'z' | b'_' | b'"' | 0x80.., ..] => Self::Name,
            _ => Self::Other,
        }
    }
}

/// The positions of the minus signs that belong to the number after them, and subtract nothing.
pub(crate) fn signs(tokens: &[&str]) -> Vec<usize> {
    const BEFORE_A_VALUE: &str =
        "and between by default else limit offset or returning select then when";
    let expects_value = |token: &str| {
        token.ends_with(|last| "(,[=<>+-*/%|".contains(last))
            || BEFORE_A_VALUE.split(' ').any(|word| word == token)
    };
    let is_sign = |&at: &usize| {
        tokens[at] == "-"
            && Class::of(tokens[at + 1]) == Class::Number
            && expects_value(tokens[at - 1])
    };
    (1..tokens.len().saturating_sub(1))
        .filter(is_sign)
        .collect()
}
