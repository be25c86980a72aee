//! From what was recorded to the stored file.

use super::fixture::{Fixture, FixtureStore};
use super::replay::ambiguous_steps;
use super::template::Moment;
use super::volatile::{self, Rules, Run};
use super::{FixtureOptions, quiet, text_file};
use crate::{Error, ErrorKind, Result};

/// A fixture that is ready to be written.
pub(super) struct Unsaved {
    pub fixture: Fixture,
    warnings: Vec<String>,
    old: Option<Fixture>,
    started: Moment,
}

/// Makes the fixture of one run, or of two of the same work, and stores it. Gives its number of steps.
pub(super) fn save(
    store: &dyn FixtureStore,
    options: &FixtureOptions,
    first: Run,
    second: Option<Run>,
) -> Result<usize> {
    let mut unsaved = Unsaved::new(store, options, first, second)?;
    quieten(vec![&mut unsaved], options);
    unsaved.write(store)
}

/// Keeps what still holds of the old fixtures, in the new ones of one database.
pub(super) fn quieten(batch: Vec<&mut Unsaved>, options: &FixtureOptions) {
    let Some(first) = batch.iter().find(|unsaved| unsaved.old.is_some()) else {
        return;
    };
    let pairs: Vec<_> = batch
        .iter()
        .map(|unsaved| (unsaved.old.as_ref(), &unsaved.fixture))
        .collect();
    let Some(settled) = quiet::settle(&pairs, &options.prelude(first.started)) else {
        return;
    };
    let loaded = settled
        .iter()
        .map(|fixture| Fixture::from_json(&fixture.to_json(), ""));
    if let Ok(loaded) = loaded.collect::<Result<Vec<_>>>() {
        batch
            .into_iter()
            .zip(loaded)
            .for_each(|(unsaved, fixture)| unsaved.fixture = fixture);
    }
}

impl Unsaved {
    pub(super) fn new(
        store: &dyn FixtureStore,
        options: &FixtureOptions,
        first: Run,
        second: Option<Run>,
    ) -> Result<Self> {
        let name = store.name();
        let unrecordable =
            |cause| Error::new(ErrorKind::Record, format!("cannot record {name}: {cause}"));
        let (old, started) = (stored(store), first.started);
        let stored_rules = old.as_ref().map_or(&[][..], |old| &old.redactions);
        let rules = Rules::new(&options.volatile, &options.redactions, stored_rules)
            .map_err(unrecordable)?;
        let stretches = joins(&first.fixture);
        let (mut fixture, mut warnings) =
            volatile::generalise(first, second, &rules).map_err(unrecordable)?;
        fixture.any_order = options.any_order;
        let json = fixture.to_json();
        // A file that would not load must never replace one that does.
        let fixture = Fixture {
            // A second run in another order makes the timing of the first tell nothing.
            clear_starts: fixture
                .clear_starts
                .take()
                .filter(|_| joins(&fixture) == stretches),
            ..Fixture::from_json(&json, &name)?
        };
        warnings.extend(ambiguous_steps(&fixture).into_iter().map(|(number, sql)| {
            format!("step {number} overlaps with an equal request that got another answer, so replay may give a task the other's: {sql}")
        }));
        Ok(Self {
            fixture,
            warnings,
            old,
            started,
        })
    }

    /// Gives the number of steps.
    pub(super) fn write(self, store: &dyn FixtureStore) -> Result<usize> {
        let Self {
            fixture,
            warnings,
            old,
            ..
        } = self;
        let (name, json) = (store.name(), fixture.to_json());
        if old.is_none_or(|old| old.to_json() != json) {
            store.save(json.as_bytes()).map_err(|cause| {
                let message = format!(
                    "cannot write the fixture {name}: {cause}; any earlier one is unchanged"
                );
                Error::new(ErrorKind::Fixture, message)
            })?;
        }
        for warning in warnings {
            eprintln!("ysql: warning: {name}: {warning}");
        }
        Ok(fixture.executions().count())
    }
}

/// Whether each step shares a stretch with the next.
fn joins(fixture: &Fixture) -> Vec<bool> {
    let pairs = fixture.executions().zip(fixture.executions().skip(1));
    pairs
        .map(|(step, next)| step.stretch.is_some() && step.stretch == next.stretch)
        .collect()
}

/// The fixture that is being replaced. Recording again is the cure for a broken one, so that is none.
fn stored(store: &dyn FixtureStore) -> Option<Fixture> {
    let bytes = store.load().ok()??;
    Fixture::from_json(&text_file::decode(&bytes).ok()?, "").ok()
}
