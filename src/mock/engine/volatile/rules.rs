//! What the user has declared volatile or secret.

use regex::Regex;

use crate::mock::engine::environment::Environment;
use crate::mock::engine::fixture::Redaction;
use crate::mock::engine::secrets::SecretRules;
use crate::mock::engine::text::pattern::compile;
use crate::mock::engine::value::{builtin_name, builtin_type};

#[derive(Debug, Clone)]
pub(crate) enum Volatile {
    Param(String),
    Type(String),
    Regex(String),
    /// How often the statements that it matches run.
    Repeat(String),
}

/// The declarations, checked and ready to apply.
#[derive(Default)]
pub(crate) struct Rules {
    pub(super) params: Vec<String>,
    pub(super) types: Vec<String>,
    pub(super) patterns: Vec<Regex>,
    pub(super) repeats: Vec<Regex>,
    pub(super) secrets: SecretRules,
}

impl Rules {
    /// `stored` are the rules of the fixture that is being replaced, which stay in force.
    pub(crate) fn new(
        volatile: &[Volatile],
        given: &[Redaction],
        stored: &[Redaction],
        environment: Environment,
    ) -> Result<Self, String> {
        let mut rules = Self {
            secrets: SecretRules::new(given, stored, environment)?,
            ..Self::default()
        };
        for rule in volatile {
            match rule {
                Volatile::Param(name) => rules.params.push(name.trim_start_matches('$').into()),
                Volatile::Type(name) => rules.types.push(type_name(name)),
                Volatile::Repeat(pattern) => rules.repeats.push(
                    compile(pattern)
                        .map_err(|cause| format!("invalid regex to repeat: {cause}"))?,
                ),
                Volatile::Regex(pattern) => rules.patterns.push(
                    compile(pattern).map_err(|cause| format!("invalid volatile regex: {cause}"))?,
                ),
            }
        }
        Ok(rules)
    }
}

/// One spelling for all aliases of a built-in type.
pub(super) fn type_name(name: &str) -> String {
    builtin_type(name).map_or_else(|| name.into(), |ty| builtin_name(&ty).to_string())
}
