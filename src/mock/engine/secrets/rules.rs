//! What the user has declared secret.

use regex::Regex;

use crate::mock::engine::environment::Environment;
use crate::mock::engine::fixture::Redaction;
use crate::mock::engine::text::pattern::{compile, discreetly};

/// The rules of redaction, checked and ready to apply.
#[derive(Default)]
pub(crate) struct SecretRules {
    pub(super) patterns: Vec<Regex>,
    pub(super) columns: Vec<String>,
    /// Names and values.
    pub(super) environment: Vec<(String, String)>,
}

impl SecretRules {
    /// `stored` are the rules of the fixture that is being replaced, which stay in force.
    pub(crate) fn new(
        given: &[Redaction],
        stored: &[Redaction],
        environment: Environment,
    ) -> Result<Self, String> {
        let mut rules = Self::default();
        let has_regex = given.iter().any(|rule| matches!(rule, Redaction::Regex(_)));
        for rule in given
            .iter()
            .chain(stored.iter().filter(|rule| !given.contains(rule)))
        {
            match rule {
                Redaction::Regex(Some(pattern)) => {
                    rules.patterns.push(compile(pattern).map_err(discreetly)?)
                }
                Redaction::Regex(None) if has_regex => {}
                Redaction::Regex(None) => {
                    return Err("a rule in \"redact\" is a regex that was not stored, as that would give the secret away: \
                        give the regex again (--redact), or remove the rule".into());
                }
                Redaction::Column(name) => rules.columns.push(name.clone()),
                Redaction::Env(name) => {
                    let value = (environment.variable)(name);
                    let value = value.ok_or_else(|| {
                        format!(
                            "the variable {name}, whose value is to be redacted, is not set: set it"
                        )
                    })?;
                    rules.environment.push((name.clone(), value));
                }
            }
        }
        Ok(rules)
    }

    pub(super) fn is_secret_column(&self, name: &str) -> bool {
        self.columns
            .iter()
            .any(|column| column.eq_ignore_ascii_case(name))
    }

    /// The rules of redaction as the fixture may keep them.
    pub(super) fn to_store<'a>(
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
        let columns = self.columns.iter().cloned().map(Redaction::Column);
        let environment = self
            .environment
            .iter()
            .map(|(name, _)| Redaction::Env(name.clone()));
        let mut stored: Vec<_> = self
            .patterns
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

/// Whether `pattern` can be saved without revealing `secret`: `sk_live_\w+` can, and `hunter2` cannot.
/// An alternative or an escape could spell out another secret, so those are never saved.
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
