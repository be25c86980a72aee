//! Turns a path or SQL text into checked steps, without a server.
//!
//! A *script* is what runs on one connection, and a *step* is one thing that it does. Every kind of
//! file first becomes the text of a script for `psql -f`, and [`psql`] reads that text.

mod file;
mod markers;
mod psql;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;

use crate::Result;
use psql::Reader;

/// What runs on one connection: a file with all that it includes, or one migration.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Script {
    pub steps: Vec<Step>,
    /// pg_dump or pg_dumpall wrote it, or a file that it includes.
    pub is_dump: bool,
    /// It comes from a folder, or has a migration tool's markers.
    pub is_migration: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Step {
    /// The file as the user named it, or as `\i` reached it.
    pub label: Arc<str>,
    /// The line of the first character of the SQL, from 1. The SQL keeps its line breaks.
    pub line: usize,
    pub action: Action,
    /// The script turned `ON_ERROR_STOP` off.
    pub may_fail: bool,
}

#[derive(Debug, Clone, PartialEq)]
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

/// Reads a file of any kind, or a folder. The paths of `\i` and `\copy` start at `base`.
pub(crate) fn read_path(path: &Path, base: &Path) -> Result<Vec<Script>> {
    let mut reader = Reader::new(base);
    reader.read_file(path)?;
    Ok(vec![reader.script])
}

/// Reads text given in code. The paths of `\i` and `\copy` start at the working directory.
pub(crate) fn read_sql(label: &str, sql: &str) -> Result<Script> {
    let mut reader = Reader::new(Path::new(""));
    reader.read_text(label, sql.strip_prefix('\u{feff}').unwrap_or(sql))?;
    Ok(reader.script)
}

/// Every file that the outcome of [`read_path`] follows from, in order and once each.
pub(crate) fn files_of(path: &Path, base: &Path) -> Result<Vec<PathBuf>> {
    let mut reader = Reader::new(base);
    reader.read_file(path)?;
    Ok(reader.files.into_iter().collect())
}
