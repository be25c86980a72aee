//! Puts the up migrations of a folder in order.
//!
//! The names decide the layout. The first of these that fits is the one:
//!
//! | Layout | Names |
//! |---|---|
//! | Drizzle | `meta/_journal.json` lists the files. |
//! | sqlx, golang-migrate, goose, dbmate, sql-migrate, Supabase | `1_name.sql` |
//! | Diesel | `1_name/up.sql` |
//! | Prisma | `1_name/migration.sql` |
//! | Flyway, refinery | `V1__name.sql` |
//! | Plain scripts | `name.sql` |

mod entries;
mod flyway;
mod version;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::mock::system::text_file;
use crate::{Error, ErrorKind, Result};
use entries::{Entries, FolderEntry};
use version::Version;

const USE_MIGRATE: &str = "run the tool's own migrator with --migrate COMMAND";

pub(super) struct Plan {
    /// The files that run on each connection: a migration, with any callbacks around it.
    pub migrations: Vec<Vec<PathBuf>>,
    /// Scripts beside the migrations that their tool would not run, such as `schema.sql`.
    pub unversioned: Vec<PathBuf>,
}

impl Plan {
    fn new<'a>(
        files: impl IntoIterator<Item = PathBuf>,
        unversioned: impl IntoIterator<Item = &'a FolderEntry>,
    ) -> Self {
        Self {
            migrations: files.into_iter().map(|file| vec![file]).collect(),
            unversioned: unversioned.into_iter().map(|it| it.path.clone()).collect(),
        }
    }
}

pub(super) fn plan(folder: &Path) -> Result<Plan> {
    let planned = any_layout(folder).and_then(|plan| match plan.migrations.is_empty() {
        true => Err(format!(
            "there are none: name them VERSION_NAME.sql or VERSION_NAME/up.sql, or {USE_MIGRATE}"
        )),
        false => Ok(plan),
    });
    planned.map_err(|cause| {
        let message = format!("cannot use the migrations in {}: {cause}", folder.display());
        Error::new(ErrorKind::Config, message)
    })
}

fn any_layout(folder: &Path) -> Result<Plan, String> {
    let entries = Entries::of(folder)?;
    entries.refuse_code()?;
    if let Some(files) = drizzle_journal(folder)? {
        return Ok(Plan::new(files, []));
    }
    if let Some(plan) = numbered(&entries)? {
        return Ok(plan);
    }
    if let Some(plan) = prisma(&entries)? {
        return Ok(plan);
    }
    if let Some(plan) = flyway::plan(&entries)? {
        return Ok(plan);
    }
    plain(entries)
}

/// Drizzle's files can share a number after a merge, and only the journal has their order.
fn drizzle_journal(folder: &Path) -> Result<Option<Vec<PathBuf>>, String> {
    #[derive(serde::Deserialize)]
    struct Journal {
        entries: Vec<Tagged>,
    }
    #[derive(serde::Deserialize)]
    struct Tagged {
        tag: String,
    }
    let path = folder.join("meta/_journal.json");
    if !path.is_file() {
        return Ok(None);
    }
    let failed = |cause: String| format!("cannot read {}: {cause}", path.display());
    let bytes = text_file::read(&path).map_err(|cause| failed(cause.to_string()))?;
    let text = text_file::decode(&bytes).map_err(failed)?;
    let journal: Journal = serde_json::from_str(&text).map_err(|c| failed(c.to_string()))?;
    let file = |entry: &Tagged| folder.join(format!("{}.sql", entry.tag));
    Ok(Some(journal.entries.iter().map(file).collect()))
}

