//! Adjacent writes of one transaction that each find their row by another random UUID.
//!
//! ORMs sort such writes by primary key to avoid deadlocks, so their order changes with the UUIDs.

use std::ops::Range;

use crate::mock::engine::fixture::Step;
use crate::mock::engine::replay::matching::index::StepId;
use crate::mock::engine::statement::{literal, param_index};
use crate::mock::engine::template::{Kind, VariableId, Variables};
use crate::mock::engine::value::Value;

/// Its steps all stand at one path, which moves on when the last of them is used.
pub(crate) struct RowRun {
    pub steps: Range<StepId>,
    shape: String,
    sought: Vec<VariableId>,
}

impl RowRun {
    /// The run that `step` would start.
    pub(crate) fn of(step: &Step, id: StepId, variables: &Variables) -> Option<Self> {
        let sought = vec![sought_uuid(step, variables)?];
        Some(Self {
            steps: id..id + 1,
            shape: step.statement.shape(),
            sought,
        })
    }

    /// Takes in `next`, if that is the same statement for other rows.
    pub(crate) fn absorb(&mut self, next: &Self) -> bool {
        let joins = self.shape == next.shape && !self.sought.contains(&next.sought[0]);
        if joins {
            self.steps.end = next.steps.end;
            self.sought.push(next.sought[0]);
        }
        joins
    }
}

/// The variable in `UPDATE` or `DELETE … WHERE column = uuid`, where nothing else can pick a row.
fn sought_uuid(step: &Step, variables: &Variables) -> Option<VariableId> {
    let is_write = matches!(step.statement.tokens().next(), Some("update" | "delete"));
    if variables.is_empty() || !is_write || !step.succeeds() {
        return None;
    }
    let tokens: Vec<&str> = step.statement.tokens().collect();
    if tokens
        .iter()
        .any(|token| matches!(*token, "or" | "not" | "select" | "using"))
    {
        return None;
    }
    let filter = &tokens[tokens.iter().position(|token| *token == "where")?..];
    let token = *filter.get(filter.iter().position(|token| *token == "=")? + 1)?;
    let index = param_index(token);
    let text = match index.and_then(|index| step.params.get(index)) {
        Some(Value::Text(text)) => text.into(),
        _ => literal(token)?,
    };
    let found = variables.references(&text).next()?;
    (found.range.len() == text.len() && variables[found.variable].kind == Kind::Uuid)
        .then_some(found.variable)
}
