//! What a folder holds, without hidden files and down migrations.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::USE_MIGRATE;

const SCRIPT_ENDINGS: [&str; 5] = [".sql", ".sql.gz", ".sql.xz", ".sql.zst", ".sql.bz2"];
const CODE_EXTENSIONS: &str = "cjs clj cs exs go groovy java js kt mjs php py rb rs scala sh ts";

/// A word in the name of a down migration, and what its up migration has in that place.
const OPPOSITES: [(&str, &str); 3] = [
    ("down.sql", "up.sql"),
    (".undo.", ".do."),
    (".rollback.", "."),
];

#[derive(Clone)]
pub(super) struct FolderEntry {
    pub name: String,
    pub path: PathBuf,
}

impl FolderEntry {
    pub(super) fn starts_with_digit(&self) -> bool {
        self.name.starts_with(|c: char| c.is_ascii_digit())
    }

    /// `1_a`, Flyway's `V1__a` and `R__a`, or SeaORM's `m20250101_a`. Not `embed.go` or `mod.rs`.
    fn has_version(&self) -> bool {
        let unprefixed = self.name.strip_prefix(['V', 'U', 'B', 'm']);
        let digits = unprefixed.unwrap_or(&self.name);
        digits.starts_with(|c: char| c.is_ascii_digit()) || self.name.starts_with("R__")
    }

    fn is_code(&self) -> bool {
        let extension = self.name.rsplit_once('.').map(|(_, extension)| extension);
        CODE_EXTENSIONS.split(' ').any(|it| Some(it) == extension)
            && !self.name.ends_with("_test.go")
    }
}

/// Each list is sorted by name.
#[derive(Default)]
pub(super) struct Entries {
    pub scripts: Vec<FolderEntry>,
    pub folders: Vec<FolderEntry>,
    pub others: Vec<FolderEntry>,
}

impl Entries {
    pub(super) fn of(folder: &Path) -> Result<Self, String> {
        let entry = |entry: std::fs::DirEntry| FolderEntry {
            name: entry.file_name().to_string_lossy().into(),
            path: entry.path(),
        };
        let listed = folder
            .read_dir()
            .and_then(|all| all.map(|it| it.map(entry)).collect());
        let mut all: Vec<FolderEntry> =
            listed.map_err(|cause| format!("cannot list {}: {cause}", folder.display()))?;
        all.sort_by(|a, b| a.name.cmp(&b.name));
        let names: HashSet<_> = all.iter().map(|it| it.name.clone()).collect();
        let mut entries = Self::default();
        for entry in all.into_iter().filter(|it| !it.name.starts_with('.')) {
            if entry.path.is_dir() {
                entries.folders.push(entry);
            } else if !SCRIPT_ENDINGS.iter().any(|it| entry.name.ends_with(it)) {
                entries.others.push(entry);
            } else if !is_down(&entry.name, &names) {
                entries.scripts.push(entry);
            }
        }
        Ok(entries)
    }

    /// The name of each folder that has `file`, and the path of that file.
    pub(super) fn folders_with(&self, file: &str) -> impl Iterator<Item = (&str, PathBuf)> {
        let files = (self.folders.iter()).map(move |it| (it.name.as_str(), it.path.join(file)));
        files.filter(|(_, file)| file.is_file())
    }

    /// Without a migration in code, the others would build the wrong schema.
    pub(super) fn refuse_code(&self) -> Result<(), String> {
        if let Some(code) = self
            .others
            .iter()
            .find(|it| it.has_version() && it.is_code())
        {
            return Err(in_code(code));
        }
        for folder in self.folders.iter().filter(|it| it.has_version()) {
            let inner = Self::of(&folder.path)?;
            let code = inner.others.iter().find(|it| it.is_code());
            if let Some(code) = code.filter(|_| inner.scripts.is_empty()) {
                return Err(in_code(code));
            }
        }
        Ok(())
    }
}

pub(super) fn in_code(entry: &FolderEntry) -> String {
    format!(
        "{} is a program, not SQL: {USE_MIGRATE}",
        entry.path.display()
    )
}

/// `1_shut_down.sql` is a down migration only beside `1_shut_up.sql`.
fn is_down(name: &str, siblings: &HashSet<String>) -> bool {
    let has_opposite = |(down, up): &(&str, &str)| {
        name.contains(down) && siblings.contains(&name.replace(down, up))
    };
    name.contains(".down.sql") && !name.ends_with(".up.sql") || OPPOSITES.iter().any(has_opposite)
}
