//! From what was recorded to the stored file.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use super::options::{FixtureOptions, Recipe};
use super::project::Mark;
use super::replaced::Replaced;
use crate::mock::engine::fixture::Run;
use crate::mock::engine::fixture::{Fixture, Redaction};
use crate::mock::engine::replay::ambiguous_steps;
use crate::mock::engine::rerecord;
use crate::mock::engine::secrets::SecretRules;
use crate::mock::engine::template::Variable;
use crate::mock::engine::volatile;
use crate::mock::engine::volatile::Rules;
use crate::mock::engine::volatile::{Earlier, History};
use crate::mock::system::ambient;
use crate::mock::system::store::FixtureStore;
use crate::mock::system::warning::warn;
use crate::{Error, ErrorKind, Result};

/// Where a fixture goes.
#[derive(Clone)]
pub(crate) struct Destination {
    pub store: Arc<dyn FixtureStore>,
    /// `None` for a store of the user's.
    pub path: Option<PathBuf>,
}

impl Destination {
    pub(crate) fn of(options: &FixtureOptions) -> Self {
        Self {
            store: options.store.clone(),
            path: options.path.clone(),
        }
    }
}

/// A fixture that is not written yet.
#[derive(Clone)]
pub(crate) struct Draft {
    pub fixture: Fixture,
    pub destination: Destination,
    /// The one that it replaces.
    pub old: Option<Fixture>,
    /// The names that variables took over from the old fixture, by the names that they had.
    pub renamed: HashMap<String, String>,
    pub recipe: Arc<Recipe>,
    warnings: Vec<String>,
    was_run_twice: bool,
}

/// Makes the fixture of a `first` run, and of any `later` ones of the same work.
pub(crate) fn draft(
    destination: Destination,
    recipe: &Arc<Recipe>,
    first: Run,
    later: Vec<Run>,
) -> Result<Draft> {
    let history = History {
        set_up: &recipe.set_up_info(),
        earlier: &mut Earlier::default(),
        file: "",
        is_set_up: false,
        set_ups: &[],
    };
    let mut draft = Draft::new(destination, recipe, first, later, &Vec::new, history)?;
    draft.warnings.extend(idle_rules(recipe, [&draft]));
    merge_with_previous(vec![&mut draft]);
    draft.sign();
    Ok(draft)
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
pub(crate) fn write_all(batch: &[&Draft]) -> Result<usize> {
    let marks: Result<Vec<_>> = batch.iter().map(|draft| draft.write()).collect();
    if let Some(first) = batch.first() {
        first
            .recipe
            .write_marks(marks?.into_iter().flatten().collect())?;
    }
    Ok(batch
        .iter()
        .map(|draft| draft.fixture.executions().count())
        .sum())
}

/// Merges the new fixtures of one database with the old ones that they replace.
pub(crate) fn merge_with_previous(batch: Vec<&mut Draft>) {
    let Some(any) = batch.iter().find(|draft| draft.old.is_some()) else {
        return;
    };
    let pairs: Vec<_> = batch
        .iter()
        .map(|draft| (draft.old.as_ref(), &draft.fixture))
        .collect();
    let Some(merged) = rerecord::merge_with_previous(&pairs, &any.recipe.set_up_info()) else {
        return;
    };
    let loaded = merged
        .into_iter()
        .map(|each| Ok((Fixture::from_json(&each.fixture.to_json(), "")?, each.names)));
    if let Ok(loaded) = loaded.collect::<Result<Vec<_>>>() {
        for (draft, merged) in batch.into_iter().zip(loaded) {
            (draft.fixture, draft.renamed) = merged;
        }
    }
}

/// A warning if rules of redaction were given and found nothing.
pub(crate) fn idle_rules<'a>(
    recipe: &Recipe,
    batch: impl IntoIterator<Item = &'a Draft>,
) -> Option<String> {
    let mut variables = batch
        .into_iter()
        .flat_map(|draft| draft.fixture.variables.values());
    let is_idle = recipe.expects_secrets && !variables.any(Variable::is_secret);
    is_idle.then(|| "the rules of redaction found no secret: check their spelling".into())
}

impl Draft {
    /// A fixture that replaces none gets the `inherited` rules of redaction.
    pub(crate) fn new(
        destination: Destination,
        recipe: &Arc<Recipe>,
        first: Run,
        later: Vec<Run>,
        inherited: &dyn Fn() -> Vec<Redaction>,
        history: History,
    ) -> Result<Self> {
        let (store, was_run_twice) = (&*destination.store, !later.is_empty());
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
        let groups = joins(&first.fixture);
        let (mut fixture, mut warnings) =
            volatile::generalise(first, later, &rules, history).map_err(unrecordable)?;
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
            renamed: HashMap::new(),
            recipe: recipe.clone(),
            was_run_twice,
        })
    }

    /// Notes in the fixture how it was recorded. Nothing may change it after that.
    pub(crate) fn sign(&mut self) {
        if let Some(path) = &self.destination.path {
            self.recipe.sign(
                &mut self.fixture,
                path,
                self.was_run_twice,
                self.old.as_ref(),
            );
        }
    }

    pub(crate) fn is_changed(&self) -> bool {
        self.old
            .as_ref()
            .is_none_or(|old| old.to_json() != self.fixture.to_json())
    }

    fn write(&self) -> Result<Option<Mark>> {
        let Self {
            fixture,
            recipe,
            destination: Destination { store, path },
            warnings,
            ..
        } = self;
        let (name, json) = (store.name(), fixture.to_json());
        if self.is_changed() {
            store.save(json.as_bytes()).map_err(|cause| {
                let message = format!(
                    "cannot write the fixture {name}: {cause}; any earlier one is unchanged"
                );
                Error::new(ErrorKind::Fixture, message)
            })?;
        }
        for warning in super::warnings::condensed(warnings) {
            warn(format_args!("{name}: {warning}"));
        }
        Ok(path.as_ref().and_then(|path| recipe.mark(fixture, path)))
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
