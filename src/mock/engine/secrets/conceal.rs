//! Keeping secrets out of messages. A fixture does not hold them, so a word that might be one is hidden too.

use std::collections::HashSet;

use regex::Regex;
use tokio_postgres::types::Type;

use crate::mock::engine::fixture::{Redaction, value_json};
use crate::mock::engine::replay::matching::index::IndexedFixture;
use crate::mock::engine::replay::matching::progress::Progress;
use crate::mock::engine::template::{Kind, Style, ValueFormat};
use crate::mock::engine::text::pattern::compile;
use crate::mock::engine::value::Value;
use crate::sql::{TokenKind, tokens};

const HIDDEN: &str = "•••";

/// What is worked out once for a fixture with secrets.
pub(crate) struct Known {
    words: HashSet<String>,
    patterns: Vec<Regex>,
    /// The secrets that requests hold.
    sent: HashSet<usize>,
}

pub(crate) struct Concealer<'a> {
    script: &'a IndexedFixture,
    known: Option<&'a Known>,
    /// Each spelling of each secret whose value replay has, the longest first.
    secrets: Vec<String>,
    knows_all_secrets: bool,
}

impl Known {
    fn new(script: &IndexedFixture) -> Self {
        let unordered_entries = script
            .forms
            .iter()
            .flat_map(|form| &form.unordered_entries)
            .map(|(_, step)| step);
        let steps = || {
            script
                .entries
                .iter()
                .map(|entry| &entry.step)
                .chain(unordered_entries.clone())
        };
        let references = steps()
            .flat_map(|step| step.request_texts())
            .flat_map(|text| script.variables.references(text));
        let pattern = |rule: &Redaction| match rule {
            Redaction::Regex(pattern) => compile(pattern.as_ref()?).ok(),
            _ => None,
        };
        Self {
            words: steps()
                .flat_map(|step| step.texts())
                .flat_map(|text| text.split(is_gap))
                .map(String::from)
                .collect(),
            patterns: script.redactions.iter().filter_map(pattern).collect(),
            sent: references
                .map(|found| found.variable)
                .filter(|&at| script.variables.0[at].is_secret())
                .collect(),
        }
    }
}

fn is_gap(character: char) -> bool {
    !character.is_alphanumeric()
}

impl<'a> Concealer<'a> {
    pub(crate) fn new(script: &'a IndexedFixture, progress: &Progress) -> Self {
        let secrets = || {
            script
                .variables
                .0
                .values()
                .enumerate()
                .filter(|(_, variable)| variable.is_secret())
        };
        let has_any = !script.redactions.is_empty() || secrets().next().is_some();
        let known = has_any.then(|| script.known.get_or_init(|| Known::new(script)));
        let from_environment = script.redactions.iter().filter_map(|rule| match rule {
            Redaction::Env(name) => std::env::var(name).ok().filter(|value| !value.is_empty()),
            _ => None,
        });
        let values = secrets()
            .filter_map(|(at, _)| progress.bindings.value(at).cloned())
            .chain(from_environment);
        let spellings = |value: String| {
            let spelled = [Style::AsSent, Style::Json, Style::Hex]
                .map(|style| ValueFormat::from(style).write(Kind::Text, &value));
            spelled.into_iter().chain([value.replace('\'', "''")])
        };
        let mut secrets: Vec<String> = values
            .flat_map(spellings)
            .filter(|text| !text.is_empty())
            .collect();
        secrets.sort_by_key(|text| usize::MAX - text.len());
        let mut sent = known.iter().flat_map(|known| &known.sent);
        let knows_all_secrets = sent.all(|&at| progress.bindings.value(at).is_some());
        Self {
            script,
            known,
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
        let patterns = self.known.iter().flat_map(|known| &known.patterns);
        patterns.fold(text, |text, pattern| {
            pattern.replace_all(&text, HIDDEN).into_owned()
        })
    }

    /// What the client sent, where the fixture has `recorded`.
    pub(crate) fn text(&self, text: &str, recorded: Option<&str>) -> String {
        let text = self.plain(text);
        let variables = &self.script.variables;
        let holds_secret = |recorded| {
            variables
                .references(recorded)
                .any(|found| variables.0[found.variable].is_secret())
        };
        let is_secrets_place = recorded.is_some_and(holds_secret);
        let Some(known) = self
            .known
            .filter(|_| is_secrets_place || recorded.is_none() || !self.knows_all_secrets)
        else {
            return text;
        };
        let show = |piece: &str| {
            let word = piece.trim_end_matches(is_gap);
            let is_small_number =
                word.len() < 4 && word.parse::<u16>().is_ok() && !is_secrets_place;
            let is_safe = word.is_empty() || is_small_number || known.words.contains(word);
            [if is_safe { word } else { HIDDEN }, &piece[word.len()..]].concat()
        };
        text.split_inclusive(is_gap).map(show).collect()
    }

    pub(crate) fn value(&self, value: &Value, ty: &Type, recorded: Option<&Value>) -> String {
        let (text, recorded) = match (value, recorded) {
            (Value::Text(text), Some(Value::Text(recorded))) => (text, Some(&**recorded)),
            (Value::Text(text), _) => (text, None),
            (Value::Binary(_), _) if self.known.is_some() => return HIDDEN.into(),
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
