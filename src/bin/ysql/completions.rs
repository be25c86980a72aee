//! `ysql completions`.

use std::io::Write;

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::Arguments;
use crate::outcome::{Failure, Outcome, UNUSABLE};

/// Print a completion script for a shell
#[derive(Args)]
#[command(
    after_help = "Example:\n  ysql completions bash > ~/.local/share/bash-completion/completions/ysql"
)]
pub struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

impl Completions {
    pub fn run(self) -> Outcome {
        // Through a buffer, since the generator panics on a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Arguments::command(), "ysql", &mut script);
        std::io::stdout()
            .write_all(&script)
            .map_err(|cause| Failure::new(UNUSABLE, format!("cannot print the script: {cause}")))
    }
}
