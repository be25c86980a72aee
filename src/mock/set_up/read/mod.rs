//! Turns a path or SQL text into checked steps, without a server.
//!
//! A *script* is what runs on one connection, and a *step* is one thing that it does. Every kind of
//! file first becomes the text of a script for `psql -f`, and [`psql`] reads that text.

mod archive;
mod file;
mod markers;
mod migrations;
mod program;
mod psql;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use indexmap::IndexSet;

use crate::Result;
use psql::Reader;

/// What runs on one connection: a file with all that it includes, or one migration.
#[derive(Debug, Clone, Default, PartialEq, Hash)]
pub(crate) struct Script {
    pub steps: Vec<Step>,
    /// pg_dump or pg_dumpall wrote it, or a file that it includes.
    pub is_dump: bool,
    /// It comes from a folder, or has a migration tool's markers.
    pub is_migration: bool,
}

#[derive(Debug, Clone, PartialEq, Hash)]
pub(crate) struct Step {
    /// The file as the user named it, or as `\i` reached it.
    pub label: Arc<str>,
    /// The line of the first character of the SQL, from 1. The SQL keeps its line breaks.
    pub line: usize,
    pub action: Action,
    /// The script turned `ON_ERROR_STOP` off.
    pub may_fail: bool,
}

#[derive(Debug, Clone, PartialEq, Hash)]
pub(crate) enum Action {
    /// One statement, with its variables filled in and no semicolon.
    Sql(String),
    /// `COPY ... FROM STDIN`. The data is UTF-8, unless `sql` names an encoding or the binary format.
    CopyIn {
        sql: String,
        data: Bytes,
    },
    /// `\gexec`: runs the query, then each cell of its result.
    Exec(String),
    /// `None` keeps the present database or user.
    Connect {
        database: Option<String>,
        user: Option<String>,
    },
    Echo(String),
}

/// Reads a file of any kind, or a folder. The paths of `\i` and `\copy` start at `base`. Blocks.
pub(crate) fn read_path(path: &Path, base: &Path) -> Result<Vec<Script>> {
    if !is_migration_folder(path) {
        let mut reader = Reader::new(base);
        reader.read_file(path)?;
        return Ok(vec![reader.script]);
    }
    let plan = migrations::plan(path)?;
    let mut notes = Vec::from_iter(plan.unversioned.iter().map(|file| Step {
        label: file.display().to_string().into(),
        line: 1,
        action: Action::Echo(format!(
            "{} has no version, so it is not run",
            file.display()
        )),
        may_fail: false,
    }));
    let read = |files: &Vec<PathBuf>| {
        let mut reader = Reader::new(base);
        reader.script.is_migration = true;
        reader.script.steps.append(&mut notes);
        files.iter().try_for_each(|file| reader.read_file(file))?;
        Ok(reader.script)
    };
    plan.migrations.iter().map(read).collect()
}

/// Reads text given in code. The paths of `\i` and `\copy` start at the working directory.
pub(crate) fn read_sql(label: &str, sql: &str) -> Result<Script> {
    let mut reader = Reader::new(Path::new(""));
    reader.read_text(label, sql.strip_prefix('\u{feff}').unwrap_or(sql))?;
    Ok(reader.script)
}

/// Every file that the outcome of [`read_path`] follows from, in order and once each.
/// It runs no program, and reads a script as SQL only if that may name another file.
pub(crate) fn files_of(path: &Path, base: &Path) -> Result<Vec<PathBuf>> {
    let scripts = if is_migration_folder(path) {
        migrations::plan(path)?.migrations
    } else if path.is_dir() {
        return archive::files_in(path).map_err(|cause| file::unreadable(path, cause));
    } else {
        vec![vec![path.into()]]
    };
    let mut found = IndexSet::new();
    for files in scripts {
        let mut reader = Reader::new(base);
        for file in files {
            if file::may_name_files(&file)? {
                reader.read_file(&file)?;
            }
            reader.files.insert(file);
        }
        found.extend(reader.files);
    }
    Ok(found.into_iter().collect())
}

fn is_migration_folder(path: &Path) -> bool {
    path.is_dir() && !archive::is_directory_format(path)
}
