//! Comparing a running recording with a fixture one step at a time, as `verify` does.

use super::compare::{Comparison, Side};
use super::generated::ServerGenerated;
use super::pieces::{Key, pieces};
use super::renaming::Renaming;
use crate::mock::engine::fixture::{Fixture, SetUpInfo, Step, Types};
use crate::mock::engine::template::Variables;

/// The steps that it compares hold no variables.
pub(crate) struct StepComparator(Renaming);

/// A step, with the types that it refers to.
pub(crate) type Typed<'a> = (&'a Step, &'a Types);

/// Which parts of two steps are the same.
pub(crate) struct Agreement {
    pub description: bool,
    pub outcome: bool,
    /// The cells that are equal: their row, and their recorded and actual column.
    pub cells: Vec<(usize, usize, usize)>,
}

impl StepComparator {
    pub(crate) fn new(set_up_info: &SetUpInfo) -> Self {
        Self(Renaming::new(ServerGenerated::new(set_up_info)))
    }

    pub(crate) fn start(&mut self, fixture: &Fixture) {
        self.0.start_file(fixture);
    }

    /// A recorded text, with each server-generated value replaced by that of the current run.
    pub(crate) fn map_to_current(&self, text: &str, variables: &Variables) -> String {
        self.0.to_new.apply(text, variables)
    }

    /// Whether the request holds a recorded OID whose present value is not known.
    pub(crate) fn lacks_oid(&self, step: &Step) -> bool {
        let keys = step
            .request_texts()
            .flat_map(|text| pieces(text, &Variables::default()));
        let is_unknown =
            |key: Key| self.0.old_oids.contains(&key) && self.0.to_new.get(key).is_none();
        keys.map(|piece| piece.key).any(is_unknown)
    }

    /// Compares, and learns which values the server has made.
    pub(crate) fn compare(
        &mut self,
        (recorded, old_types): Typed,
        (actual, new_types): Typed,
    ) -> Agreement {
        let variables = &Variables::default();
        self.0.generated.note_step(actual, variables);
        self.0.generated.note_types(new_types);
        self.0.pair_types(old_types, new_types);
        let mut comparison = Comparison {
            renaming: &mut self.0,
            old: Side {
                types: old_types,
                variables,
            },
            new: Side {
                types: new_types,
                variables,
            },
        };
        let description = comparison.same_description(recorded, actual);
        let outcome = comparison.attempt(|comparison| comparison.same_outcome(recorded, actual));
        let mut cells = Vec::new();
        if !description || !outcome {
            comparison.learn(recorded, actual, |row, old, new| {
                cells.push((row, old, new))
            });
        }
        Agreement {
            description,
            outcome,
            cells,
        }
    }
}
