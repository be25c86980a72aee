//! The command that messages give for recording a fixture again.

use std::path::Path;

use super::Given;
use crate::mock::api::project::Project;
use crate::mock::engine::fixture::{Fixture, Redaction};
use crate::mock::system::environment::EnvTemplate;

/// A command as the replay knows it. If it is one of ysql's own, the fixture tells its flags.
#[derive(Debug, Clone)]
pub struct Rerecord {
    /// Such as `ysql update testdata -- pytest`.
    pub command: String,
    /// The variables that the replay was given.
    pub env: Vec<EnvTemplate>,
}

impl Rerecord {
    /// The whole command, with the options of `model`: a fixture and its path.
    pub(crate) fn complete(
        &self,
        model: Option<(&Fixture, &Path)>,
        project: Option<&Project>,
    ) -> String {
        let mut starts = ["ysql update ", "ysql serve "].into_iter();
        let Some((start, rest)) =
            starts.find_map(|start| Some((start, self.command.strip_prefix(start)?)))
        else {
            return self.command.clone();
        };
        let stored = |(fixture, path): (&Fixture, _)| {
            Given::from_stored(
                fixture.recorded_with.as_deref().unwrap_or_default(),
                path,
                project,
            )
        };
        let mut given = model.map(stored).unwrap_or_default();
        given
            .env
            .retain(|stored| self.env.iter().all(|newer| newer.name != stored.name));
        given.env.extend_from_slice(&self.env);
        let (file, mut flags) = (project.map(|project| &project.file), given.flags());
        if model.is_some_and(|(fixture, _)| fixture.any_order)
            && !file.is_some_and(|file| file.any_order)
        {
            flags.insert(0, "--any-order".into());
        }
        let flags: String = flags.iter().map(|flag| format!("{flag} ")).collect();
        let is_regex = |rule: &Redaction| matches!(rule, Redaction::Regex(_));
        let lacks_regex = model
            .is_some_and(|(fixture, _)| fixture.redactions.contains(&Redaction::Regex(None)))
            && !file.is_some_and(|file| file.redactions.iter().any(is_regex));
        let reminder = if lacks_regex {
            "  # add the --redact regex, which the fixture must not store"
        } else {
            ""
        };
        format!("{start}{flags}{rest}{reminder}")
    }
}
