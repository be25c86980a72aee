//! The `ysql` command, run as a user runs it. The client is psql.

mod advice;
mod check;
#[path = "../support/command.rs"]
mod command;
mod faults;
mod limits;
mod nesting;
mod no_drift;
mod project;
mod record;
mod replacing;
mod replay;
mod set_up;
mod show;
mod signals;
mod suite;
#[path = "../support/mod.rs"]
mod support;
mod update;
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

    /// Runs ysql around a shell script that stops at the first failure. In it, `q DATABASE SQL...` is a strict psql.
    fn shell(&self, arguments: &[&str], script: &str) -> Ran {
        let q = r#"q() { d=$1; shift; for sql; do psql -XAtq -v ON_ERROR_STOP=1 -d "$d" -c "$sql" || return; done; }"#;
        self.write("app.sh", format!("set -e\n{q}\n{script}"));
        self.ysql(&[arguments, &["--", "sh", "app.sh"]].concat())
    }
}

/// What psql prints for `sql`.
fn ask(url: &str, sql: &str) -> String {
    let mut psql = std::process::Command::new("psql");
    let ran = command::run(psql.args([url, "-XAtq", "-c", sql]));
    ran.expect(0, &[]).out.trim().into()
}

const EMPTY: &str = r#"{"ysql": 1, "steps": []}"#;
