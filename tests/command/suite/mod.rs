//! A directory of fixtures.

mod borrowing;
mod names;
mod pool;
mod prune;

use super::*;
use serde_json::{Value, json};
use support::Database;

impl Folder {
    /// Runs ysql around a psql that reads `script` and goes on after errors.
    fn script(&self, arguments: &[&str], script: &str) -> Ran {
        self.write("script.sql", script);
        let psql = ["--", "sh", "-c", "psql -XAtq -f script.sql; true"];
        self.ysql(&[arguments, &psql].concat())
    }

    /// Records `script` to `d`, with a table `t` of one row.
    fn record_script(&self, script: &str) -> Ran {
        let upstream = Database::create();
        self.write("init.sql", "create table t as select 1 n");
        let arguments = [
            "record",
            "d",
            "--upstream",
            &upstream.url,
            "--init",
            "init.sql",
        ];
        self.script(&arguments, script)
    }

    fn replay_script(&self, script: &str) -> Ran {
        self.script(&["replay", "d"], script)
    }

    /// The files under `d`.
    fn files(&self) -> Vec<String> {
        let mut find = std::process::Command::new("find");
        let found = command::run(find.args(["d", "-type", "f"]).current_dir(self.path(".")));
        let mut files: Vec<String> = found.out.lines().map(|file| file[2..].into()).collect();
        files.sort();
        files
    }

    fn write_fixture(&self, name: &str, steps: Value) {
        self.write(
            &format!("d/{name}.json"),
            json!({"ysql": 1, "steps": steps}),
        );
    }
}
