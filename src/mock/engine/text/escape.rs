//! Making recorded text safe to print. A terminal would obey a control character in it.

use std::borrow::Cow;

/// Writes each control character but the tab as a Rust escape, such as `\n` or `\u{1b}`.
pub fn escape_controls(text: &str) -> Cow<'_, str> {
    escape_matching(text, |character| {
        character.is_control() && character != '\t'
    })
}

/// Writes each character that `is_escaped` picks as a Rust escape.
pub(crate) fn escape_matching(text: &str, is_escaped: impl Fn(char) -> bool) -> Cow<'_, str> {
    if !text.contains(&is_escaped) {
        return text.into();
    }
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_escaped(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn controls_are_escaped_and_tabs_are_kept() {
        assert_eq!(escape_controls("é\t\x1b[2J\n"), "é\t\\u{1b}[2J\\n");
        assert!(matches!(escape_controls("a\tb"), Cow::Borrowed(_)));
    }
}
