//! The tokens of a statement in which a variable can stand.

use super::{Kind, Variables};
pub(crate) use crate::mock::engine::statement::Class;
use crate::mock::engine::statement::in_lists;

/// Like [`Class::of`], except that a reference has the class of what its variable stands for.
pub(crate) fn class_of(token: &str, variables: &Variables) -> Class {
    let only = token
        .starts_with("${")
        .then(|| variables.references(token).next())
        .flatten();
    match only
        .filter(|only| only.range.len() == token.len())
        .map(|only| variables[only.variable].kind)
    {
        // A whole token that is a time is one in digits, such as a Unix time.
        Some(Kind::Number | Kind::Time(_)) => Class::Number,
        Some(Kind::Boolean) => Class::Boolean,
        _ => Class::of(token),
    }
}

/// The positions of the values in each `IN` list of a key that has a variable in it.
pub(crate) fn lists_with_variables(tokens: &[&str], variables: &Variables) -> Vec<Vec<usize>> {
    let is_literal = |at: usize| {
        matches!(
            class_of(tokens[at], variables),
            Class::String | Class::Number
        )
    };
    let mut lists = in_lists(tokens, is_literal);
    lists.retain(|list| list.iter().any(|&at| variables.are_in(tokens[at])));
    lists
}
