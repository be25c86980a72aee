//! The results and values of a statement that have to do with a secret column under another name.

use tokio_postgres::types::Type;

use super::rules::SecretRules;
use crate::mock::engine::editable::step::{EditableStep, ValueLocation};
use crate::mock::engine::statement::columns::output_items;
use crate::mock::engine::template::Class;

/// Marks result columns that derive from a redacted column, such as `token AS t`, so that they are redacted too.
pub(crate) fn follow_secret_columns(editable: &mut EditableStep, rules: &SecretRules) {
    let statement = editable.step.statement.clone();
    let tokens: Vec<&str> = statement
        .tokens()
        .map(|token| token.trim_matches(['"', '\'']))
        .collect();
    let mut names: Vec<&str> = tokens
        .iter()
        .copied()
        .filter(|token| rules.is_secret_column(token))
        .take(1)
        .collect();
    let Some(&secret) = names.first() else { return };
    let is_secret =
        |names: &[&str], token: &str| rules.is_secret_column(token) || names.contains(&token);
    // An inner query stands after the outer one that uses its aliases.
    for three in tokens.windows(3).rev().chain(tokens.windows(3)) {
        if three[1] == "as" && is_secret(&names, three[0]) {
            names.push(three[2]);
        }
    }
    let items = output_items(&tokens);
    let derived: Vec<bool> = items
        .iter()
        .map(|item| item.iter().any(|token| is_secret(&names, token)))
        .collect();
    if editable.step.copy.is_some() && editable.copy_columns.is_empty() {
        editable.copy_columns = derived
            .iter()
            .map(|is| if *is { secret } else { "" }.into())
            .collect();
    }
    let labels = items
        .iter()
        .zip(derived)
        .filter(|(_, is_derived)| *is_derived);
    let labels: Vec<&str> = labels
        .flat_map(|(item, _)| [item[0], item[item.len() - 1], "?column?"])
        .collect();
    // A count or a comparison of a secret is none.
    let holds_text = |ty: &Type| ![Type::BOOL, Type::INT2, Type::INT4, Type::INT8].contains(ty);
    for (at, column) in editable.step.columns().iter().enumerate() {
        if names.contains(&&*column.name)
            || (labels.contains(&&*column.name) && holds_text(&column.ty))
        {
            editable.result_columns[at] = secret.into();
        }
    }
}

/// A warning for the first statement that names a secret column, and sends a text for no column that ysql can tell.
pub(crate) fn warn_unattributed_value(
    editables: &[EditableStep],
    rules: &SecretRules,
) -> Option<String> {
    let is_doubtful = |editable: &EditableStep| {
        let is_loose = |request_value: &crate::mock::engine::editable::step::RequestValue| {
            matches!(
                request_value.location,
                ValueLocation::Param(_) | ValueLocation::Token(_, Class::String)
            ) && request_value.usage.column.is_none()
                && request_value.name.is_none()
                && request_value.text.len() >= 6
                && !request_value.text.contains("${")
                && !rules.is_secret_column(&request_value.text)
        };
        let mut tokens = editable.step.statement.tokens();
        tokens.any(|token| rules.is_secret_column(token.trim_matches(['"', '\''])))
            && editable.request_values.iter().any(is_loose)
    };
    let number = editables
        .iter()
        .filter(|editable| editable.is_execution())
        .position(is_doubtful)?
        + 1;
    Some(format!(
        "step {number} names a redacted column, and sends a text whose column ysql cannot tell: look whether that is a secret, and if so redact it by regex or from the environment"
    ))
}
