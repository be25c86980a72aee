//! The messages of the control socket. docs/plugins.md describes them for those who write a plugin.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::mock::suite::part::{Kind, Outcome};

#[derive(Deserialize)]
#[serde(tag = "op", rename_all = "lowercase")]
pub(super) enum Request {
    Open {
        token: String,
        /// The name of the set-up and the teardown that take what is sent outside all other parts.
        #[serde(default)]
        name: String,
        /// The command that messages give for updating a fixture.
        update: Option<String>,
    },
    Migrate(Migration),
    Start {
        kind: Kind,
        name: String,
    },
    End {
        kind: Kind,
        name: String,
        outcome: Outcome,
        /// The names of the set-ups that it relies on.
        #[serde(default)]
        set_ups: Vec<String>,
    },
}

/// The migrator of a framework, for a project that names none.
#[derive(Deserialize)]
pub(in crate::mock::suite) struct Migration {
    pub command: String,
    pub folder: PathBuf,
    pub watch: Vec<String>,
}

/// What a plugin is told of the run.
#[derive(Clone, Default, Serialize)]
pub(in crate::mock::suite) struct Briefing {
    /// Whether a real server answers.
    pub is_live: bool,
    /// Whether this is one of the runs of an update, which should not stop at the first failure.
    pub is_update: bool,
    /// The tests that need to run, if not all do.
    pub only: Option<Vec<String>>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Reply {
    Opened {
        env: BTreeMap<String, String>,
        #[serde(flatten)]
        briefing: Briefing,
    },
    Done {
        #[serde(skip_serializing_if = "Option::is_none")]
        mismatch: Option<String>,
    },
    Refused {
        error: String,
    },
}
