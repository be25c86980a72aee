//! `ysql show`.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::Args;
use ysql::__private::Timeline;

use crate::outcome::{Failure, Outcome, UNUSABLE};

/// Print a fixture as a timeline, with tables of rows
#[derive(Args)]
#[command(after_help = "Example:\n  ysql show testdata/app.json")]
pub struct Show {
    /// The JSON file to show
    fixture: PathBuf,
    /// Show housekeeping too, and every row of long results
    #[arg(long)]
    all: bool,
}

impl Show {
    pub fn run(self) -> Outcome {
        let text = Timeline::read(&self.fixture)?.lines(self.all).join("\n");
        match writeln!(io::stdout().lock(), "{text}") {
            // A reader such as `head` closes the pipe when it has seen enough.
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(Failure::new(
                UNUSABLE,
                format!("cannot write to standard output: {cause}"),
            )),
            _ => Ok(()),
        }
    }
}
