//! The tokens of a statement in which a variable can stand.

use super::{Kind, Variables};
use crate::mock::engine::statement::{in_lists, literal};

/// What a token of SQL is, as far as variables go.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Class {
    String,
    Number,
    Name,
    Other,
}

/// The class of a token of a statement's key.
pub(crate) fn class_of(token: &str, variables: &Variables) -> Class {
    match token.as_bytes() {
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => Class::Number,
        [b'$', b'{', ..] => match variables.references(token).next() {
            Some(only)
                if only.range.len() == token.len()
                    && variables[only.variable].kind == Kind::Number =>
            {
                Class::Number
            }
            _ => Class::Name,
        },
        [.., b'\''] | [b'$', b'$', ..] if literal(token).is_some() => Class::String,
        [.., b'\''] => Class::Other,
        [b'a'..=b'z' | b'_' | b'"' | 0x80.., ..] => Class::Name,
        _ => Class::Other,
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
