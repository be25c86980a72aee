//! A test, a shared set-up or its teardown, as one run saw it.

use std::path::PathBuf;

use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    Test,
    SetUp,
    Teardown,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Outcome {
    Passed,
    Failed,
    Skipped,
}

#[derive(Debug, Clone)]
pub(super) struct Part {
    pub file: PathBuf,
    pub kind: Kind,
    /// What the plugin calls it. `None` if the program named it in SQL.
    pub name: Option<String>,
    /// With no plugin, only the exit code of the whole program tells of a failure.
    pub outcome: Outcome,
    /// The files of the set-ups that it relies on, in the order in which they ran.
    pub set_ups: Vec<PathBuf>,
}

impl Part {
    /// One that was named in SQL: a test on the pool of `set_up`, or else that set-up itself.
    pub(super) fn named_in_sql(file: PathBuf, set_up: Option<PathBuf>) -> Self {
        Self {
            file,
            kind: if set_up.is_some() {
                Kind::Test
            } else {
                Kind::SetUp
            },
            name: None,
            outcome: Outcome::Passed,
            set_ups: Vec::from_iter(set_up),
        }
    }

    pub(super) fn has_plugin(&self) -> bool {
        self.name.is_some()
    }
}