/// sqlx compares versions as numbers, and Diesel as text without the dashes.
fn numbered(entries: &Entries) -> Result<Option<Plan>, String> {
    let number = |script: &FolderEntry| script.name.split_once('_')?.0.parse::<u64>().ok();
    let scripts = entries.scripts.iter();
    let files = Vec::from_iter(scripts.clone().filter_map(|it| Some((number(it)?, it))));
    let folders = Vec::from_iter(entries.folders_with("up.sql"));
    let unversioned = Vec::from_iter(scripts.clone().filter(|it| number(it).is_none()));
    // In `2024_01_31_name.sql` and `1-a_b.sql` the version does not end at the first `_`.
    let is_dated = |it: &FolderEntry| Version::leading(&it.name).groups() > 2;
    let has_other_numbers = scripts.clone().all(|it| it.starts_with_digit())
        && (unversioned.iter().any(|it| it.name.contains('_'))
            || (scripts.clone().all(is_dated) && has_duplicates(&files)));
    if folders.is_empty() && (files.is_empty() || has_other_numbers) {
        return Ok(None);
    }
    refuse_misnamed(&unversioned, "a number and `_`")?;
    let ordered = match (files.is_empty(), folders.is_empty()) {
        (false, false) => {
            return Err(
                "some are files and some are folders, so they have no order: use one layout".into(),
            );
        }
        // sql-migrate goes by the whole name where the numbers are equal.
        (false, true) if has_duplicates(&files) && is_of_sql_migrate(files[0].1) => {
            in_order(files.iter().map(|(n, it)| ((n, &it.name), it.path.clone())))?
        }
        (false, true) => in_order(files.iter().map(|(n, it)| (n, it.path.clone())))?,
        (true, _) => in_order(folders.into_iter().map(|(name, file)| {
            let version = name.split('_').next().unwrap_or_default();
            (version.replace('-', ""), file)
        }))?,
    };
    Ok(Some(Plan::new(ordered, unversioned)))
}

/// Prisma, and Drizzle from version 1, go by the names of the folders.
fn prisma(entries: &Entries) -> Result<Option<Plan>, String> {
    let files = in_order(entries.folders_with("migration.sql"))?;
    Ok((!files.is_empty()).then(|| Plan::new(files, &entries.scripts)))
}

/// Scripts run by name, as in `docker-entrypoint-initdb.d`. A leading number counts as a number.
fn plain(mut entries: Entries) -> Result<Plan, String> {
    if let Some(inner) = entries.folders.iter().find(|it| it.name == "migrations") {
        return Err(format!(
            "they are in {}: name that folder",
            inner.path.display()
        ));
    }
    if let Some(shell) = entries.others.iter().find(|it| it.name.ends_with(".sh")) {
        return Err(entries::in_code(shell));
    }
    (entries.scripts)
        .sort_by_cached_key(|it| (!it.starts_with_digit(), Version::leading(&it.name)));
    Ok(Plan::new(entries.scripts.into_iter().map(|it| it.path), []))
}

/// A name with `_` is probably a migration with a mistake in it. `schema.sql` is not.
fn refuse_misnamed(unversioned: &[&FolderEntry], form: &str) -> Result<(), String> {
    let is_misnamed = |it: &&&FolderEntry| it.name.contains('_') && it.name.ends_with(".sql");
    match unversioned.iter().find(is_misnamed) {
        Some(FolderEntry { name, .. }) => {
            Err(format!("{name} has no version: start its name with {form}"))
        }
        None => Ok(()),
    }
}

fn in_order<V: Ord>(files: impl Iterator<Item = (V, PathBuf)>) -> Result<Vec<PathBuf>, String> {
    let mut found = BTreeMap::new();
    for (version, file) in files {
        if let Some(other) = found.insert(version, file.clone()) {
            let (file, other) = (file.display(), other.display());
            return Err(format!("{other} and {file} have one version: change one"));
        }
    }
    Ok(found.into_values().collect())
}

fn has_duplicates(files: &[(u64, &FolderEntry)]) -> bool {
    let mut seen = std::collections::HashSet::new();
    !files.iter().all(|(number, _)| seen.insert(number))
}

fn is_of_sql_migrate(script: &FolderEntry) -> bool {
    text_file::read(&script.path)
        .is_ok_and(|sql| String::from_utf8_lossy(&sql).contains("+migrate "))
}
