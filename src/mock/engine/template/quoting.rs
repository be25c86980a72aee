//! How a text is quoted or escaped inside another value.

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Quoting {
    /// The inside of a JSON string, without its quotes.
    Json,
    /// An element of an array, with its quotes if it needs any.
    Element,
    /// A field of a composite value or a bound of a range, likewise.
    Field,
    /// A field of CSV, likewise.
    Csv,
    /// A field of COPY's text format.
    Copy,
}

const COPY_ESCAPES: [(char, char); 7] = [
    ('\\', '\\'),
    ('\n', 'n'),
    ('\r', 'r'),
    ('\t', 't'),
    ('\u{8}', 'b'),
    ('\u{c}', 'f'),
    ('\u{b}', 'v'),
];

impl Quoting {
    /// As the server would write it.
    pub(crate) fn quote(self, text: &str) -> String {
        let is_plain = !self.needs_quotes(text);
        match self {
            Self::Json => json_escaped(text),
            Self::Copy => COPY_ESCAPES
                .iter()
                .fold(text.into(), |text, (plain, letter)| {
                    text.replace(*plain, &format!("\\{letter}"))
                }),
            _ if is_plain => text.into(),
            Self::Element => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"")),
            Self::Field => format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\"\"")),
            Self::Csv => format!("\"{}\"", text.replace('"', "\"\"")),
        }
    }

    /// The text that `quoted` stands for. `None` if that is NULL, or more than one value.
    pub(crate) fn unquote(self, quoted: &str) -> Option<String> {
        let inside = match self {
            Self::Json => return serde_json::from_str(&format!("\"{quoted}\"")).ok(),
            Self::Copy if quoted == "\\N" || quoted.contains('\t') => return None,
            Self::Copy => quoted,
            _ => match quoted.strip_prefix('"') {
                Some(rest) => rest.strip_suffix('"')?,
                // A client need not quote a space, as the server does.
                None => {
                    return (!self.needs_quotes(&quoted.replace(' ', "_"))).then(|| quoted.into());
                }
            },
        };
        let (mut text, mut characters) = (String::new(), inside.chars());
        while let Some(character) = characters.next() {
            text.push(match (self, character) {
                (Self::Copy, '\\') => {
                    let letter = characters.next()?;
                    COPY_ESCAPES
                        .iter()
                        .find(|escape| escape.1 == letter)
                        .map_or(letter, |escape| escape.0)
                }
                (Self::Element | Self::Field, '\\') => characters.next()?,
                (Self::Field | Self::Csv, '"') => characters.next().filter(|next| *next == '"')?,
                (Self::Element, '"') => return None,
                _ => character,
            });
        }
        Some(text)
    }

    fn needs_quotes(self, text: &str) -> bool {
        let has =
            |signs: &str| text.contains(|c: char| signs.contains(c) || c.is_ascii_whitespace());
        text.is_empty()
            || match self {
                Self::Element => has("{},\"\\") || text.eq_ignore_ascii_case("null"),
                Self::Field => has("(),\"\\"),
                _ => text.contains([',', '"', '\n', '\r']),
            }
    }
}

/// As it stands inside a JSON string.
pub(crate) fn json_escaped(text: &str) -> String {
    let quoted = serde_json::Value::from(text).to_string();
    quoted[1..quoted.len() - 1].into()
}

#[cfg(test)]
mod tests {
    use super::Quoting::*;

    proptest::proptest! {
        #[test]
        fn a_quoted_text_reads_back(text in "[a ,\"\\\\{}()\n\té]{0,8}|null") {
            for quoting in [Json, Element, Field, Csv, Copy] {
                assert_eq!(quoting.unquote(&quoting.quote(&text)).as_ref(), Some(&text), "{quoting:?}");
            }
        }
    }

    #[test]
    fn null_and_two_values_are_no_text() {
        for (quoting, text) in [
            (Element, "NULL"),
            (Element, "a,b"),
            (Element, r#""a","b""#),
            (Csv, ""),
            (Csv, r#""a","b""#),
            (Copy, r"\N"),
            (Json, r#"a", "b"#),
        ] {
            assert_eq!(quoting.unquote(text), None, "{text}");
        }
    }
}
