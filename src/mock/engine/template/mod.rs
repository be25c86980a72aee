//! Variables, and the texts of a fixture that refer to them as `${name}`.

mod bindings;
mod format;
mod tokens;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub(crate) use bindings::{Bindings, NewBindings};
pub(crate) use format::{Style, ValueFormat, json_escaped, uuid_length};
pub(crate) use tokens::{Class, class_of, lists_with_variables};

use super::statement::Statement;

/// What a variable can stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Uuid,
    Timestamptz,
    Timestamp,
    Date,
    Number,
    /// One element of a list, or part of one.
    Word,
    /// The inside of a JSON string or a field of COPY data, or part of one.
    Phrase,
    Text,
}

#[derive(Debug, Clone, PartialEq, Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a variable: an object with \"kind\"")]
pub(crate) struct Variable {
    pub kind: Kind,
    /// With `or_clock_s`: it must be this value, or the present time cut to that many seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub recorded: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[serde(default, deserialize_with = "super::value::number::optional")]
    pub or_clock_s: Option<u32>,
    /// What answers show for a secret that the client has not sent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stand_in: Option<String>,
    /// The environment variable whose value is shown instead, if it is set.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub env: Option<String>,
}

/// A variable is known by its index here.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Variables(pub IndexMap<String, Variable>);

/// One `${name|filter}`.
#[derive(Debug, Clone)]
pub(crate) struct Reference<'a> {
    pub range: std::ops::Range<usize>,
    pub variable: usize,
    filters: &'a str,
}

impl Kind {
    pub(crate) fn is_time(self) -> bool {
        matches!(self, Self::Timestamp | Self::Timestamptz)
    }
}

impl Variable {
    pub(crate) fn new(kind: Kind) -> Self {
        Self {
            kind,
            recorded: None,
            or_clock_s: None,
            stand_in: None,
            env: None,
        }
    }

    pub(crate) fn is_secret(&self) -> bool {
        self.stand_in.is_some()
    }
}

impl Reference<'_> {
    /// The filters are checked when the fixture is read.
    pub(crate) fn spelling(&self) -> ValueFormat {
        ValueFormat::parse(self.filters).unwrap_or_default()
    }
}

impl Variables {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// With the values that the environment has for secrets as their stand-ins.
    pub(crate) fn with_environment(mut self) -> Self {
        for variable in self.0.values_mut() {
            let value = variable
                .env
                .as_ref()
                .and_then(|name| std::env::var(name).ok());
            variable.stand_in = value
                .filter(|value| !value.is_empty())
                .or(variable.stand_in.take());
        }
        self
    }

    pub(crate) fn name(&self, variable: usize) -> &str {
        self.0.get_index(variable).map_or("", |(name, _)| name)
    }

    /// The references in `text`. A `${name}` that is not declared is plain text.
    pub(crate) fn references<'a>(&self, text: &'a str) -> impl Iterator<Item = Reference<'a>> {
        let searched = if self.is_empty() { "" } else { text };
        searched.match_indices("${").filter_map(move |(start, _)| {
            let rest = &text[start + 2..];
            let end = rest.find(|c| !is_name_character(c) && !"|=+-:".contains(c))?;
            let (name, filters) = rest[..end].split_once('|').unwrap_or((&rest[..end], ""));
            let variable = self.0.get_index_of(name)?;
            rest[end..].starts_with('}').then_some(Reference {
                range: start..start + end + 3,
                variable,
                filters,
            })
        })
    }

    pub(crate) fn are_in(&self, text: &str) -> bool {
        self.references(text).next().is_some()
    }

    pub(crate) fn check(&self, text: &str) -> Result<(), String> {
        self.references(text).try_for_each(|reference| {
            let cause = |cause| format!("in {}, {cause}", &text[reference.range.clone()]);
            ValueFormat::parse(reference.filters)
                .map(drop)
                .map_err(cause)
        })
    }

    /// `text` with each reference replaced.
    pub(crate) fn replace(&self, text: &str, mut with: impl FnMut(&Reference) -> String) -> String {
        let (mut replaced, mut at) = (String::with_capacity(text.len()), 0);
        for reference in self.references(text) {
            replaced.extend([&text[at..reference.range.start], &with(&reference)]);
            at = reference.range.end;
        }
        replaced + &text[at..]
    }

    /// `text` with kinds for names: alike for texts that differ only in which variables they use.
    pub(crate) fn anonymous(&self, text: &str) -> String {
        self.replace(text, |reference| {
            let kind = self.0[reference.variable].kind;
            format!("${{{kind:?}|{}}}", reference.filters)
        })
    }

    /// Reads SQL in which a reference may stand for a number, or in a name.
    pub(crate) fn statement(&self, sql: &str) -> Statement {
        if !self.are_in(sql) {
            return Statement::parse(sql);
        }
        // To the lexer this noncharacter is a letter.
        const MARK: char = '\u{FDD0}';
        let mut hidden = Vec::new();
        let marked = self.replace(sql, |reference| {
            hidden.push(&sql[reference.range.clone()]);
            format!("{MARK}{}{MARK}", hidden.len() - 1)
        });
        let mut statement = Statement::parse(&marked);
        let restore = |(index, part): (usize, &str)| {
            let number = part.parse::<usize>().ok().filter(|_| index % 2 == 1);
            let reference = number.and_then(|number| hidden.get(number).copied());
            reference.unwrap_or(part).to_owned()
        };
        statement.key = statement.key.split(MARK).enumerate().map(restore).collect();
        statement
    }
}

pub(crate) fn reference(name: &str, spelling: &ValueFormat) -> String {
    format!("${{{name}{spelling}}}")
}

pub(crate) fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

/// What ends a [`Kind::Word`].
pub(crate) fn separates_words(character: char) -> bool {
    character.is_whitespace() || "\",{}[]():".contains(character)
}

/// Whether two such values are never equal by chance.
pub(crate) fn is_unique(value: &str) -> bool {
    let has = |class: fn(&char) -> bool| value.chars().any(|character| class(&character));
    value.len() >= 16
        && has(char::is_ascii_digit)
        && has(char::is_ascii_alphabetic)
        && !value.contains([' ', '@'])
}
