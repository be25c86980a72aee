//! The keys and values of JSON that a statement builds from its arguments.

use std::borrow::Cow;

use crate::mock::engine::fixture::Step;
use crate::mock::engine::statement::{literal, param_index};
use crate::mock::engine::value::Value;

const BUILDERS: [&str; 6] = [
    "json_build_object",
    "json_object",
    "jsonb_build_object",
    "jsonb_insert",
    "jsonb_set",
    "jsonb_set_lax",
];

/// Each text that is an argument, with the key or the end of the path that is the argument before it.
pub(crate) fn pairs(step: &Step) -> Vec<(String, String)> {
    if !step
        .statement
        .tokens()
        .any(|token| BUILDERS.contains(&token))
    {
        return Vec::new();
    }
    let text = |token| match param_index(token).and_then(|index| step.params.get(index)) {
        Some(Value::Text(text)) => Some(Cow::from(text)),
        _ => literal(token),
    };
    let (mut pairs, mut key, mut is_type) = (Vec::new(), None::<String>, false);
    for token in step.statement.tokens() {
        let joins = matches!(
            token,
            "," | ":" | "value" | "(" | "[" | "]" | "::" | "to_json" | "to_jsonb"
        );
        if let Some(text) = text(token) {
            let last = text.trim_end_matches('}').rsplit(['{', ',']).next();
            let next_key = last.map(|last| last.trim_matches([' ', '"']).into());
            let before = std::mem::replace(&mut key, next_key);
            pairs.extend(before.map(|key| (key, text.trim_matches('"').into())));
        } else if !joins && !is_type {
            key = None;
        }
        is_type = token == "::";
    }
    pairs
}
