//! What the `ysql` command needs beyond the library's API.

use std::path::{Path, PathBuf};

use super::FixtureOptions;
pub use super::environment::{EnvTemplate, point_at};
use super::options::Sharing;
use super::project::Projects;
pub use super::shell::quote;
pub use super::verify::Verifier;
use crate::Result;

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
    options.given.env = env.into();
    options
}
