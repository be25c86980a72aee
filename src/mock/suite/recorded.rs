//! From a suite's recordings to its files.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;

use super::name::{SET_UP, file_of};
use super::schema::{self, Changes, FRESH};
use super::{Totals, directory};
use crate::mock::api::options::Recipe;
use crate::mock::api::save::{Destination, Unsaved, idle_rules, merge_with_previous, write_all};
use crate::mock::engine::fixture::Run;
use crate::mock::engine::volatile::EarlierTimes;
use crate::mock::record::{Recording, TestRun, TestRuns};
use crate::mock::system::store::FileStore;
use crate::mock::system::warning::warn;
use crate::{Error, ErrorKind, Result};

/// The fixtures of one run, not yet saved.
pub struct RecordedSuite {
    directory: PathBuf,
    recipe: Arc<Recipe>,
    pools: Vec<Pool>,
    /// Each file, by its name in lower case.
    files: HashMap<String, PathBuf>,
}

/// What ran on one database.
struct Pool {
    /// The set-up, and then the tests in order.
    runs: IndexMap<PathBuf, Run>,
    are_interleaved: bool,
}

impl RecordedSuite {
    pub(super) fn new(directory: PathBuf, recipe: Arc<Recipe>) -> Self {
        let (pools, files) = Default::default();
        Self {
            directory,
            recipe,
            pools,
            files,
        }
    }

    /// Adds the recording of the database that `set_up` names.
    pub(super) fn add(&mut self, set_up: Option<&str>, recording: &Recording) -> Result<()> {
        let TestRuns {
            runs: tests,
            are_interleaved,
        } = recording.fixtures_by_test()?;
        let mut runs = IndexMap::new();
        for TestRun { test, run } in tests {
            let file = self
                .directory
                .join(test.as_deref().or(set_up).map_or(SET_UP.into(), file_of));
            let folded = file.display().to_string().to_lowercase();
            if let Some(other) = self.files.insert(folded, file.clone()) {
                return Err(clash(&file, &other));
            }
            runs.insert(file, run);
        }
        self.pools.push(Pool {
            runs,
            are_interleaved,
        });
        Ok(())
    }

    /// Writes the fixtures, if all can be made. `first` is an earlier run of the same tests, which shows what is volatile.
    pub fn save(self, first: Option<Self>) -> Result<Totals> {
        if let Some(first) = &first {
            self.check_has_tests_of(first)?;
            first.check_has_tests_of(&self)?;
        }
        let earlier = first.into_iter().flat_map(|first| first.pools);
        let mut earlier: HashMap<_, _> = earlier.flat_map(|pool| pool.runs).collect();
        let (mut batch, mut failures) = (Vec::new(), Vec::new());
        let rules = LazyCell::new(|| directory::redactions(&self.directory));
        let inherited = || rules.clone();
        let set_up = self.recipe.set_up_info();
        for pool in self.pools {
            let from = batch.len();
            let mut times = EarlierTimes::default();
            for (file, run) in pool.runs {
                let (first, second) = match earlier.remove(&file) {
                    Some(first) => (first, Some(run)),
                    None => (run, None),
                };
                let destination = Destination {
                    store: Arc::new(FileStore(file.clone())),
                    path: Some(file),
                };
                let unsaved = Unsaved::new(
                    destination,
                    &self.recipe,
                    first,
                    second,
                    &inherited,
                    &set_up,
                    &mut times,
                );
                match unsaved {
                    Ok(unsaved) => batch.push(unsaved),
                    Err(error) => failures.push(error),
                }
            }
            merge_with_previous(batch[from..].iter_mut().collect(), &self.recipe);
            note_schemas(&mut batch[from..], pool.are_interleaved);
        }
        if let Some(first) = failures.first() {
            let messages: Vec<String> = failures.iter().map(Error::to_string).collect();
            return Err(Error::new(first.kind(), messages.join("\n")));
        }
        if let Some(warning) = idle_rules(&self.recipe, &batch) {
            warn(format_args!("{}: {warning}", self.directory.display()));
        }
        Ok(Totals {
            fixtures: batch.len(),
            steps: write_all(batch, &self.recipe)?,
        })
    }

    fn check_has_tests_of(&self, other: &Self) -> Result<()> {
        let lacks = |(folded, file): &(&String, &PathBuf)| self.files.get(*folded) != Some(file);
        let Some((_, file)) = other.files.iter().filter(lacks).min() else {
            return Ok(());
        };
        let message = format!(
            "only one of the two runs had a test for {}: give the test a name that does not change",
            file.display()
        );
        Err(Error::new(ErrorKind::Record, message))
    }
}

/// Tells each fixture of a pool the schema that it started from.
/// Call it after redaction, so that the digest neither changes with a volatile value nor hints at a secret.
fn note_schemas(pool: &mut [Unsaved], are_interleaved: bool) {
    let changes: Vec<_> = pool
        .iter()
        .map(|unsaved| Changes::of(&unsaved.fixture))
        .collect();
    let is_unknown = are_interleaved && changes.iter().skip(1).any(|each| each.count() > 0);
    let mut start = FRESH;
    for (unsaved, changes) in pool.iter_mut().zip(&changes) {
        // A set-up is never interleaved with its tests, so its own start is known.
        schema::note_start(&mut unsaved.fixture, changes, start);
        start = changes
            .apply(start, changes.count())
            .filter(|_| !is_unknown);
    }
}

fn clash(file: &Path, other: &Path) -> Error {
    let (file, other) = (file.display().to_string(), other.display().to_string());
    let message = if file == other {
        format!("tests on two databases are both recorded to {file}: rename one")
    } else {
        format!("{file} and {other} are one file where case does not count: rename a test")
    };
    Error::new(ErrorKind::Record, message)
}
