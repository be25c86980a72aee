//! The values of a call's arguments and of its result, as far as a step shows them.

use crate::mock::engine::fixture::Step;
use crate::mock::engine::statement::{Call, Class, literal, param_index};
use crate::mock::engine::value::Value;

/// The tokens of an argument without casts and parentheses, with the values of literals and parameters.
fn parts(argument: &[&str], step: &Step) -> Vec<(String, bool)> {
    let (mut parts, mut in_type) = (Vec::new(), false);
    for &token in argument {
        in_type = matches!(token, "::" | "as")
            || (in_type && (Class::of(token) == Class::Name || token == "."));
        if in_type || matches!(token, "(" | ")" | "cast") {
            continue;
        }
        let param = param_index(token).and_then(|index| step.params.get(index));
        parts.push(match (param, literal(token)) {
            (Some(Value::Text(text)), _) => (text.clone(), true),
            (Some(other), _) => (format!("{other:?}"), false),
            (None, Some(content)) => (content.into(), true),
            (None, None) => (token.into(), false),
        });
    }
    parts
}

/// A text that is equal for arguments of equal value, in most of their spellings.
pub(super) fn spelled(argument: &[&str], step: &Step) -> String {
    let parts = parts(argument, step).into_iter();
    parts.map(|(text, _)| text).collect()
}

/// The first string or parameter in an argument, in lower case.
pub(super) fn first_text(argument: &[&str], step: &Step) -> Option<String> {
    let mut parts = parts(argument, step).into_iter();
    parts.find_map(|(text, is_value)| is_value.then(|| text.to_lowercase()))
}

/// The value of an argument that is made of strings and parameters alone, in lower case.
pub(super) fn text(argument: &[&str], step: &Step) -> Option<String> {
    let mut parts = parts(argument, step);
    parts.retain(|(text, is_value)| *is_value || !matches!(&**text, "||" | "|" | "text"));
    let texts = parts.into_iter();
    (texts.map(|(text, is_value)| is_value.then(|| text.to_lowercase()))).collect()
}

pub(super) fn boolean(argument: &[&str], step: &Step) -> Option<bool> {
    let parts = parts(argument, step);
    let texts: Vec<String> = parts.iter().map(|(text, _)| text.to_lowercase()).collect();
    let texts: Vec<&str> = texts.iter().map(String::as_str).collect();
    truth(&texts)
}

fn truth(texts: &[&str]) -> Option<bool> {
    let number = |text: &str| text.parse::<i64>().ok();
    match *texts {
        ["t" | "true" | "on" | "y" | "yes" | "1"] => Some(true),
        ["f" | "false" | "off" | "n" | "no" | "0" | "null"] => Some(false),
        ["not", ref rest @ ..] if rest.len() <= 3 => truth(rest).map(|value| !value),
        ["bool" | "boolean", value] => truth(&[value]),
        [left, "=", right] => Some(number(left)? == number(right)?),
        _ => None,
    }
}

/// What a function of type `bool` returned, if the answer shows it.
pub(super) fn result(call: &Call<'_>, step: &Step) -> Option<bool> {
    let [row] = &step.answer.rows[..] else {
        return None;
    };
    // `SELECT * FROM f()` has no item for the call.
    let is_source = step
        .statement
        .tokens()
        .take(4)
        .eq(["select", "*", "from", call.name]);
    match row.get(call.column.or(is_source.then_some(0))?)? {
        Value::Text(text) => truth(&[text]),
        _ => None,
    }
}
