//! Commands and paths as a user would type them.

use std::ffi::OsStr;
use std::path::{Component, Path, PathBuf};

/// One word of a shell command.
pub fn quote(word: impl AsRef<OsStr>) -> String {
    let word = word.as_ref().to_string_lossy();
    let is_plain =
        |character: char| character.is_alphanumeric() || "-_./:=,+@%".contains(character);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into_owned()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

/// The absolute form of `path`, with no `.` or `..`. It need not exist, and links stay as they are.
pub(crate) fn absolute(path: &Path) -> PathBuf {
    let whole = std::path::absolute(Path::new(".").join(path)).unwrap_or_else(|_| path.into());
    let mut plain = PathBuf::new();
    for component in whole.components() {
        match component {
            Component::ParentDir => drop(plain.pop()),
            component => plain.push(component),
        }
    }
    plain
}

/// The way from the folder `from` to `to`, with `/` on every system.
pub(crate) fn relative(to: &Path, from: &Path) -> String {
    let (to, from) = (absolute(to), absolute(from));
    let shared = to.iter().zip(&from).take_while(|(a, b)| a == b).count();
    let up = from.iter().skip(shared).map(|_| "..".into());
    let parts: Vec<_> = up
        .chain(to.iter().skip(shared).map(OsStr::to_string_lossy))
        .collect();
    if parts.is_empty() {
        ".".into()
    } else {
        parts.join("/")
    }
}

/// `path` from the working directory.
pub(crate) fn from_here(path: &Path) -> PathBuf {
    relative(path, Path::new(".")).into()
}

/// The folder that holds `file`.
pub(crate) fn folder_of(file: &Path) -> PathBuf {
    absolute(&file.join(".."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_relative_path_goes_up_only_as_far_as_it_must() {
        for (to, from, expected) in [
            ("/a/db/x.sql", "/a/testdata/b", "../../db/x.sql"),
            ("/a/./b/../c", "/a", "c"),
            ("/a", "/a/", "."),
        ] {
            assert_eq!(relative(Path::new(to), Path::new(from)), expected);
        }
    }
}
