//! What one token of a statement stands for.

use std::borrow::Cow;

/// The content of a string token, where that is certain.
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
