//! The `ysql` command, run as a user runs it. The client is psql.

mod check;
#[path = "../support/command.rs"]
mod command;
mod faults;
mod limits;
mod nesting;
mod record;
mod replacing;
mod replay;
mod show;
mod signals;
mod suite;
#[path = "../support/mod.rs"]
mod support;
mod usage;
mod verify;

use command::{Folder, Ran};

impl Folder {
    /// Runs ysql around a psql that sends each statement by itself and goes on after errors.
    fn psql(&self, arguments: &[&str], statements: &[&str]) -> Ran {
        let mut arguments = arguments.to_vec();
        arguments.extend(["--", "sh", "-c", r#"psql -XAtq "$@"; true"#, "sh"]);
        arguments.extend(statements.iter().flat_map(|sql| ["-c", sql]));
        self.ysql(&arguments)
    }
}

/// What psql prints for `sql`.
fn ask(url: &str, sql: &str) -> String {
    let mut psql = std::process::Command::new("psql");
    let ran = command::run(psql.args([url, "-XAtq", "-c", sql]));
    ran.expect(0, &[]).out.trim().into()
}

const EMPTY: &str = r#"{"ysql": 1, "steps": []}"#;
