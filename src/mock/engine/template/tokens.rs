//! The tokens of a statement in which a variable can stand.

use super::{Kind, Variables};
pub(crate) use crate::mock::engine::statement::Class;
use crate::mock::engine::statement::in_lists;

/// Like [`Class::of`], except that a reference to a numeric variable is a number.
pub(crate) fn class_of(token: &str, variables: &Variables) -> Class {
    let is_numeric_variable = token.starts_with("${")
        && variables.references(token).next().is_some_and(|only| {
            only.range.len() == token.len() && variables[only.variable].kind == Kind::Number
        });
    if is_numeric_variable {
        Class::Number
    } else {
        Class::of(token)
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
