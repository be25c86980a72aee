//! From what was recorded to the stored file.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::options::Recipe;
use super::project::Mark;
use super::replaced::Replaced;
use crate::mock::engine::fixture::Run;
use crate::mock::engine::fixture::SetUpInfo;
use crate::mock::engine::fixture::{Fixture, Redaction};
use crate::mock::engine::replay::ambiguous_steps;
use crate::mock::engine::rerecord;
use crate::mock::engine::secrets::SecretRules;
use crate::mock::engine::template::Variable;
use crate::mock::engine::volatile;
use crate::mock::engine::volatile::Rules;
use crate::mock::engine::volatile::{EarlierTimes, History};
use crate::mock::system::ambient;
use crate::mock::system::store::FixtureStore;
use crate::mock::system::warning::warn;
use crate::{Error, ErrorKind, Result};

/// Where a fixture goes.
pub(crate) struct Destination {
    pub store: Arc<dyn FixtureStore>,
    /// `None` for a store of the user's.
    pub path: Option<PathBuf>,
}

/// A fixture that is ready to be written.
pub(crate) struct Unsaved {
    pub fixture: Fixture,
    destination: Destination,
    warnings: Vec<String>,
    old: Option<Fixture>,
    was_run_twice: bool,
}

/// Makes the fixture of one run, or of two of the same work, and stores it. Gives its number of steps.
pub(crate) fn save(
    destination: Destination,
    recipe: &Recipe,
    first: Run,
    second: Option<Run>,
) -> Result<usize> {
    let mut unsaved = Unsaved::new(
        destination,
        recipe,
        first,
        second,
        &Vec::new,
        &recipe.set_up_info(),
        &mut EarlierTimes::default(),
    )?;
    unsaved.warnings.extend(idle_rules(recipe, [&unsaved]));
    merge_with_previous(vec![&mut unsaved], recipe);
    write_all(vec![unsaved], recipe)
}

/// Fails before a recording, and not after it, if the rules of the file that it replaces cannot be applied.
pub(crate) fn check_stored_rules(store: &dyn FixtureStore, recipe: &Recipe) -> Result<()> {
    // Any other fault of that file may be gone by the time that the recording is saved.
    let stored = Replaced::read(store)
        .ok()
        .flatten()
        .unwrap_or_default()
        .redactions;
    SecretRules::new(&recipe.redactions, &stored, ambient::environment())
        .map(drop)
        .map_err(|cause| {
            let message = format!("cannot record {}: {cause}", store.name());
            Error::new(ErrorKind::Record, message)
        })
}

/// Stores the fixtures, and notes them in the project's lock. Gives their number of steps.
pub(crate) fn write_all(batch: Vec<Unsaved>, recipe: &Recipe) -> Result<usize> {
    let steps = batch
        .iter()
        .map(|unsaved| unsaved.fixture.executions().count())
        .sum();
    let marks: Result<Vec<_>> = batch
        .into_iter()
        .map(|unsaved| unsaved.write(recipe))
        .collect();
    recipe.write_marks(marks?.into_iter().flatten().collect())?;
    Ok(steps)
}

/// Merges the new fixtures of one database with the old ones that they replace.
pub(crate) fn merge_with_previous(batch: Vec<&mut Unsaved>, recipe: &Recipe) {
    if !batch.iter().any(|unsaved| unsaved.old.is_some()) {
        return;
    }
    let pairs: Vec<_> = batch
        .iter()
        .map(|unsaved| (unsaved.old.as_ref(), &unsaved.fixture))
        .collect();
    let Some(merged) = rerecord::merge_with_previous(&pairs, &recipe.set_up_info()) else {
        return;
    };
    let loaded = merged
        .iter()
        .map(|fixture| Fixture::from_json(&fixture.to_json(), ""));
    if let Ok(loaded) = loaded.collect::<Result<Vec<_>>>() {
        batch
            .into_iter()
            .zip(loaded)
            .for_each(|(unsaved, fixture)| unsaved.fixture = fixture);
    }
}

