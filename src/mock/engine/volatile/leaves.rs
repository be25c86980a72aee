//! Cutting a value into the values inside it: fields of COPY data, leaves of JSON, and elements of an array.

use std::ops::Range;

use crate::mock::engine::statement::{Statement, literal};
use crate::mock::engine::template::{Kind, Quoting, Style, ValueFormat};

#[derive(Debug, Clone)]
pub(super) struct Leaf {
    pub range: Range<usize>,
    /// With its quotes and escapes taken off.
    pub value: String,
    /// What puts them back on.
    pub format: ValueFormat,
    /// Whether it is a number or a boolean of JSON.
    pub is_bare: bool,
    /// Its field in a line of COPY data.
    pub field: Option<usize>,
}

/// How the lines of one COPY are written.
#[derive(Debug, Clone, Copy)]
pub(super) struct Dialect {
    delimiter: u8,
    is_csv: bool,
}

impl Dialect {
    pub(super) fn of(statement: &Statement) -> Self {
        let is_csv = statement
            .tokens()
            .any(|token| token.trim_matches(['\'', '"']).eq_ignore_ascii_case("csv"));
        let options = statement
            .tokens()
            .skip_while(|token| *token != "delimiter")
            .take(3);
        let stated = options
            .filter_map(literal)
            .find_map(|text| text.bytes().next().filter(u8::is_ascii));
        Self {
            delimiter: stated.unwrap_or(if is_csv { b',' } else { b'\t' }),
            is_csv,
        }
    }

    fn fields(self, line: &str) -> Vec<Range<usize>> {
        let line = line.strip_suffix('\r').unwrap_or(line);
        let (mut fields, mut start, mut is_quoted) = (Vec::new(), 0, false);
        for (at, byte) in line.bytes().enumerate() {
            is_quoted ^= self.is_csv && byte == b'"';
            if byte == self.delimiter && !is_quoted {
                fields.push(start..at);
                start = at + 1;
            }
        }
        fields.push(start..line.len());
        fields
    }
}

impl Leaf {
    /// All of `text`, as it is.
    pub(super) fn whole(text: &str) -> Self {
        Self {
            range: 0..text.len(),
            value: text.into(),
            format: ValueFormat::default(),
            is_bare: false,
            field: None,
        }
    }

    /// `None` if the text in `range` is NULL.
    fn new(text: &str, range: Range<usize>, format: ValueFormat) -> Option<Self> {
        let value = format.read(Kind::Text, &text[range.clone()])?;
        Some(Self {
            range,
            value,
            format,
            is_bare: false,
            field: None,
        })
    }
}

/// The leaves of `text`, which is a line of COPY data if there is a `dialect`. A plain value is its own leaf.
pub(super) fn leaves(text: &str, dialect: Option<Dialect>) -> Vec<Leaf> {
    let Some(dialect) = dialect else {
        return inner(text, 0..text.len(), false).unwrap_or_else(|| vec![Leaf::whole(text)]);
    };
    let format = match dialect.is_csv {
        true => Style::Quoted(Quoting::Csv).into(),
        false => ValueFormat {
            copy: true,
            ..ValueFormat::default()
        },
    };
    let mut leaves = Vec::new();
    for (field, range) in dialect.fields(text).into_iter().enumerate() {
        let inside = (!dialect.is_csv)
            .then(|| inner(text, range.clone(), true))
            .flatten();
        let found = inside.unwrap_or_else(|| Vec::from_iter(Leaf::new(text, range, format)));
        leaves.extend(found.into_iter().map(|leaf| Leaf {
            field: Some(field),
            ..leaf
        }));
    }
    leaves
}

/// The leaves of both texts side by side, if all around them is equal.
pub(super) fn paired(
    first: &str,
    second: &str,
    dialect: Option<Dialect>,
) -> Option<Vec<(Leaf, Leaf)>> {
    fn frame<'a>(text: &'a str, leaves: &[Leaf]) -> Vec<&'a str> {
        let starts = [0]
            .into_iter()
            .chain(leaves.iter().map(|leaf| leaf.range.end));
        let ends = leaves
            .iter()
            .map(|leaf| leaf.range.start)
            .chain([text.len()]);
        starts
            .zip(ends)
            .map(|(start, end)| &text[start..end])
            .collect()
    }
    let (ours, theirs) = (leaves(first, dialect), leaves(second, dialect));
    (frame(first, &ours) == frame(second, &theirs)).then(|| ours.into_iter().zip(theirs).collect())
}

/// The leaves of the JSON, array, composite value or range that fills `range`, if one does.
fn inner(text: &str, range: Range<usize>, copy: bool) -> Option<Vec<Leaf>> {
    let part = &text[range.clone()];
    let is_json = || serde_json::from_str::<serde::de::IgnoredAny>(part).is_ok();
    let quoting = match part.as_bytes() {
        [b'{' | b'[' | b'"', ..] if is_json() => Quoting::Json,
        [b'{', .., b'}'] => Quoting::Element,
        [b'(' | b'[', .., b')' | b']'] => Quoting::Field,
        _ => return None,
    };
    let format = |style| ValueFormat {
        style,
        copy,
        ..ValueFormat::default()
    };
    let separators: &[u8] = match quoting {
        Quoting::Json => b"{}[],: \t\r\n",
        Quoting::Element => b"{},",
        _ => b"()[],",
    };
    let (bytes, mut at, mut leaves) = (text.as_bytes(), range.start, Vec::new());
    while at < range.end {
        let start = at;
        let mut is_quoted = false;
        while at < range.end && (is_quoted || !separators.contains(&bytes[at])) {
            is_quoted ^= bytes[at] == b'"';
            at += if bytes[at] == b'\\' && bytes.get(at + 1).is_some_and(u8::is_ascii) {
                2
            } else {
                1
            };
        }
        let item = text.get(start..at).filter(|_| at <= range.end)?;
        leaves.extend(match quoting {
            _ if item.is_empty() => None,
            Quoting::Json if item.starts_with('"') => {
                Leaf::new(text, start + 1..at - 1, format(Style::Json))
            }
            Quoting::Json if item == "null" => None,
            Quoting::Json => Some(Leaf {
                range: start..at,
                is_bare: true,
                ..Leaf::whole(item)
            }),
            _ => Leaf::new(text, start..at, format(Style::Quoted(quoting))),
        });
        at += 1;
    }
    Some(leaves)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str, copy: Option<&str>) -> Vec<String> {
        let dialect = copy.map(|sql| Dialect::of(&Statement::parse(sql)));
        leaves(text, dialect)
            .into_iter()
            .map(|leaf| leaf.value)
            .collect()
    }

    #[test]
    fn a_container_gives_its_values_without_their_quotes() {
        assert_eq!(
            values(r#"{"a": ["x\"y", 1.5, null]}"#, None),
            ["a", "x\"y", "1.5"]
        );
        assert_eq!(values(r#"{a,"b c",NULL,{d}}"#, None), ["a", "b c", "d"]);
        assert_eq!(values(r#"(1,"a ""b""",)"#, None), ["1", "a \"b\""]);
        assert_eq!(values("(555) 123", None), ["(555) 123"]);
        assert_eq!(
            values("a\\nb\t\\N\t{c,d}", Some("copy t from stdin")),
            ["a\nb", "c", "d"]
        );
        assert_eq!(
            values(
                "a;\"b;c\"",
                Some("copy t from stdin (format csv, delimiter ';')")
            ),
            ["a", "b;c"]
        );
    }
}
