//! A run cut into transactions and lone statements, each with the shape that must be equal in both runs.

use std::collections::HashSet;

use super::lists::telling;
use crate::mock::engine::editable::step::{EditableStep, ValueLocation};
use crate::mock::engine::fixture::Step;
use crate::mock::engine::fixture::order::unit_ranges;
use crate::mock::engine::permutation::{orderless, sorted};
use crate::mock::engine::statement::param_index;
use crate::mock::engine::value::Value;

/// A transaction, a lone statement, or an entry of housekeeping.
#[derive(Clone)]
pub(super) struct Unit {
    /// Indexes of steps, without the rollbacks at the end.
    pub steps: Vec<usize>,
    /// The index after its last step.
    pub end: usize,
    /// For each step, all that must be equal in both runs.
    pub shapes: Vec<String>,
    /// For each step, the values that tell it from others of its shape.
    pub values: Vec<Vec<String>>,
    pub any_order_group: Option<usize>,
}

impl Unit {
    /// Equal for units with the same statements in any order.
    pub(super) fn shape(&self) -> Vec<&String> {
        sorted(self.shapes.iter())
    }

    /// Equal for such units that also have the same values.
    pub(super) fn requests(&self) -> Vec<(&String, Vec<&String>)> {
        sorted(
            self.shapes
                .iter()
                .zip(self.values.iter().map(|values| sorted(values.iter()))),
        )
    }

    /// A unit for each of its steps.
    pub(super) fn single_steps(&self) -> Vec<Self> {
        let single = |at: usize| Self {
            steps: vec![self.steps[at]],
            end: self.steps[at] + 1,
            shapes: vec![self.shapes[at].clone()],
            values: vec![self.values[at].clone()],
            any_order_group: None,
        };
        (0..self.steps.len()).map(single).collect()
    }
}

/// The units of work, and those of housekeeping. `others` are the steps of the other run.
pub(super) fn units(editables: &[EditableStep], others: &[EditableStep]) -> (Vec<Unit>, Vec<Unit>) {
    let values = others.iter().flat_map(|other| &other.request_values);
    let other_names: HashSet<&str> = values
        .filter(|value| value.is_name())
        .map(|value| &*value.text)
        .collect();
    let unit = |mut steps: Vec<usize>| {
        let end = steps[steps.len() - 1] + 1;
        // Whether a driver rolls back before it closes is chance.
        while steps.len() > 1
            && steps
                .pop_if(|last| editables[*last].step.only_unwinds())
                .is_some()
        {}
        let values = |&index: &usize| {
            editables[index]
                .request_values
                .iter()
                .map(telling)
                .collect()
        };
        Unit {
            shapes: steps
                .iter()
                .map(|&index| shape(&editables[index], &other_names))
                .collect(),
            values: steps.iter().map(values).collect(),
            any_order_group: editables[steps[0]].step.any_order_group,
            steps,
            end,
        }
    };
    let (work, unordered): (Vec<usize>, Vec<usize>) =
        (0..editables.len()).partition(|&index| editables[index].is_execution());
    let steps: Vec<&Step> = work.iter().map(|&index| &editables[index].step).collect();
    let work = unit_ranges(&steps).map(|range| unit(work[range].to_vec()));
    (
        work.collect(),
        unordered
            .into_iter()
            .map(|index| unit(vec![index]))
            .collect(),
    )
}

fn shape(editable: &EditableStep, other_names: &HashSet<&str>) -> String {
    let step = &editable.step;
    let is_null =
        |token: &str| param_index(token).and_then(|at| step.params.get(at)) == Some(&Value::Null);
    let mut tokens = Vec::from_iter(
        step.statement
            .tokens()
            .map(|token| if is_null(token) { "$null" } else { token }),
    );
    let (mut places, mut literals) = (Vec::new(), Vec::new());
    for value in &editable.request_values {
        let could_be_random =
            value.text.len() >= 8 || value.text.contains(|c: char| c.is_ascii_digit());
        let is_generated = || {
            value.text.contains("${") || (could_be_random && !other_names.contains(&*value.text))
        };
        match value.location {
            ValueLocation::Token(at, _) if value.is_name() && is_generated() => tokens[at] = "\"",
            ValueLocation::Token(_, class) => literals.push(class as u8),
            ValueLocation::Param(_) => {}
            _ => places.push(&value.location),
        }
    }
    literals.sort_unstable();
    let binary = Vec::from_iter(
        step.params
            .iter()
            .filter(|value| matches!(value, Value::Binary(_))),
    );
    let (count, code) = (editable.request_values.len(), step.sqlstate());
    format!(
        "{:?}{places:?}{literals:?}{binary:?}{count}{code:?}",
        orderless(&tokens)
    )
}