/// A warning if rules of redaction were given and found nothing.
pub(crate) fn idle_rules<'a>(
    recipe: &Recipe,
    batch: impl IntoIterator<Item = &'a Unsaved>,
) -> Option<String> {
    let mut variables = batch
        .into_iter()
        .flat_map(|unsaved| unsaved.fixture.variables.values());
    let is_idle = recipe.expects_secrets && !variables.any(Variable::is_secret);
    is_idle.then(|| "the rules of redaction found no secret: check their spelling".into())
}

impl Unsaved {
    /// A fixture that replaces none gets the `inherited` rules of redaction.
    pub(crate) fn new(
        destination: Destination,
        recipe: &Recipe,
        first: Run,
        second: Option<Run>,
        inherited: &dyn Fn() -> Vec<Redaction>,
        set_up: &SetUpInfo,
        times: &mut EarlierTimes,
    ) -> Result<Self> {
        let (store, was_run_twice) = (&*destination.store, second.is_some());
        let name = store.name();
        let unrecordable =
            |cause| Error::new(ErrorKind::Record, format!("cannot record {name}: {cause}"));
        let (old, stored_rules) = match Replaced::read(store).map_err(unrecordable)? {
            Some(replaced) => (replaced.fixture, replaced.redactions),
            None => (None, inherited()),
        };
        let rules = Rules::new(
            &recipe.volatile,
            &recipe.redactions,
            &stored_rules,
            ambient::environment(),
        )
        .map_err(unrecordable)?;
        let file = destination
            .path
            .as_deref()
            .map(file_name)
            .unwrap_or_default();
        let groups = joins(&first.fixture);
        let (mut fixture, mut warnings) = volatile::generalise(
            first,
            second,
            &rules,
            History {
                set_up,
                times,
                file: &file,
            },
        )
        .map_err(unrecordable)?;
        fixture.any_order = recipe.any_order;
        let json = fixture.to_json();
        // A file that would not load must never replace one that does.
        let fixture = Fixture {
            // If the second run had another order, the timing of the first no longer shows which steps are ordered.
            clear_starts: fixture
                .clear_starts
                .take()
                .filter(|_| joins(&fixture) == groups),
            ..Fixture::from_json(&json, &name)?
        };
        warnings.extend(ambiguous_steps(&fixture).into_iter().map(|(number, sql)| {
            format!("step {number} overlaps with an equal request that got another answer, so replay may give a task the other's: {sql}")
        }));
        Ok(Self {
            fixture,
            destination,
            warnings,
            old,
            was_run_twice,
        })
    }

    fn write(self, recipe: &Recipe) -> Result<Option<Mark>> {
        let Self {
            mut fixture,
            destination: Destination { store, path },
            warnings,
            old,
            ..
        } = self;
        if let Some(path) = &path {
            recipe.sign(&mut fixture, path, self.was_run_twice, old.as_ref());
        }
        let (name, json) = (store.name(), fixture.to_json());
        if old.is_none_or(|old| old.to_json() != json) {
            store.save(json.as_bytes()).map_err(|cause| {
                let message = format!(
                    "cannot write the fixture {name}: {cause}; any earlier one is unchanged"
                );
                Error::new(ErrorKind::Fixture, message)
            })?;
        }
        for warning in super::warnings::condensed(&warnings) {
            warn(format_args!("{name}: {warning}"));
        }
        Ok(path.and_then(|path| recipe.mark(&fixture, &path)))
    }
}

/// Whether each step shares an any-order group with the next.
fn joins(fixture: &Fixture) -> Vec<bool> {
    let pairs = fixture.executions().zip(fixture.executions().skip(1));
    pairs
        .map(|(step, next)| {
            step.any_order_group.is_some() && step.any_order_group == next.any_order_group
        })
        .collect()
}

/// What the other fixtures of a suite call the one at `path`.
pub(crate) fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}
