//! Finding and reading the fixtures of a directory.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::SET_UP;
use crate::mock::api::project::short_digest;
use crate::mock::api::replaced::Replaced;
use crate::mock::engine::fixture::{Fixture, Redaction};
use crate::mock::system::text_file;
use crate::{Error, ErrorKind, Result};

/// Above the OIDs that a single fixture invents.
const FIRST_SHARED_OID: u32 = 2_100_000_000;

/// The files under `directory` that are valid fixtures, in order. Links are not followed.
pub fn fixtures_in(directory: &Path) -> Result<Vec<PathBuf>> {
    let mut files = json_files(directory).map_err(|cause| {
        let message = format!("cannot list {}: {cause}", directory.display());
        Error::new(ErrorKind::Fixture, message)
    })?;
    files.retain(|file| read_quietly(file).is_some());
    Ok(files)
}

pub(super) fn json_files(directory: &Path) -> io::Result<Vec<PathBuf>> {
    let (mut files, mut folders) = (Vec::new(), vec![directory.to_owned()]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (path, kind) = (entry.path(), entry.file_type()?);
            if kind.is_dir() {
                folders.push(path);
            } else if kind.is_file() && path.extension().is_some_and(|end| end == "json") {
                files.push(path);
            }
        }
    }
    files.sort();
    Ok(files)
}

/// The fixture at `path`, or the first one below it.
pub(crate) fn any_fixture(path: &Path) -> Option<(Fixture, PathBuf)> {
    let files = json_files(path).unwrap_or_else(|_| vec![path.into()]);
    files
        .into_iter()
        .find_map(|file| Some((read_quietly(&file)?, file)))
}

/// The nearest set-up fixture: beside `file`, or above it inside `named`.
pub fn set_up_of(file: &Path, named: &Path) -> Option<PathBuf> {
    let folders = file.ancestors().skip(1).enumerate();
    let inside = folders.take_while(|(up, folder)| *up == 0 || folder.starts_with(named));
    inside
        .map(|(_, folder)| folder.join(SET_UP))
        .find(|set_up| set_up.is_file())
        .filter(|_| !file.ends_with(SET_UP))
}

/// What tells one recording of a set-up from another. `None` if it has no steps, and so leaves nothing to rely on.
pub(super) fn digest_of_steps(fixture: &Fixture) -> Option<String> {
    let steps = Fixture {
        types: fixture.types.clone(),
        variables: fixture.variables.clone(),
        steps: fixture.executions().cloned().collect(),
        ..Fixture::default()
    };
    (!steps.steps.is_empty()).then(|| short_digest(steps.to_json().as_bytes()))
}

/// Every rule of redaction that the fixtures of `directory` hold. This does not count as opening them.
pub(super) fn redactions(directory: &Path) -> Vec<Redaction> {
    let files = json_files(directory).unwrap_or_default();
    let read = |file: &PathBuf| Replaced::parse(&text_file::read(file).ok()?).ok();
    let rules: BTreeSet<_> = files
        .iter()
        .filter_map(read)
        .flat_map(|each| each.redactions)
        .collect();
    rules.into_iter().collect()
}

/// The fixture in `file`, if it is one. This does not count as opening it.
pub(super) fn read_quietly(file: &Path) -> Option<Fixture> {
    parse(&text_file::read(file).ok()?, file).ok()
}

pub(super) fn parse(bytes: &[u8], file: &Path) -> Result<Fixture> {
    let name = file.display().to_string();
    let text = text_file::decode(bytes).map_err(|cause| {
        let message = format!("cannot use the fixture {name}, {cause}");
        Error::new(ErrorKind::Fixture, message)
    })?;
    Fixture::from_json(&text, &name)
}

/// One OID for each custom type of a suite, since a driver remembers types from test to test.
#[derive(Default)]
pub(super) struct SharedOids(HashMap<String, u32>);

impl SharedOids {
    pub(super) fn give(&mut self, mut fixture: Fixture, file: &Path) -> Result<Fixture> {
        let mut has_changed = false;
        for (name, definition) in &mut fixture.types.definitions {
            if definition.oid.is_none() {
                let next = FIRST_SHARED_OID + 2 * self.0.len() as u32;
                let oid = *self
                    .0
                    .entry(format!("{name} {definition:?}"))
                    .or_insert(next);
                (definition.oid, definition.array_oid) = (Some(oid), Some(oid + 1));
                has_changed = true;
            }
        }
        if has_changed {
            // The steps hold their types, which only reading builds.
            return parse(fixture.to_json().as_bytes(), file);
        }
        Ok(fixture)
    }
}
