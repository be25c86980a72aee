//! The values that the user's rules name. Each may be anything of its type, so it needs no second run.

use std::ops::Range;

use super::infer::{Candidate, free_value};
use crate::mock::engine::editable::step::{EditableStep, RequestValue, ValueLocation};
use crate::mock::engine::template::{Alphabet, Kind, separates_words};
use crate::mock::engine::text::pattern::picked;
use crate::mock::engine::text::scan::scan;
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::volatile::leaves::{Dialect, Leaf, leaves};
use crate::mock::engine::volatile::rules::{Rules, type_name};

/// In order, and with no overlap. `other` is the value in the second run.
pub(super) fn declared(
    rules: &Rules,
    step: &EditableStep,
    sent: &RequestValue,
    other: &str,
    dialect: Option<Dialect>,
    near: Timestamp,
) -> Vec<Candidate> {
    if rules.params.is_empty() && rules.types.is_empty() && rules.patterns.is_empty() {
        return Vec::new();
    }
    let in_text = |text| named_parts(rules, step, sent, text, dialect, near);
    let mut found = in_text(&sent.text);
    for (ours, theirs) in found.iter_mut().zip(in_text(other)) {
        ours.other = theirs.value;
    }
    found
}

fn named_parts(
    rules: &Rules,
    step: &EditableStep,
    sent: &RequestValue,
    text: &str,
    dialect: Option<Dialect>,
    near: Timestamp,
) -> Vec<Candidate> {
    let is_named = |name: &String| {
        rules
            .params
            .iter()
            .any(|param| param.eq_ignore_ascii_case(name))
    };
    let spans = scan(text, near)
        .into_iter()
        .filter(|span| span.time().is_none_or(|(_, notation)| notation.is_iso()));
    let scanned: Vec<_> = spans.collect();
    let as_scanned = |range: &Range<usize>| {
        let is_whole = |span: &&crate::mock::engine::text::scan::Span| {
            span.range.end == range.end
                && matches!(text.get(range.start..span.range.start), Some("" | "\\x"))
        };
        Candidate::of_span(text, scanned.iter().find(is_whole)?)
    };
    let whole = |leaf: &Leaf| {
        let mut found = as_scanned(&leaf.range).unwrap_or_else(|| free_value(sent, leaf, leaf));
        if sent.location == ValueLocation::CopyField
            && found.variable.kind == Kind::Text
            && text.starts_with("\\x")
        {
            found = Candidate::new(2..text.len(), Kind::Token(Alphabet::Hex), &text[2..]);
        }
        // A rule may be there to keep a text out of the file, and that text may be empty next time.
        found
            .variable
            .example
            .take_if(|_| found.variable.kind == Kind::Text);
        Candidate {
            field: leaf.field,
            ..found
        }
    };
    let mut found = Vec::new();
    let has_type = sent
        .ty
        .as_ref()
        .is_some_and(|ty| rules.types.contains(&type_name(ty)));
    if !sent.is_name() && (has_type || sent.name.iter().chain(&sent.usage.column).any(is_named)) {
        found.push(whole(&Leaf::whole(text)));
    }
    if dialect.is_some() {
        let is_in_named_column = |leaf: &Leaf| {
            leaf.field
                .and_then(|field| step.copy_columns.get(field))
                .is_some_and(is_named)
        };
        found.extend(
            leaves(text, dialect)
                .into_iter()
                .filter(is_in_named_column)
                .map(|leaf| whole(&leaf)),
        );
    }
    for picked in rules.patterns.iter().flat_map(|regex| picked(regex, text)) {
        let kind = match picked.as_str() {
            part if part.len() == text.len() => {
                found.push(whole(&Leaf::whole(text)));
                continue;
            }
            part if part.contains(['"', '\t']) => Kind::Text,
            part if part.contains(separates_words) => Kind::Phrase,
            _ => Kind::Word,
        };
        found.push(
            as_scanned(&picked.range())
                .unwrap_or_else(|| Candidate::new(picked.range(), kind, picked.as_str())),
        );
    }
    // Inside other values, UUIDs and times are known by their look.
    let by_look = scanned
        .iter()
        .filter_map(|span| Candidate::of_span(text, span));
    found.extend(by_look.filter(|each| {
        rules
            .types
            .iter()
            .any(|name| name == each.variable.kind.name())
    }));
    found.sort_by_key(|each| each.range.start);
    let mut end = 0;
    found.retain(|each| {
        let is_clear = each.range.start >= end;
        end = if is_clear { each.range.end } else { end };
        is_clear
    });
    found
}
