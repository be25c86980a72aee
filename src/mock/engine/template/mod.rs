//! Variables, and the texts of a fixture that refer to them as `${name}`.
//!
//! A [`Variable`] says which values it may take, and a [`ValueFormat`] how one reference spells the value.
//! [`Bindings`] match a client's text against a template, and fill in an answer.
//! [`ServerClock`] gives values to the times that the server made.

pub(crate) mod atoms;
mod bindings;
mod distance;
mod format;
mod quoting;
mod server_clock;
mod shared;
mod tokens;
mod variable;

use indexmap::IndexMap;

pub(crate) use bindings::{Bindings, NewBindings, Refusal};
pub(crate) use distance::{Distance, Offset, SLACK};
pub(crate) use format::{Style, ValueFormat, with_places};
pub(crate) use quoting::{Quoting, json_escaped};
pub(crate) use server_clock::ServerClock;
pub(crate) use shared::{SharedValues, Sharing};
pub(crate) use tokens::{Class, class_of, lists_with_variables};
pub(crate) use variable::{Alphabet, Kind, Reading, Variable};

use super::environment::Environment;
use super::statement::Statement;
use super::text::spliced;

index_vec::define_index_type! { pub(crate) struct VariableId = usize; }

/// A fixture's variables, by name and in the order of their declaration.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Variables {
    pub by_name: IndexMap<String, Variable>,
    /// Format 1 has no `unique`, and takes every long value of letters and digits for a key.
    pub long_values_are_unique: bool,
}

impl std::ops::Index<VariableId> for Variables {
    type Output = Variable;

    fn index(&self, id: VariableId) -> &Variable {
        &self.by_name[id.index()]
    }
}

impl std::ops::IndexMut<VariableId> for Variables {
    fn index_mut(&mut self, id: VariableId) -> &mut Variable {
        &mut self.by_name[id.index()]
    }
}

/// One `${name|filter}`.
#[derive(Debug, Clone)]
pub(crate) struct Reference<'a> {
    pub range: std::ops::Range<usize>,
    pub variable: VariableId,
    filters: &'a str,
}

impl Reference<'_> {
    /// The filters are checked when the fixture is read.
    pub(crate) fn spelling(&self) -> ValueFormat {
        ValueFormat::parse(self.filters).unwrap_or_default()
    }
}

impl Variables {
    pub(crate) fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    pub(crate) fn len(&self) -> usize {
        self.by_name.len()
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &Variable> {
        self.by_name.values()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (VariableId, &Variable)> {
        (0..).map(VariableId::new).zip(self.values())
    }

    /// The times that the server makes, in the order in which it read its clock.
    pub(crate) fn server_times(&self) -> impl Iterator<Item = (VariableId, &Variable)> {
        self.iter().filter(|(_, variable)| variable.is_server_time)
    }

    pub(crate) fn id_of(&self, name: &str) -> Option<VariableId> {
        self.by_name.get_index_of(name).map(VariableId::new)
    }

    pub(crate) fn has_secret(&self) -> bool {
        self.values().any(Variable::is_secret)
    }

    /// Whether `text` refers to a secret.
    pub(crate) fn secret_is_in(&self, text: &str) -> bool {
        self.references(text)
            .any(|found| self[found.variable].is_secret())
    }

    /// Makes answers show the real value of each secret whose environment variable is set.
    pub(crate) fn take_stand_ins_from(&mut self, environment: Environment) {
        for variable in self.by_name.values_mut() {
            let value = variable.env.as_deref().and_then(environment.variable);
            variable.stand_in = value.or(variable.stand_in.take());
        }
    }

    pub(crate) fn name(&self, id: VariableId) -> &str {
        self.by_name
            .get_index(id.index())
            .map_or("", |(name, _)| name)
    }

    /// The references in `text`. A `${name}` that is not declared is plain text.
    pub(crate) fn references<'a>(&self, text: &'a str) -> impl Iterator<Item = Reference<'a>> {
        let searched = if self.is_empty() { "" } else { text };
        searched.match_indices("${").filter_map(move |(start, _)| {
            let rest = &text[start + 2..];
            let end = rest.find(|c| !is_name_character(c) && !"|=+-:".contains(c))?;
            let (name, filters) = rest[..end].split_once('|').unwrap_or((&rest[..end], ""));
            let variable = self.id_of(name)?;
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
        spliced(
            text,
            self.references(text)
                .map(|found| (found.range.clone(), with(&found))),
        )
    }

    /// `text` with kinds for names: alike for texts that differ only in which variables they use.
    pub(crate) fn anonymous(&self, text: &str) -> String {
        self.replace(text, |reference| {
            let kind = self[reference.variable].kind;
            format!("${{{}|{}}}", kind.name(), reference.filters)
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
