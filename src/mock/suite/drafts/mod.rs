//! From the recordings of a suite to its fixtures.

mod links;

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;

use super::part::{Kind, Outcome, Part};
use super::{Totals, directory};
use crate::mock::api::options::Recipe;
use crate::mock::api::save::{Destination, Draft, idle_rules, merge_with_previous, write_all};
use crate::mock::engine::fixture::Run;
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::volatile::{Earlier, History};
use crate::mock::system::store::FileStore;
use crate::mock::system::warning::warn;
use crate::{Error, ErrorKind, Result};

/// What one run of a suite recorded.
#[derive(Clone)]
pub struct RecordedSuite {
    directory: PathBuf,
    pools: Vec<Pool>,
    /// Each file, by its name in lower case.
    files: HashMap<String, PathBuf>,
}

/// What ran on one database.
#[derive(Clone)]
pub(super) struct Pool {
    pub recipe: Arc<Recipe>,
    /// Each part comes after the set-ups that it relies on.
    pub runs: Vec<(Part, Run)>,
    /// Whether a test went on after another had started.
    pub are_interleaved: bool,
}

/// The fixture of one part.
#[derive(Clone)]
pub(super) struct PartDraft {
    pub part: Part,
    pub draft: Draft,
}

/// By file: each fixture, or why none can be made. A part that failed has neither.
#[derive(Default)]
pub(super) struct Drafts {
    pub made: IndexMap<PathBuf, PartDraft>,
    pub refused: IndexMap<PathBuf, Error>,
}

impl RecordedSuite {
    pub(super) fn new(directory: PathBuf) -> Self {
        let (pools, files) = Default::default();
        Self {
            directory,
            pools,
            files,
        }
    }

    /// The program was `started` for this run.
    pub(super) fn add(&mut self, mut pool: Pool, started: Timestamp) -> Result<()> {
        for (part, run) in &mut pool.runs {
            run.clock.program_started.local = started.local.min(run.clock.test_started.local);
            let folded = part.file.display().to_string().to_lowercase();
            // Each worker of a runner runs the shared set-ups, and a runner may retry a test.
            let other = self.files.insert(folded, part.file.clone());
            if let Some(other) = other.filter(|other| *other != part.file || !part.has_plugin()) {
                return Err(clash(&part.file, &other));
            }
        }
        self.pools.push(pool);
        Ok(())
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = &Part> {
        self.pools
            .iter()
            .flat_map(|pool| &pool.runs)
            .map(|(part, _)| part)
    }

    /// How much ran.
    pub fn totals(&self) -> Totals {
        let runs = self.pools.iter().flat_map(|pool| &pool.runs);
        let steps = Vec::from_iter(
            runs.map(|(_, run)| run.fixture.executions().count())
                .filter(|steps| *steps > 0),
        );
        Totals {
            fixtures: steps.len(),
            steps: steps.iter().sum(),
        }
    }

    /// Writes the fixtures, if all can be made. `first` is an earlier run of the same tests, which shows what is volatile.
    pub fn save(self, first: Option<Self>) -> Result<Totals> {
        let directory = self.directory.clone();
        let Drafts { made, refused } = match first {
            Some(first) => first.drafts(&[self])?,
            None => self.drafts(&[])?,
        };
        if let Some(first) = refused.values().next() {
            let messages: Vec<String> = refused.values().map(Error::to_string).collect();
            return Err(Error::new(first.kind(), messages.join("\n")));
        }
        let drafts = || made.values().map(|each| &each.draft);
        if let Some(warning) = drafts()
            .next()
            .and_then(|any| idle_rules(&any.recipe, drafts()))
        {
            warn(format_args!("{}: {warning}", directory.display()));
        }
        write(&directory, &Vec::from_iter(made.values()))
    }

    /// The fixtures of this run. The `later` runs of the same tests show what is volatile.
    pub(super) fn drafts(self, later: &[Self]) -> Result<Drafts> {
        let mut others: HashMap<&Path, Vec<&Run>> = HashMap::new();
        for suite in later {
            self.check_has_tests_of(suite)?;
            suite.check_has_tests_of(&self)?;
            let (runs, mut seen) = (
                suite.pools.iter().flat_map(|pool| &pool.runs),
                HashSet::new(),
            );
            for (part, run) in
                runs.filter(|(part, _)| part.outcome != Outcome::Failed && seen.insert(&part.file))
            {
                others.entry(&part.file).or_default().push(run);
            }
        }
        let rules = LazyCell::new(|| directory::redactions(&self.directory));
        let mut drafts = Drafts::default();
        for Pool {
            recipe,
            runs,
            are_interleaved,
        } in self.pools
        {
            let (set_up, mut earlier) = (recipe.set_up_info(), Earlier::default());
            let mut batch = Batch {
                are_interleaved,
                ..Batch::default()
            };
            for (part, run) in runs
                .into_iter()
                .filter(|(part, _)| part.outcome != Outcome::Failed)
            {
                let later = others
                    .get(&*part.file)
                    .into_iter()
                    .flatten()
                    .map(|&run| run.clone());
                let history = History {
                    set_up: &set_up,
                    earlier: &mut earlier,
                    file: &part.file.to_string_lossy(),
                    is_set_up: part.kind == Kind::SetUp,
                    set_ups: &Vec::from_iter(
                        part.set_ups
                            .iter()
                            .map(|file| file.to_string_lossy().into_owned()),
                    ),
                };
                let destination = Destination {
                    store: Arc::new(FileStore(part.file.clone())),
                    path: Some(part.file.clone()),
                };
                match Draft::new(
                    destination,
                    &recipe,
                    run,
                    later.collect(),
                    &|| rules.clone(),
                    history,
                ) {
                    Ok(draft) => batch.add(PartDraft { part, draft }, &mut drafts),
                    Err(error) => drop(drafts.refused.insert(part.file, error)),
                }
            }
            batch.finish(&mut drafts);
        }
        Ok(drafts)
    }

    fn check_has_tests_of(&self, other: &Self) -> Result<()> {
        let lacks = |part: &&Part| {
            let folded = part.file.display().to_string().to_lowercase();
            // Which set-ups run depends on how far their tests get.
            self.files.get(&folded) != Some(&part.file)
                && (part.kind == Kind::Test || !part.has_plugin())
        };
        let Some(file) = other.parts().filter(lacks).map(|part| &part.file).min() else {
            return Ok(());
        };
        let message = format!(
            "only one of the two runs had a test for {}: give the test a name that does not change",
            file.display()
        );
        Err(Error::new(ErrorKind::Record, message))
    }
}

/// Drafts of one database that are merged together, since a test may send a value that the server gave to another.
///
/// A set-up that runs again gets other such values, so it starts a new batch. It is then merged with its first draft,
/// which puts that draft's values into the tests that follow.
#[derive(Default)]
struct Batch {
    members: IndexMap<PathBuf, PartDraft>,
    /// The latest run of each set-up, as it was before any merge.
    set_ups: HashMap<PathBuf, PartDraft>,
    are_interleaved: bool,
}

impl Batch {
    fn add(&mut self, each: PartDraft, drafts: &mut Drafts) {
        let file = each.part.file.clone();
        if self.members.contains_key(&file) {
            self.finish(drafts);
        }
        for set_up in &each.part.set_ups {
            if let Some(earlier) = self
                .set_ups
                .get(set_up)
                .filter(|_| !self.members.contains_key(set_up))
            {
                self.members.insert(set_up.clone(), earlier.clone());
            }
        }
        if each.part.kind == Kind::SetUp {
            self.set_ups.insert(file.clone(), each.clone());
        }
        self.members.insert(file, each);
    }

