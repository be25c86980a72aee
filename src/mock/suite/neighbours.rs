//! The housekeeping that a directory's fixtures can lend each other.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::schema::{self, Changes, Schema};
use crate::mock::engine::fixture::{Fixture, Role, Step};
use crate::mock::engine::replay::Wanted;
use crate::mock::engine::statement::{Kind, Subject};

/// By the key of their statement.
#[derive(Default)]
pub(super) struct Neighbours(HashMap<String, Vec<LentStep>>);

struct LentStep {
    step: Arc<Step>,
    file: Arc<Path>,
    /// The schema that the answer was given in.
    schema: Schema,
}

impl Neighbours {
    pub(super) fn add(&mut self, file: &Path, fixture: Fixture) {
        let (file, changes): (Arc<Path>, _) = (file.into(), Changes::of(&fixture));
        let start = schema::start_of(&fixture, &changes);
        let first = fixture.housekeeping.into_iter().map(|step| (step, &0));
        for (step, &schema_version) in
            first.chain(fixture.steps.into_iter().zip(&changes.schema_versions))
        {
            let schema = match (&step.statement.kind, step.role) {
                // A setting of one transaction says nothing about other tests.
                (Kind::Lookup(Subject::Settings { .. }), Role::Execution) => continue,
                // The fixture does not say when these were sent.
                (Kind::Set(_) | Kind::Prepare, _) => start.filter(|_| changes.count() == 0),
                (Kind::Lookup(_), _) | (_, Role::Description) => {
                    changes.apply(start, schema_version)
                }
                _ => continue,
            };
            // Variables have values only in their own replay.
            if step.texts().any(|text| fixture.variables.are_in(text)) {
                continue;
            }
            // Each test has its own answer to that.
            if step.sql.contains("ysql.test") && step.description.columns.is_some() {
                continue;
            }
            let entries = self.0.entry(step.statement.key.clone()).or_default();
            entries.push(LentStep {
                step: Arc::new(step),
                file: file.clone(),
                schema,
            });
        }
    }

    /// The answer and the files that hold it, if all fixtures with this request in this schema agree on it.
    pub(super) fn find(
        &self,
        wanted: &Wanted<'_>,
        now: Schema,
    ) -> Option<(Arc<Step>, Vec<PathBuf>)> {
        let applies = |LentStep { step, schema, .. }: &&LentStep| {
            *step.context == *wanted.context
                && (wanted.fits)(step)
                && (schema::holds_in_any_schema(step) || (now.is_some() && *schema == now))
        };
        let entries = self.0.get(&wanted.statement.key)?.iter();
        let entries: Vec<&LentStep> = entries.filter(applies).collect();
        let first = &entries.first()?.step;
        // Where it is a step, it failed or its answer was unsteady.
        let agrees = |LentStep { step, .. }: &&LentStep| {
            if wanted.only_description {
                step.succeeds() && step.description.returns_the_same(&first.description)
            } else {
                step.role == Role::Housekeeping && step.answer == first.answer
            }
        };
        let files = entries.iter().map(|entry| entry.file.to_path_buf());
        entries
            .iter()
            .all(agrees)
            .then(|| (first.clone(), files.collect()))
    }
}
