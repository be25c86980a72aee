//! Finds PostgreSQL's programs.

use std::cmp::Reverse;
use std::path::{Path, PathBuf};
use std::{env, fs, process::Command};

use crate::{Error, ErrorKind, Result};

const VARIABLE: &str = "YSQL_PG_BIN";

/// Where packages keep their versions side by side: the parent folder, and how the names begin.
const INSTALLATIONS: [(&str, &str); 6] = [
    ("/usr/lib/postgresql", ""),
    ("/usr", "pgsql-"),
    ("/opt/homebrew/opt", "postgresql"),
    ("/usr/local/opt", "postgresql"),
    ("/home/linuxbrew/.linuxbrew/opt", "postgresql"),
    ("/Applications/Postgres.app/Contents/Versions", ""),
];

/// The folder with `initdb` and `postgres`. Blocks.
pub(in crate::mock::upstream) fn find() -> Result<PathBuf> {
    if let Some(folder) = env::var_os(VARIABLE).filter(|folder| !folder.is_empty()) {
        return chosen(Path::new(&folder));
    }
    first_complete(candidates())
}

/// The newest `pg_restore` and its major version. An older one cannot read every archive. Blocks.
pub(crate) fn newest_pg_restore() -> Option<(PathBuf, u32)> {
    let chosen = env::var_os(VARIABLE).filter(|folder| !folder.is_empty());
    let folders = chosen.map(PathBuf::from).into_iter().chain(candidates());
    let versioned = folders.filter_map(|folder| {
        let program = std::path::absolute(folder).ok()?.join("pg_restore");
        let output = Command::new(&program).arg("--version").output().ok()?;
        let text = String::from_utf8(output.stdout).ok()?;
        let mut numbers = text.split(|c: char| !c.is_ascii_digit());
        Some((program, numbers.find_map(|number| number.parse().ok())?))
    });
    versioned.min_by_key(|(_, major)| Reverse(*major))
}

fn candidates() -> impl Iterator<Item = PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let installed = INSTALLATIONS
        .iter()
        .flat_map(|(parent, prefix)| newest_first(Path::new(parent), prefix));
    let on_path = Vec::from_iter(env::split_paths(&path));
    from_pg_config().into_iter().chain(on_path).chain(installed)
}

pub(in crate::mock::upstream) fn chosen(folder: &Path) -> Result<PathBuf> {
    complete(folder).ok_or_else(|| {
        let message = format!(
            "{VARIABLE} is {}, which lacks initdb or postgres: \
             name the bin folder of a PostgreSQL server, or unset it",
            folder.display()
        );
        Error::new(ErrorKind::Config, message)
    })
}

pub(in crate::mock::upstream) fn first_complete(
    mut candidates: impl Iterator<Item = PathBuf>,
) -> Result<PathBuf> {
    let found = candidates.find_map(|folder| complete(&folder));
    found.ok_or_else(|| {
        let message = format!(
            "recording needs PostgreSQL, and its server binaries (initdb, postgres) were not found\n  \
             Debian, Ubuntu:  sudo apt-get install postgresql\n  \
             Fedora, Red Hat: sudo dnf install postgresql-server\n  \
             macOS:           brew install postgresql\n\
             or set {VARIABLE} to their folder, or YSQL_UPSTREAM to the URL of a running server"
        );
        Error::new(ErrorKind::Config, message)
    })
}

/// Client-only packages have a bin folder too. Absolute, because the server starts elsewhere.
fn complete(folder: &Path) -> Option<PathBuf> {
    let has = |name| folder.join(name).is_file();
    let folder = std::path::absolute(folder).ok();
    folder.filter(|_| has("initdb") && has("postgres"))
}

fn from_pg_config() -> Option<PathBuf> {
    let output = Command::new("pg_config").arg("--bindir").output().ok()?;
    Some(String::from_utf8(output.stdout).ok()?.trim_end().into())
}

pub(in crate::mock::upstream) fn newest_first(parent: &Path, prefix: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(parent).into_iter().flatten().flatten();
    let versioned = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let version = name.strip_prefix(prefix)?.trim_start_matches('@');
        let major = version.split('.').next()?.parse::<u32>().ok();
        Some((major, entry.path().join("bin")))
    };
    let mut found: Vec<_> = entries.filter_map(versioned).collect();
    found.sort();
    found.into_iter().rev().map(|(_, folder)| folder).collect()
}
