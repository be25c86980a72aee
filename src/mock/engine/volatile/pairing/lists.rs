//! Putting the values of a step's second run in the order of its first, so that another order makes no variable.

use std::collections::{HashMap, HashSet};

use crate::mock::engine::editable::step::{EditableStep, RequestValue, ValueLocation};
use crate::mock::engine::permutation::{
    Container, Listing, align, container_at, copied_rows, line_up_rows,
};
use crate::mock::engine::statement::{in_lists, param_index};
use crate::mock::engine::template::atoms::blurred;
use crate::mock::engine::template::{Class, Variables, class_of};

/// Marks `ours` as shuffled if the runs differ in an order that may count.
pub(super) fn line_up(ours: &mut EditableStep, theirs: &mut EditableStep) {
    let text = |value: &'_ RequestValue| value.text.clone();
    if ours.step.statement == theirs.step.statement
        && ours
            .request_values
            .iter()
            .map(text)
            .eq(theirs.request_values.iter().map(text))
    {
        return;
    }
    if let Some((texts, is_shuffled)) = in_our_order(ours, theirs) {
        let value = |(own, text): (&RequestValue, String)| RequestValue {
            text,
            ..own.clone()
        };
        theirs.request_values = ours.request_values.iter().zip(texts).map(value).collect();
        ours.step.latitude.is_shuffled |= is_shuffled;
    }
    line_up_in_lists(ours, theirs);
    line_up_copied_rows(ours, theirs);
}

fn line_up_copied_rows(ours: &mut EditableStep, theirs: &mut EditableStep) {
    let [own, other] = [&*ours, &*theirs].map(|each| {
        let rows = each
            .step
            .copy_in()
            .map(|copy| copied_rows(&copy.data))
            .unwrap_or_default();
        let telling = |field| {
            if matches!(field, "t" | "f") {
                String::new()
            } else {
                blurred(field)
            }
        };
        Vec::from_iter(
            rows.into_iter()
                .map(|row| row.into_iter().map(telling).collect()),
        )
    });
    let order = line_up_rows(&own, &other);
    if own.len() == other.len() && !order.is_sorted() {
        let is_copied = |value: &RequestValue| {
            matches!(
                value.location,
                ValueLocation::CopyLine | ValueLocation::CopyField
            )
        };
        let copied = theirs
            .request_values
            .iter()
            .filter(|value| is_copied(value));
        let texts: HashMap<_, _> = copied
            .map(|value| ((value.usage.row, value.usage.field), value.text.clone()))
            .collect();
        for value in theirs
            .request_values
            .iter_mut()
            .filter(|value| is_copied(value))
        {
            let partner = order
                .get(value.usage.row)
                .and_then(|&row| texts.get(&(row, value.usage.field)));
            partner.inspect(|text| value.text.clone_from(text));
        }
        ours.step.latitude.is_shuffled = true;
    }
}

/// What tells a value from the others of its list. Random booleans are often each other's permutation by chance.
pub(super) fn telling(value: &RequestValue) -> String {
    match value.is_name() || value.is_boolean() {
        true => String::new(),
        false => blurred(&value.text),
    }
}

/// For each token, the index of its value among those of the request.
fn values_of_tokens(editable: &EditableStep) -> Vec<Option<usize>> {
    let mut of_tokens = vec![None; editable.step.statement.tokens().count()];
    let mut of_params = vec![None; editable.step.params.len()];
    for (index, value) in editable.request_values.iter().enumerate() {
        match value.location {
            ValueLocation::Token(at, _) => of_tokens[at] = Some(index),
            ValueLocation::Param(at) => of_params[at] = Some(index),
            _ => {}
        }
    }
    let tokens = editable.step.statement.tokens().zip(of_tokens);
    tokens
        .map(|(token, own)| own.or_else(|| *of_params.get(param_index(token)?)?))
        .collect()
}

fn listing<'a>(editable: &'a EditableStep, values: &[Option<usize>]) -> Listing<'a> {
    let value =
        |at: &Option<usize>| at.map_or(String::new(), |at| telling(&editable.request_values[at]));
    Listing {
        tokens: editable.step.statement.tokens().collect(),
        values: values.iter().map(value).collect(),
    }
}

/// The second run's text for each value of the first, and whether the step is shuffled.
fn in_our_order(ours: &EditableStep, theirs: &EditableStep) -> Option<(Vec<String>, bool)> {
    let (our_values, their_values) = (values_of_tokens(ours), values_of_tokens(theirs));
    let (first, second) = (listing(ours, &our_values), listing(theirs, &their_values));
    let alignment = align(&first, &second, true)?;
    let mut is_shuffled = align(&first, &second, false).is_none_or(|free| free != alignment);
    let mut texts = Vec::from_iter(theirs.request_values.iter().map(|value| value.text.clone()));
    for (at, own) in our_values.into_iter().enumerate() {
        let Some(own) = own else { continue };
        let (recorded, sent) = (
            &ours.request_values[own].text,
            &theirs.request_values[their_values[alignment.tokens[at]]?].text,
        );
        let container = container_at(&first.tokens, at);
        let reordered = container
            .unwrap_or(Container::Shuffled)
            .reordered(recorded, sent);
        is_shuffled |= container.is_none() && reordered != *sent;
        *texts.get_mut(own)? = reordered;
    }
    Some((texts, is_shuffled))
}

/// Sorting a list after `IN` puts a constant at different places among random values. This undoes that.
fn line_up_in_lists(ours: &EditableStep, theirs: &mut EditableStep) {
    let statement = &ours.step.statement;
    let tokens: Vec<&str> = statement.tokens().collect();
    let is_literal = |at: usize| {
        matches!(
            class_of(tokens[at], &Variables::default()),
            Class::String | Class::Number
        )
    };
    let literals = in_lists(&tokens, is_literal)
        .into_iter()
        .map(|list| (list, false));
    for (list, are_params) in literals.chain(
        statement
            .listed_params
            .iter()
            .map(|list| (list.clone(), true)),
    ) {
        let members: HashSet<usize> = list.into_iter().collect();
        let is_listed = |at: &usize| match ours.request_values[*at].location {
            ValueLocation::Token(index, _) => !are_params && members.contains(&index),
            ValueLocation::Param(index) => are_params && members.contains(&index),
            _ => false,
        };
        let request_values: Vec<usize> =
            (0..ours.request_values.len().min(theirs.request_values.len()))
                .filter(is_listed)
                .collect();
        let own: HashSet<&String> = request_values
            .iter()
            .map(|&at| &ours.request_values[at].text)
            .collect();
        let texts = request_values
            .iter()
            .map(|&at| theirs.request_values[at].text.clone());
        let (shared, rest): (Vec<String>, Vec<String>) = texts.partition(|text| own.contains(text));
        let (shared, mut rest): (HashSet<String>, _) =
            (shared.into_iter().collect(), rest.into_iter());
        for at in request_values {
            let text = &ours.request_values[at].text;
            let partner = if shared.contains(text) {
                None
            } else {
                rest.next()
            };
            theirs.request_values[at].text = partner.unwrap_or(text.clone());
        }
    }
}