    fn finish(&mut self, drafts: &mut Drafts) {
        let mut members = std::mem::take(&mut self.members);
        for (file, each) in &mut members {
            if let Some(first) = drafts.made.get(file) {
                each.draft.old = Some(first.draft.fixture.clone());
            }
        }
        merge_with_previous(members.values_mut().map(|each| &mut each.draft).collect());
        links::link(&mut members, &drafts.made, self.are_interleaved);
        for (file, mut each) in members {
            each.draft.sign();
            drafts.made.entry(file).or_insert(each);
        }
    }
}

impl PartDraft {
    /// Whether it needs no file. Most tests of a suite, and most of its set-ups, never use the database.
    pub(super) fn is_empty(&self) -> bool {
        let fixture = &self.draft.fixture;
        self.part.has_plugin() && fixture.steps.is_empty() && fixture.housekeeping.is_empty()
    }

    /// Whether a file is left of a part that no longer needs one. A test that was skipped may need it elsewhere.
    pub(super) fn is_obsolete(&self) -> bool {
        self.is_empty() && self.part.outcome == Outcome::Passed && self.draft.old.is_some()
    }
}

pub(super) fn write(directory: &Path, all: &[&PartDraft]) -> Result<Totals> {
    let failed = |action: &str, path: &Path, cause| {
        Error::new(
            ErrorKind::Fixture,
            format!("cannot {action} {}: {cause}", path.display()),
        )
    };
    let drafts = Vec::from_iter(
        all.iter()
            .filter(|each| !each.is_empty())
            .map(|each| &each.draft),
    );
    let steps = write_all(&drafts)?;
    for PartDraft { part, .. } in all.iter().filter(|each| each.is_obsolete()) {
        fs::remove_file(&part.file).map_err(|cause| failed("delete", &part.file, cause))?;
    }
    // Replay asks for the directory, even if no test has used the database yet.
    if !all.is_empty() {
        fs::create_dir_all(directory).map_err(|cause| failed("create", directory, cause))?;
    }
    Ok(Totals {
        fixtures: drafts.len(),
        steps,
    })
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
