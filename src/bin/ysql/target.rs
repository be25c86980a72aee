//! The fixture that a command works on, and what the project's file adds to its flags.

use std::path::{Path, PathBuf};

use clap::Args;
use ysql::__private::{Defaults, EnvTemplate};

use crate::outcome::{Failure, UNUSABLE};

#[derive(Args)]
pub struct Env {
    /// Set a variable for the commands that ysql runs. TEMPLATE may hold {user}, {password}, {host}, {port}, {database} and {url}; may be repeated
    #[arg(long = "env", value_name = "NAME=TEMPLATE")]
    pub templates: Vec<EnvTemplate>,
}

pub struct Target {
    pub fixture: PathBuf,
    /// The project's variables, then those of the flags.
    pub env: Vec<EnvTemplate>,
    /// Whether the project asks for two runs.
    pub twice: bool,
}

impl Target {
    /// With no `fixture`, it is the project's.
    pub fn find(fixture: Option<&Path>, flags: &[EnvTemplate]) -> Result<Self, Failure> {
        let defaults = Defaults::find(fixture)?;
        let missing = || {
            Failure::new(
                UNUSABLE,
                "a FIXTURE is required: name one, or add a ysql.toml to the project",
            )
        };
        Ok(Self {
            fixture: fixture
                .map(Path::to_owned)
                .or(defaults.fixtures)
                .ok_or_else(missing)?,
            env: [&defaults.env, flags].concat(),
            twice: defaults.twice,
        })
    }
}
