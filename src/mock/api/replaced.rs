//! What a recording takes over from the file that it replaces.

use std::sync::LazyLock;

use regex::Regex;
use serde::Deserialize;

use crate::mock::engine::fixture::{Fixture, Redaction};
use crate::mock::system::store::FixtureStore;
use crate::mock::system::text_file;

static VERSION_KEY: LazyLock<Regex> = LazyLock::new(|| regex(r#""ysql"\s*:\s*"?\d+"?[^.\d]"#));
static RULES_KEY: LazyLock<Regex> = LazyLock::new(|| regex(r#""redact"\s*:"#));

#[derive(Default)]
pub(crate) struct Replaced {
    /// Recording again is the cure for a broken fixture, so that is none.
    pub fixture: Option<Fixture>,
    /// They stay in force even if the rest is broken.
    pub redactions: Vec<Redaction>,
}

impl Replaced {
    /// `None` if there is nothing yet. It fails where replacing would lose a rule, or a file of another kind.
    pub(crate) fn read(store: &dyn FixtureStore) -> Result<Option<Self>, String> {
        let bytes = store.load().map_err(|cause| {
            format!("the existing file cannot be read ({cause}): fix that, or delete it")
        })?;
        bytes.as_deref().map(Self::parse).transpose()
    }

    pub(crate) fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text = text_file::decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes));
        if let Ok(fixture) = Fixture::from_json(&text, "") {
            let (redactions, fixture) = (fixture.redactions.clone(), Some(fixture));
            return Ok(Self {
                fixture,
                redactions,
            });
        }
        if !text.trim().is_empty() && !has_version_key(&text) {
            return Err("the existing file is not a ysql fixture; refusing to overwrite it: choose another name, or delete it".into());
        }
        let mut salvaged = Self::default();
        // A merge conflict may hold the key twice.
        for key in RULES_KEY.find_iter(&text) {
            let mut rest = serde_json::Deserializer::from_str(&text[key.end()..]);
            let rules = Vec::<Redaction>::deserialize(&mut rest).map_err(|_| {
                "its rules in \"redact\" cannot be read, and without them secrets would be saved: \
                 fix them, or delete the file and give them again"
            })?;
            salvaged.redactions.extend(rules);
        }
        salvaged.redactions.sort();
        salvaged.redactions.dedup();
        Ok(salvaged)
    }
}

/// Whether `text` is meant as a fixture, even if it is broken.
pub(crate) fn has_version_key(text: &str) -> bool {
    VERSION_KEY.is_match(text)
}

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is a constant")
}
