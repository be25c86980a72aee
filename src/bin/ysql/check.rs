//! `ysql check`.

use std::path::{Path, PathBuf};

use clap::Args;
use walkdir::{DirEntry, WalkDir};
use ysql::__private::Timeline;

use crate::outcome::{Failure, Outcome, UNUSABLE, counted, say, say_error};
use crate::target::Target;

/// Validate fixtures, with no database
///
/// Names each fixture that is malformed.
#[derive(Args)]
#[command(after_help = "Example:\n  ysql check testdata")]
pub struct Check {
    /// Files, or directories to search for *.json [default: `fixtures` in ysql.toml]
    #[arg(value_name = "FIXTURE")]
    paths: Vec<PathBuf>,
}

impl Check {
    pub fn run(mut self) -> Outcome {
        if self.paths.is_empty() {
            self.paths.push(Target::find(None, &[])?.fixture);
        }
        let (mut valid, mut problems) = (0, 0);
        for found in self.paths.iter().flat_map(|path| fixtures(path)) {
            match found.and_then(|file| Timeline::read(&file).map_err(|error| error.to_string())) {
                Ok(_) => valid += 1,
                Err(problem) => {
                    problems += 1;
                    say_error(problem);
                }
            }
        }
        let valid = counted(valid, "valid fixture");
        if problems > 0 {
            let message = format!("{}, {valid}", counted(problems, "problem"));
            return Err(Failure::new(UNUSABLE, message));
        }
        say(valid);
        Ok(())
    }
}

/// The file itself, or the fixtures below a directory.
pub fn fixtures(path: &Path) -> Vec<Result<PathBuf, String>> {
    if !path.is_dir() {
        return vec![Ok(path.into())];
    }
    let is_visible = |entry: &DirEntry| {
        entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
    };
    let walk = WalkDir::new(path).follow_links(true).sort_by_file_name();
    let mut found = Vec::new();
    for entry in walk.into_iter().filter_entry(is_visible) {
        match entry {
            Err(cause) => found.push(Err(format!("cannot search {}: {cause}", path.display()))),
            Ok(entry) if !is_json_file(&entry) => {}
            Ok(entry) if is_other_json(entry.path()) => {
                say(format_args!(
                    "skipped {}: not a fixture",
                    entry.path().display()
                ));
            }
            Ok(entry) => found.push(Ok(entry.into_path())),
        }
    }
    if found.is_empty() {
        found.push(Err(format!("there are no fixtures in {}", path.display())));
    }
    found
}

fn is_json_file(entry: &DirEntry) -> bool {
    entry.file_type().is_file() && entry.path().extension().is_some_and(|end| end == "json")
}

/// Whether it is sound JSON with neither key that a fixture must have: a test's other data.
fn is_other_json(file: &Path) -> bool {
    let bytes = std::fs::read(file).unwrap_or_default();
    serde_json::from_slice::<serde_json::Value>(&bytes)
        .is_ok_and(|json| json.get("ysql").is_none() && json.get("steps").is_none())
}
