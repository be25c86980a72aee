//! Types that hold other values, and the quoting that they share.

pub(super) mod array;
pub(super) mod composite;
pub(super) mod hstore;
pub(super) mod range;

use super::is_space;

/// Takes a field of a composite or a bound of a range off `rest`, up to one of `ends`.
/// `Some(None)` is a field with no text at all.
fn take_field(rest: &mut &str, ends: &[char]) -> Option<Option<String>> {
    let mut field = String::new();
    let mut quoted = false;
    let mut chars = rest.char_indices().peekable();
    loop {
        match chars.next()? {
            (at, c) if !quoted && ends.contains(&c) => {
                *rest = &rest[at..];
                return Some((at > 0).then_some(field));
            }
            (_, '\\') => field.push(chars.next()?.1),
            (_, '"') if quoted && chars.next_if(|next| next.1 == '"').is_some() => field.push('"'),
            (_, '"') => quoted = !quoted,
            (_, c) => field.push(c),
        }
    }
}

/// The inverse of [`take_field`]; `special` are the characters that call for quotes.
fn write_field(field: Option<&str>, special: &[char], out: &mut String) {
    let Some(field) = field else { return };
    if !needs_quotes(field, special) {
        return out.push_str(field);
    }
    out.push('"');
    for c in field.chars() {
        if matches!(c, '"' | '\\') {
            out.push(c);
        }
        out.push(c);
    }
    out.push('"');
}

fn needs_quotes(text: &str, special: &[char]) -> bool {
    text.is_empty()
        || text.contains(|c| matches!(c, '"' | '\\') || is_space(c) || special.contains(&c))
}

/// Takes a string in quotes with backslash escapes off `rest`, as arrays and `hstore` have them.
fn take_quoted(rest: &mut &str) -> Option<String> {
    let mut chars = rest.strip_prefix('"')?.chars();
    let mut text = String::new();
    loop {
        match chars.next()? {
            '"' => break,
            '\\' => text.push(chars.next()?),
            c => text.push(c),
        }
    }
    *rest = chars.as_str();
    Some(text)
}

/// The inverse of [`take_quoted`].
fn write_quoted(text: &str, out: &mut String) {
    out.push('"');
    for c in text.chars() {
        if matches!(c, '"' | '\\') {
            out.push('\\');
        }
        out.push(c);
    }
    out.push('"');
}

/// Takes `mark` off `rest` if it comes next.
fn eat(rest: &mut &str, mark: char) -> bool {
    rest.strip_prefix(mark).map(|after| *rest = after).is_some()
}

fn skip_space(rest: &mut &str) {
    *rest = rest.trim_start_matches(is_space);
}
