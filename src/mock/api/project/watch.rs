//! The files that a `watch` entry stands for.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use glob::{MatchOptions, Pattern};

use crate::mock::api::replaced::has_version_key;
use crate::{Error, ErrorKind, Result};

/// Tools write these beside the migrations, and they differ from machine to machine.
const GENERATED: [&str; 2] = ["__pycache__", "node_modules"];

/// `pattern` is a file, a folder or a glob, from `root`.
pub(super) fn files(root: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
    let failed = |cause: String| {
        let message = format!("cannot watch {pattern:?}, as ysql.toml asks: {cause}");
        Error::new(ErrorKind::Config, message)
    };
    let plain = root.join(pattern);
    let matches = if plain.exists() {
        vec![plain]
    } else {
        expand(root, pattern).map_err(failed)?
    };
    if matches.is_empty() {
        return Err(failed(
            "nothing has that name: correct it, or remove it".into(),
        ));
    }
    let mut files = Vec::new();
    for path in matches {
        add_files(path, &mut HashSet::new(), &mut files)
            .map_err(|cause| failed(cause.to_string()))?;
    }
    files.sort();
    files.dedup();
    Ok(files)
}

fn expand(root: &Path, pattern: &str) -> Result<Vec<PathBuf>, String> {
    let whole = Path::new(&Pattern::escape(&root.to_string_lossy())).join(pattern);
    let options = MatchOptions {
        require_literal_leading_dot: true,
        ..MatchOptions::new()
    };
    let found =
        glob::glob_with(&whole.to_string_lossy(), options).map_err(|cause| cause.msg.to_owned())?;
    let mut paths = found
        .collect::<Result<Vec<_>, _>>()
        .map_err(|cause| cause.to_string())?;
    paths.retain(|path| {
        !path
            .strip_prefix(root)
            .unwrap_or(path)
            .iter()
            .any(|part| GENERATED.iter().any(|name| part == *name))
    });
    Ok(paths)
}

/// `above` lists the enclosing folders, to detect a cycle of symbolic links.
fn add_files(
    path: PathBuf,
    above: &mut HashSet<PathBuf>,
    files: &mut Vec<PathBuf>,
) -> io::Result<()> {
    if !path.is_dir() {
        files.extend(Some(path).filter(|path| path.is_file() && !is_written_by_ysql(path)));
        return Ok(());
    }
    let folder = path.canonicalize()?;
    if !above.insert(folder.clone()) {
        return Ok(());
    }
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !(name.starts_with('.') || name.ends_with('~') || GENERATED.contains(&&*name)) {
            add_files(entry.path(), above, files)?;
        }
    }
    above.remove(&folder);
    Ok(())
}

/// The lock and the fixtures follow from the set-up, so watching them would make each recording stale at once.
fn is_written_by_ysql(file: &Path) -> bool {
    let has_version =
        || fs::read(file).is_ok_and(|bytes| has_version_key(&String::from_utf8_lossy(&bytes)));
    file.ends_with(super::LOCK)
        || file.extension().is_some_and(|end| end == "json") && has_version()
}
