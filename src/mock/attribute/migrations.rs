//! Lists a folder of migrations, as sqlx and Diesel lay them out.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// sqlx compares versions as numbers, and Diesel as text without the dashes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Version {
    Sqlx(u64),
    Diesel(String),
}

/// The files that migrate up, oldest first.
pub(super) fn list(folder: &Path) -> Result<Vec<PathBuf>, String> {
    let failed =
        |cause: String| format!("cannot use the migrations in {}: {cause}", folder.display());
    let mut found = BTreeMap::new();
    for entry in folder
        .read_dir()
        .map_err(|cause| failed(cause.to_string()))?
    {
        let path = entry.map_err(|cause| failed(cause.to_string()))?.path();
        if let Some((version, file)) = migration(path).map_err(failed)?
            && let Some(other) = found.insert(version, file.clone())
        {
            let (file, other) = (file.display(), other.display());
            return Err(failed(format!(
                "{file} and {other} have one version: change one"
            )));
        }
    }
    match (found.keys().next(), found.keys().next_back()) {
        (None, _) => Err(failed(
            "there are none: name them VERSION_NAME.sql or VERSION_NAME/up.sql".into(),
        )),
        (Some(Version::Sqlx(_)), Some(Version::Diesel(_))) => Err(failed(
            "some are files and some are folders, so they have no order: use one layout".into(),
        )),
        _ => Ok(found.into_values().collect()),
    }
}

fn migration(path: PathBuf) -> Result<Option<(Version, PathBuf)>, String> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let version = name.split('_').next().unwrap_or_default();
    let up = path.join("up.sql");
    if name.starts_with('.') {
        return Ok(None);
    }
    if up.is_file() {
        return Ok(Some((Version::Diesel(version.replace('-', "")), up)));
    }
    if !name.contains('_') || !name.ends_with(".sql") || name.ends_with(".down.sql") {
        return Ok(None);
    }
    match version.parse() {
        Ok(version) => Ok(Some((Version::Sqlx(version), path))),
        Err(_) => Err(format!(
            "{name} has no version: start its name with a number and `_`"
        )),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    /// The migrations among `files`, which are separated by spaces.
    fn list(files: &str) -> Result<String, String> {
        let folder = tempfile::tempdir().unwrap();
        for file in files.split(' ').map(|file| folder.path().join(file)) {
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, "").unwrap();
        }
        let listed = super::list(folder.path())?;
        let short = listed
            .iter()
            .map(|file| file.strip_prefix(&folder).unwrap());
        let names: Vec<_> = short.map(|file| file.to_str().unwrap()).collect();
        Ok(names.join(" "))
    }

    #[test]
    fn files_come_in_the_order_of_their_numbers_and_only_up() {
        let files = "10_c.sql 9_b.up.sql 9_b.down.sql 001_a.sql README.md schema.sql ._1_a.sql";
        assert_eq!(list(files).unwrap(), "001_a.sql 9_b.up.sql 10_c.sql");
    }

    #[test]
    fn folders_come_in_the_order_of_their_dates_however_those_are_written() {
        let [a, b, c] = [
            "20240101000000_a",
            "2024-02-01-000000-0000_b",
            "20240301000000_c",
        ];
        let files = format!("{c}/up.sql {b}/up.sql {b}/down.sql {a}/up.sql .keep");
        let expected = format!("{a}/up.sql {b}/up.sql {c}/up.sql");
        assert_eq!(list(&files).unwrap(), expected);
    }

    #[test]
    fn a_folder_with_no_clear_order_is_refused() {
        for (files, fix) in [
            ("README.md", "there are none"),
            ("1_a.sql 01_b.sql", "have one version"),
            ("1_a.sql add_users.sql", "add_users.sql has no version"),
            ("1_a.sql 2_b/up.sql", "use one layout"),
        ] {
            let error = list(files).unwrap_err();
            assert!(error.contains(fix), "{error}");
        }
    }
}
