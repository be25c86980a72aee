//! Finding a step whose variables stand where the request has values.
//!
//! `where id = '${id}'` must be found by a request that says `where id = '7f3a'`. So a statement with a
//! variable is indexed under its *normalized SQL*, in which all literals look alike, and so is every
//! statement that has the same normalized SQL. A *mask* lists the tokens and parameters in which one
//! of those steps has variables. A request is looked up once for each mask, by a digest of the rest.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};

use super::request::{Digest, digest};
use crate::mock::engine::fixture::{FormatVersion, Step};
use crate::mock::engine::session::Context;
use crate::mock::engine::statement::{Statement, literal};
use crate::mock::engine::template::{Class, Variables, class_of, lists_with_variables};
use crate::mock::engine::value::Value;

#[derive(Default)]
pub(crate) struct TemplateIndex {
    /// For each number of tokens, the sets of positions at which a name has a variable, largest first.
    volatile_names: HashMap<usize, Vec<Vec<usize>>>,
    normalized: HashSet<String>,
    /// From format 2 on, the sign of a number is part of its variable.
    has_signed_numbers: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Mask {
    tokens: Vec<usize>,
    params: Vec<usize>,
    context: bool,
}

impl TemplateIndex {
    pub(crate) fn new<'a>(
        steps: impl Iterator<Item = &'a Step>,
        variables: &Variables,
        format: FormatVersion,
    ) -> Self {
        let has_signed_numbers = format > FormatVersion::One;
        let templates = steps
            .map(|step| &*step.statement)
            .filter(|statement| variables.are_in(&statement.key));
        let templates = templates.map(|statement| {
            let signed = has_signed_numbers
                .then(|| statement.with_signed_numbers())
                .flatten();
            signed.map_or(Cow::Borrowed(statement), Cow::Owned)
        });
        let with_names = |statement: Cow<'a, Statement>| {
            let is_volatile =
                |token: &str| variables.are_in(token) && class_of(token, variables) == Class::Name;
            (positions(statement.tokens().map(is_volatile)), statement)
        };
        let mut templates: Vec<_> = templates.map(with_names).collect();
        templates.sort_by_key(|(names, _)| usize::MAX - names.len());
        let mut index = Self {
            has_signed_numbers,
            ..Self::default()
        };
        for (names, statement) in templates {
            if let Cow::Borrowed(_) = index.key(&statement, variables) {
                index
                    .normalized
                    .insert(normalized_sql(&statement, &names, variables));
                let known = index
                    .volatile_names
                    .entry(statement.tokens().count())
                    .or_default();
                if !known.contains(&names) {
                    known.push(names);
                }
            }
        }
        index
    }

    /// `statement` with its negative numbers as single tokens, if it has any and that makes it fit a template.
    pub(crate) fn signed(&self, statement: &Statement, variables: &Variables) -> Option<Statement> {
        let applies = self.has_signed_numbers && !self.normalized.is_empty();
        let signed = applies.then(|| statement.with_signed_numbers())??;
        matches!(self.key(&signed, variables), Cow::Owned(_)).then_some(signed)
    }

    /// The key under which `statement` is indexed: its normalized SQL if a template has that, or else its own key.
    pub(crate) fn key<'a>(&self, statement: &'a Statement, variables: &Variables) -> Cow<'a, str> {
        if self.normalized.is_empty() {
            return Cow::Borrowed(&statement.key);
        }
        let known = self
            .volatile_names
            .get(&statement.tokens().count())
            .into_iter()
            .flatten();
        let mut normalized = known.map(|names| normalized_sql(statement, names, variables));
        normalized
            .find(|normalized_sql| self.normalized.contains(normalized_sql))
            .map_or(Cow::Borrowed(&statement.key), Cow::Owned)
    }
}

/// The result starts with two zero bytes, so that it never equals the key of a statement.
fn normalized_sql(statement: &Statement, names: &[usize], variables: &Variables) -> String {
    let mut normalized_sql = String::from("\0");
    for (at, token) in statement.tokens().enumerate() {
        normalized_sql.push('\0');
        normalized_sql.push_str(match class_of(token, variables) {
            Class::String => "'",
            Class::Number => "0",
            Class::Boolean => "true",
            Class::Name if names.binary_search(&at).is_ok() => "\"",
            _ => token,
        });
    }
    normalized_sql
}

fn positions(flags: impl Iterator<Item = bool>) -> Vec<usize> {
    flags
        .enumerate()
        .filter_map(|(at, is_set)| is_set.then_some(at))
        .collect()
}

impl Mask {
    pub(crate) fn of(step: &Step, variables: &Variables) -> Self {
        let is_variable =
            |value: &Value| matches!(value, Value::Text(text) if variables.are_in(text));
        let mut context = step
            .context
            .database
            .iter()
            .chain(step.context.settings.values());
        let tokens: Vec<&str> = step.statement.tokens().collect();
        // The items of an `IN` list may come in any order, so one variable masks the whole list.
        let listed_params = step.statement.listed_params.iter();
        let listed_params = listed_params.filter(|list| {
            list.iter()
                .filter_map(|&at| step.params.get(at))
                .any(is_variable)
        });
        let joined = |mut own: Vec<usize>, lists: Vec<Vec<usize>>| {
            own.extend(lists.into_iter().flatten());
            own.sort_unstable();
            own.dedup();
            own
        };
        Self {
            tokens: joined(
                positions(tokens.iter().map(|token| variables.are_in(token))),
                lists_with_variables(&tokens, variables),
            ),
            params: joined(
                positions(step.params.iter().map(is_variable)),
                listed_params.cloned().collect(),
            ),
            context: context.any(|text| variables.are_in(text)),
        }
    }

    /// A digest of the parts of a request that are not masked.
    pub(crate) fn digest(
        &self,
        statement: &Statement,
        context: &Context,
        params: Option<&[Value]>,
    ) -> Digest {
        let is_open = |masked: &[usize], at: usize| masked.binary_search(&at).is_err();
        let tokens = statement
            .tokens()
            .enumerate()
            .filter(|(at, _)| is_open(&self.tokens, *at));
        let tokens: Vec<_> = tokens
            .map(|(_, token)| literal(token).unwrap_or(token.into()))
            .collect();
        let open = params
            .into_iter()
            .flatten()
            .enumerate()
            .filter(|(at, _)| is_open(&self.params, *at));
        let open: Vec<_> = open.collect();
        digest((
            self,
            tokens,
            params.is_some(),
            open,
            (!self.context).then_some(context),
        ))
    }

    /// The masked texts of a request.
    pub(crate) fn covered<'a>(
        &self,
        statement: &'a Statement,
        params: &'a [Value],
    ) -> Vec<Cow<'a, str>> {
        let tokens = statement
            .tokens()
            .enumerate()
            .filter(|(at, _)| self.tokens.binary_search(at).is_ok());
        let tokens = tokens.map(|(_, token)| literal(token).unwrap_or(token.into()));
        let params = self.params.iter().filter_map(|&at| match params.get(at)? {
            Value::Text(text) => Some(text.into()),
            _ => None,
        });
        tokens.chain(params).collect()
    }
}
