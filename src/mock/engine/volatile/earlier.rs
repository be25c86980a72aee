//! What the earlier fixtures of a suite left in the database: the server's times, and the values that the client sent.

use std::collections::HashMap;
use std::ops::Range;

use indexmap::IndexSet;

use super::Origin;
use super::served::TimeKey;
use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::template::{Variable, Variables, is_unique, separates_words};
use crate::mock::engine::text::scan::{print_uuid, uuids};

/// The variables of the fixtures that were recorded before this one on the same database.
#[derive(Default)]
pub(crate) struct Earlier {
    pub(super) times: HashMap<TimeKey, Handed>,
    values: Vec<(Handed, Origin)>,
    /// Indexes of `values`.
    by_file: HashMap<String, Range<usize>>,
    by_unique_value: HashMap<String, usize>,
    /// For each set-up, the UUIDs in its answers.
    answered: HashMap<String, Vec<String>>,
}

/// A variable of an earlier fixture.
pub(super) struct Handed {
    pub file: String,
    pub name: String,
    pub variable: Variable,
}

/// What a fixture takes from earlier ones.
pub(super) struct Inheritance<'a> {
    pub variables: Vec<&'a (Handed, Origin)>,
    /// Those that the server gave to its set-ups.
    pub uuids: Vec<&'a String>,
}

impl Handed {
    /// The variable by which a later fixture refers to it.
    pub(super) fn inherited(&self) -> Variable {
        Variable {
            from: Some(format!("{}#{}", self.file, self.name)),
            ..self.variable.clone()
        }
    }
}

impl Earlier {
    pub(super) fn add(&mut self, file: &str, origins: &[Origin], variables: &Variables) {
        let start = self.values.len();
        for origin in origins {
            if is_unique(&origin.value) {
                self.by_unique_value
                    .insert(origin.value.clone(), self.values.len());
            }
            let handed = Handed {
                file: file.into(),
                name: variables.name(origin.variable).into(),
                variable: variables[origin.variable].clone(),
            };
            self.values.push((handed, origin.clone()));
        }
        self.by_file.insert(file.into(), start..self.values.len());
    }

    pub(super) fn add_answers(&mut self, set_up: &str, steps: &[EditableStep]) {
        let texts = steps.iter().flat_map(|each| each.step.answer_texts());
        let answered = texts.flat_map(|(_, text)| uuids(text));
        let answered = answered.map(|(value, _)| print_uuid(value));
        self.answered.insert(set_up.into(), answered.collect());
    }

    /// What a test gets from its `set_ups`. Other random values of the server cannot be carried from one worker's set-up to another's.
    pub(super) fn inheritance(
        &self,
        steps: &[EditableStep],
        set_ups: &[String],
    ) -> Inheritance<'_> {
        let answered = set_ups.iter().filter_map(|file| self.answered.get(file));
        Inheritance {
            variables: self.values_for(steps, set_ups),
            uuids: answered.flatten().collect(),
        }
    }

    /// The values that `steps` may meet: all of their set-ups, and of other tests those that are never equal by chance.
    fn values_for(&self, steps: &[EditableStep], set_ups: &[String]) -> Vec<&(Handed, Origin)> {
        let of_set_ups = set_ups
            .iter()
            .filter_map(|file| self.by_file.get(file).cloned());
        let mut found: IndexSet<usize> = of_set_ups.flatten().collect();
        for step in steps.iter().filter(|_| !self.by_unique_value.is_empty()) {
            let sent = step.request_values.iter().map(|value| &value.text);
            let texts = sent.chain(step.step.answer_texts().into_iter().map(|(_, text)| text));
            let words = texts.flat_map(|text| text.split(separates_words).chain([&**text]));
            found.extend(words.filter_map(|word| self.by_unique_value.get(word)));
        }
        found.into_iter().map(|at| &self.values[at]).collect()
    }
}
