//! What the `ysql` command needs beyond the library's API.

use std::path::{Path, PathBuf};

use super::options::Sharing;
use super::project::Projects;
pub use super::update::{Pass, Process, Ran, Summary, update_fixture};
use crate::Result;
use crate::mock::FixtureOptions;
pub use crate::mock::engine::text::escape::escape_controls;
use crate::mock::suite::any_fixture;
pub use crate::mock::system::environment::{EnvTemplate, point_at};
pub use crate::mock::system::shell::quote;
pub use crate::mock::verify::Verifier;

/// What the project's file says for the command itself. With no project, all is empty.
#[derive(Default)]
pub struct Defaults {
    /// From the working directory.
    pub fixtures: Option<PathBuf>,
    /// The variables for COMMAND.
    pub env: Vec<EnvTemplate>,
    /// Whether a recording runs COMMAND twice.
    pub twice: bool,
}

impl Defaults {
    /// Of the project that holds `fixture`, or else the working directory.
    pub fn find(fixture: Option<&Path>) -> Result<Self> {
        let project = Projects::default().find(fixture, Path::new("."))?;
        Ok(project.map_or_else(Self::default, |project| Self {
            fixtures: Some(project.path(&project.file.fixtures)),
            env: project.file.env.clone(),
            twice: project.file.twice,
        }))
    }
}

/// The options for `fixture`, in a process that records nothing else.
pub fn options_for(fixture: &Path, env: &[EnvTemplate]) -> FixtureOptions {
    let mut options = FixtureOptions::new(fixture);
    options.sharing = Sharing::Never;
    options.checks_stored_rules_first = true;
    options.given.env = env.into();
    options
}

/// `options` for a run on a real server that writes no file.
pub fn live(mut options: FixtureOptions) -> FixtureOptions {
    options.is_saved = false;
    options
}

/// `options`, with those that their fixture names where they have none. In a directory, any fixture tells them.
pub fn with_stored(mut options: FixtureOptions) -> Result<FixtureOptions> {
    if let Some((fixture, path)) = options.path.as_deref().and_then(any_fixture) {
        options.adopt(&fixture, &path)?;
    }
    Ok(options)
}
