//! The columns that the server fills by chance, as with `random()` or a duration. `verify` must not call them drift.

use tokio_postgres::types::Type;

use super::Runs;
use crate::mock::engine::editable::step::EditableStep;
use crate::mock::engine::fixture::{Role, Step};
use crate::mock::engine::template::atoms::without_own_values;
use crate::mock::engine::template::{Bindings, NewBindings, Variables};
use crate::mock::engine::value::Value;

/// `second` has the values of the variables in the second run.
pub(super) fn mark(
    steps: &mut [EditableStep],
    runs: &Runs,
    second: &Bindings,
    variables: &Variables,
) {
    // UUIDs and times have rules of their own, and so has the order of the rows.
    let values = |step: &Step, column: usize| {
        let text = |row: &Vec<Value>| match row.get(column)? {
            Value::Text(text) if variables.secret_is_in(text) => None,
            Value::Text(text) => Some(without_own_values(
                &second.fill(variables, text, &NewBindings::new()).ok()?,
            )),
            _ => None,
        };
        let mut values: Vec<Option<String>> = step.answer.rows.iter().map(text).collect();
        values.sort_unstable();
        values
    };
    for (index, EditableStep { step, .. }) in steps.iter_mut().enumerate() {
        let Some(EditableStep { step: other, .. }) = runs.other(index) else {
            continue;
        };
        let is_comparable = step.role == Role::Execution
            && step.any_order_group.is_none()
            && step.answer.rows.len() == other.answer.rows.len();
        if is_comparable && step.answer.rows != other.answer.rows {
            let columns = step.columns().iter().enumerate();
            let unstable = columns.filter(|(at, column)| {
                column.ty != Type::OID
                    && values(step, *at).iter().any(Option::is_some)
                    && values(step, *at) != values(other, *at)
            });
            step.unstable = unstable.map(|(_, column)| column.name.clone()).collect();
        }
    }
}
