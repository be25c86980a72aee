//! Finding a step whose variables stand where the request has values.
//!
//! Statements that differ only in literals, or in names that are volatile, are one family if any of them
//! has a variable. A request is then looked up once for each mask: a set of places that have variables.

use std::borrow::Cow;

use foldhash::{HashMap, HashSet};

use super::request::digest;
use crate::mock::engine::fixture::Step;
use crate::mock::engine::session::Context;
use crate::mock::engine::statement::{Statement, literal};
use crate::mock::engine::template::{Class, Variables, class_of, lists_with_variables};
use crate::mock::engine::value::Value;

#[derive(Default)]
pub(crate) struct TemplateIndex {
    /// By the number of tokens, the sets of tokens that are volatile names; the largest first.
    volatile_names: HashMap<usize, Vec<Vec<usize>>>,
    normalized: HashSet<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Mask {
    tokens: Vec<usize>,
    params: Vec<usize>,
    context: bool,
}

impl TemplateIndex {
    pub(crate) fn new<'a>(steps: impl Iterator<Item = &'a Step>, variables: &Variables) -> Self {
        let templates = steps
            .map(|step| &*step.statement)
            .filter(|statement| variables.are_in(&statement.key));
        let with_names = |statement: &'a Statement| {
            let is_volatile =
                |token: &str| variables.are_in(token) && class_of(token, variables) == Class::Name;
            (positions(statement.tokens().map(is_volatile)), statement)
        };
        let mut templates: Vec<_> = templates.map(with_names).collect();
        templates.sort_by_key(|(names, _)| usize::MAX - names.len());
        let mut index = Self::default();
        for (names, statement) in templates {
            if let Cow::Borrowed(_) = index.key(statement, variables) {
                index
                    .normalized
                    .insert(normalized_sql(statement, &names, variables));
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

    /// What is equal for all statements of one form: the outline of its family, or else its own key.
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

/// It starts with two zero bytes, as no key does.
fn normalized_sql(statement: &Statement, names: &[usize], variables: &Variables) -> String {
    let mut normalized_sql = String::from("\0");
    for (at, token) in statement.tokens().enumerate() {
        normalized_sql.push('\0');
        normalized_sql.push_str(match class_of(token, variables) {
            Class::String => "'",
            Class::Number => "0",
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
        // A value may stand anywhere in its list.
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

    /// A digest of all that it leaves open to view.
    pub(crate) fn digest(
        &self,
        statement: &Statement,
        context: &Context,
        params: Option<&[Value]>,
    ) -> u64 {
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

    /// The texts of a request that it covers.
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
