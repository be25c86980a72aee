//! What the user has declared volatile or secret.

use regex::Regex;

use crate::mock::engine::fixture::Redaction;
use crate::mock::engine::text::pattern::{compile, discreetly};
use crate::mock::engine::value::{builtin_name, builtin_type};

#[derive(Debug, Clone)]
pub(crate) enum Volatile {
    Param(String),
    Type(String),
    Regex(String),
}

/// The declarations, checked and ready to apply.
#[derive(Default)]
pub(crate) struct Rules {
    pub(crate) params: Vec<String>,
    pub(crate) types: Vec<String>,
    pub(crate) patterns: Vec<Regex>,
    pub(crate) secret_patterns: Vec<Regex>,
    pub(crate) secret_columns: Vec<String>,
    /// Names and values.
    pub(crate) secret_environment: Vec<(String, String)>,
}

impl Rules {
    /// `stored` are the rules of the fixture that is being replaced, which stay in force.
    pub(crate) fn new(
        volatile: &[Volatile],
        given: &[Redaction],
        stored: &[Redaction],
    ) -> Result<Self, String> {
        let mut rules = Self::default();
        for rule in volatile {
            match rule {
                Volatile::Param(name) => rules.params.push(name.trim_start_matches('$').into()),
                Volatile::Type(name) => rules.types.push(type_name(name)),
                Volatile::Regex(pattern) => rules.patterns.push(
                    compile(pattern).map_err(|cause| format!("invalid volatile regex: {cause}"))?,
                ),
            }
        }
        let has_regex = given.iter().any(|rule| matches!(rule, Redaction::Regex(_)));
        for rule in given
            .iter()
            .chain(stored.iter().filter(|rule| !given.contains(rule)))
        {
            match rule {
                Redaction::Regex(Some(pattern)) => rules
                    .secret_patterns
                    .push(compile(pattern).map_err(discreetly)?),
                Redaction::Regex(None) if has_regex => {}
                Redaction::Regex(None) => {
                    return Err("a rule in \"redact\" is a regex that was not stored, as that would give the secret away: \
                        give the regex again (--redact), or remove the rule".into());
                }
                Redaction::Column(name) => rules.secret_columns.push(name.clone()),
                Redaction::Env(name) => {
                    let value = std::env::var(name).ok().filter(|value| !value.is_empty());
                    let value = value.ok_or_else(|| {
                        format!(
                            "the variable {name}, whose value is to be redacted, is not set: set it"
                        )
                    })?;
                    rules.secret_environment.push((name.clone(), value));
                }
            }
        }
        Ok(rules)
    }

    pub(crate) fn is_empty(&self) -> bool {
        let lengths = [
            self.params.len(),
            self.types.len(),
            self.patterns.len(),
            self.secret_patterns.len(),
        ];
        lengths == [0; 4] && self.secret_columns.is_empty() && self.secret_environment.is_empty()
    }

    pub(crate) fn is_secret_column(&self, name: &str) -> bool {
        self.secret_columns
            .iter()
            .any(|column| column.eq_ignore_ascii_case(name))
    }

    /// The rules of redaction as the fixture may keep them.
    pub(crate) fn to_store<'a>(
        &self,
        secrets: impl Iterator<Item = &'a String> + Clone,
    ) -> Vec<Redaction> {
        let regex = |regex: &Regex| {
            let mut found = secrets
                .clone()
                .filter(|secret| regex.is_match(secret))
                .peekable();
            let is_safe =
                found.peek().is_some() && found.all(|secret| hides(regex.as_str(), secret));
            Redaction::Regex(is_safe.then(|| regex.to_string()))
        };
        let columns = self.secret_columns.iter().cloned().map(Redaction::Column);
        let environment = self
            .secret_environment
            .iter()
            .map(|(name, _)| Redaction::Env(name.clone()));
        let mut stored: Vec<_> = self
            .secret_patterns
            .iter()
            .map(regex)
            .chain(columns)
            .chain(environment)
            .collect();
        stored.sort();
        stored.dedup();
        stored
    }
}

/// Whether `pattern` leaves most of `secret` unsaid, and has no alternative that could spell another.
fn hides(pattern: &str, secret: &str) -> bool {
    let said: Vec<u8> = pattern
        .to_ascii_lowercase()
        .bytes()
        .filter(u8::is_ascii_alphanumeric)
        .collect();
    let secret: Vec<u8> = secret
        .to_ascii_lowercase()
        .bytes()
        .filter(u8::is_ascii_alphanumeric)
        .collect();
    let unsaid = secret
        .windows(2)
        .filter(|two| !said.windows(2).any(|other| other == *two));
    let repeats = pattern.contains(['+', '*', '{']);
    repeats
        && !pattern.contains('|')
        && !pattern.contains("\\x")
        && !pattern.contains("\\u")
        && unsaid.count() >= 8
}

/// One spelling for all aliases of a built-in type.
pub(crate) fn type_name(name: &str) -> String {
    builtin_type(name).map_or_else(|| name.into(), |ty| builtin_name(&ty).to_string())
}

/// What a rule's regex picks in `text`: its first group, or else the whole match.
pub(crate) fn picked<'a>(
    regex: &'a Regex,
    text: &'a str,
) -> impl Iterator<Item = regex::Match<'a>> {
    let picks = regex
        .captures_iter(text)
        .filter_map(|groups| groups.get(1).or(groups.get(0)));
    picks.filter(|found| !found.is_empty())
}
