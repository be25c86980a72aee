//! Keeping secrets out of messages. A fixture does not hold them, so a word that might be one is hidden too.

use std::collections::HashSet;

use regex::Regex;
use tokio_postgres::types::Type;

use super::{HIDDEN, encodings};
use crate::mock::engine::environment::Environment;
use crate::mock::engine::fixture::{Redaction, Step, value_json};
use crate::mock::engine::template::{Bindings, VariableId, Variables};
use crate::mock::engine::text::pattern::compile;
use crate::mock::engine::value::Value;
use crate::sql::{TokenKind, tokens};

/// What a fixture with secrets shows anyway, so that a message may show it too.
pub(crate) struct PublicWords {
    words: HashSet<String>,
    patterns: Vec<Regex>,
    /// The secrets that requests hold.
    sent: HashSet<VariableId>,
}

pub(crate) struct Concealer<'a> {
    variables: &'a Variables,
    /// `None` if the fixture has no secrets.
    public: Option<&'a PublicWords>,
    /// Each encoding of each secret whose value replay has, the longest first.
    secrets: Vec<String>,
    knows_all_secrets: bool,
}

impl PublicWords {
    /// `None` for a fixture with no secrets and no rules.
    pub(crate) fn of<'a>(
        steps: impl Iterator<Item = &'a Step> + Clone,
        variables: &Variables,
        rules: &[Redaction],
    ) -> Option<Self> {
        if rules.is_empty() && !variables.has_secret() {
            return None;
        }
        let requests = steps.clone().flat_map(Step::request_texts);
        let sent = requests
            .flat_map(|text| variables.references(text))
            .map(|found| found.variable);
        let pattern = |rule: &Redaction| match rule {
            Redaction::Regex(pattern) => compile(pattern.as_ref()?).ok(),
            _ => None,
        };
        let words = steps
            .flat_map(Step::texts)
            .flat_map(|text| text.split(is_gap));
        Some(Self {
            words: words.map(String::from).collect(),
            patterns: rules.iter().filter_map(pattern).collect(),
            sent: sent.filter(|&id| variables[id].is_secret()).collect(),
        })
    }
}

fn is_gap(character: char) -> bool {
    !character.is_alphanumeric()
}

impl<'a> Concealer<'a> {
    pub(crate) fn new(
        public: Option<&'a PublicWords>,
        variables: &'a Variables,
        bindings: &Bindings,
        rules: &[Redaction],
        environment: Environment,
    ) -> Self {
        let from_environment = rules.iter().filter_map(|rule| match rule {
            Redaction::Env(name) => (environment.variable)(name),
            _ => None,
        });
        let bound = variables
            .iter()
            .filter(|(_, variable)| variable.is_secret())
            .filter_map(|(id, _)| bindings.value(id).cloned());
        let spellings = |value: String| {
            let encoded = encodings(&value).map(|(text, _)| text);
            encoded.into_iter().chain([value.replace('\'', "''")])
        };
        let secrets = bound.chain(from_environment).flat_map(spellings);
        let mut secrets: Vec<String> = secrets.filter(|text| !text.is_empty()).collect();
        secrets.sort_by_key(|text| std::cmp::Reverse(text.len()));
        let mut sent = public.iter().flat_map(|public| &public.sent);
        let knows_all_secrets = sent.all(|&id| bindings.value(id).is_some());
        Self {
            variables,
            public,
            secrets,
            knows_all_secrets,
        }
    }

    /// `text` without the secrets that are known.
    pub(crate) fn plain(&self, text: &str) -> String {
        let text = self
            .secrets
            .iter()
            .fold(text.to_owned(), |text, secret| text.replace(secret, HIDDEN));
        let patterns = self.public.iter().flat_map(|public| &public.patterns);
        patterns.fold(text, |text, pattern| {
            pattern.replace_all(&text, HIDDEN).into_owned()
        })
    }

    /// What the client sent, where the fixture has `recorded`.
    pub(crate) fn text(&self, text: &str, recorded: Option<&str>) -> String {
        let text = self.plain(text);
        let is_secrets_place = recorded.is_some_and(|text| self.variables.secret_is_in(text));
        let Some(public) = self
            .public
            .filter(|_| is_secrets_place || recorded.is_none() || !self.knows_all_secrets)
        else {
            return text;
        };
        let show = |piece: &str| {
            let word = piece.trim_end_matches(is_gap);
            let is_small_number =
                word.len() < 4 && word.parse::<u16>().is_ok() && !is_secrets_place;
            let is_safe = word.is_empty() || is_small_number || public.words.contains(word);
            [if is_safe { word } else { HIDDEN }, &piece[word.len()..]].concat()
        };
        text.split_inclusive(is_gap).map(show).collect()
    }

    pub(crate) fn value(&self, value: &Value, ty: &Type, recorded: Option<&Value>) -> String {
        let (text, recorded) = match (value, recorded) {
            (Value::Text(text), Some(Value::Text(recorded))) => (text, Some(&**recorded)),
            (Value::Text(text), _) => (text, None),
            (Value::Binary(_), _) if self.public.is_some() => return HIDDEN.into(),
            _ => return value_json(value, ty),
        };
        match self.text(text, recorded) {
            shown if shown == *text => value_json(value, ty),
            shown => value_json(&Value::Text(shown), &Type::TEXT),
        }
    }

    pub(crate) fn sql(&self, sql: &str, recorded: Option<&str>) -> String {
        let mut follows_password = false;
        let show = |token: crate::sql::Token<'_>| {
            let is_password = follows_password
                && matches!(token.kind, TokenKind::String | TokenKind::DollarString);
            if token.kind != TokenKind::Space {
                follows_password = token.text.eq_ignore_ascii_case("password");
            }
            match token.kind {
                _ if is_password => format!("'{HIDDEN}'"),
                TokenKind::String
                | TokenKind::DollarString
                | TokenKind::Number
                | TokenKind::Comment => self.text(token.text, recorded),
                _ => token.text.to_owned(),
            }
        };
        self.plain(&tokens(sql).map(show).collect::<String>())
    }
}
