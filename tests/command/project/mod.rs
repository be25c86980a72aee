//! Projects with a `ysql.toml`.

mod lock;
mod options;

use std::process::Command;

use crate::command::{Folder, Ran, run};

impl Folder {
    /// Runs the command that follows `lead` in `message`, as if it were pasted into a shell.
    #[track_caller]
    fn paste(&self, message: &str, lead: &str) -> Ran {
        let (_, rest) = message
            .split_once(lead)
            .unwrap_or_else(|| panic!("no {lead:?} in:\n{message}"));
        let folder = std::path::Path::new(env!("CARGO_BIN_EXE_ysql"))
            .parent()
            .unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("sh");
        shell
            .args(["-c", rest.lines().next().unwrap()])
            .current_dir(self.path(""));
        run(shell.env("PATH", path).env_remove("YSQL_UPSTREAM"))
    }
}
