//! The volatile values that two runs need not show: those that rules name, and slow clocks.

use super::align::DiffSpan;
use super::rules::{Rules, type_name};
use crate::mock::engine::editable::step::{EditableStep, RequestValue, ValueLocation};
use crate::mock::engine::fixture::copy;
use crate::mock::engine::template::atoms::{Sort, atoms};
use crate::mock::engine::template::{Kind, ValueFormat, separates_words};
use crate::mock::engine::text::pattern::picked;
use crate::mock::engine::value::time::{DAY, SECOND, Timestamp};

pub(super) fn declared(
    rules: &Rules,
    editable: &EditableStep,
    request_value: &RequestValue,
) -> Vec<DiffSpan> {
    let text = &request_value.text;
    let is_named = |name: &String| {
        rules
            .params
            .iter()
            .any(|param| param.eq_ignore_ascii_case(name))
    };
    let mut ranges: Vec<_> = rules
        .patterns
        .iter()
        .flat_map(|regex| picked(regex, text))
        .map(|found| found.range())
        .collect();
    if request_value.location == ValueLocation::CopyLine {
        let fields = copy::fields(text).into_iter().zip(&editable.copy_columns);
        ranges.extend(
            fields
                .filter(|(_, column)| is_named(column))
                .map(|(range, _)| range),
        );
    }
    let has_type = request_value
        .ty
        .as_ref()
        .is_some_and(|ty| rules.types.contains(&type_name(ty)));
    if !request_value.is_name()
        && (has_type
            || request_value
                .name
                .iter()
                .chain(&request_value.usage.column)
                .any(is_named))
    {
        ranges.push(
            if request_value.location == ValueLocation::CopyField && text.starts_with("\\x") {
                2
            } else {
                0
            }..text.len(),
        );
    }
    let typed: Vec<_> = atoms(text)
        .filter_map(|atom| match atom.sort {
            Sort::Typed(kind, spelling) => Some(DiffSpan {
                range: atom.range(),
                other: atom.range(),
                kind,
                spelling,
            }),
            _ => None,
        })
        .collect();
    let span = |range: std::ops::Range<usize>| {
        let same = typed.iter().find(|span| span.range == range).cloned();
        let kind = match &text[range.clone()] {
            part if part.len() == text.len() || part.contains(['"', '\t']) => Kind::Text,
            part if part.contains(separates_words) => Kind::Phrase,
            _ => Kind::Word,
        };
        same.unwrap_or(DiffSpan {
            other: range.clone(),
            range,
            kind,
            spelling: ValueFormat::default(),
        })
    };
    let mut spans: Vec<DiffSpan> = ranges.into_iter().map(span).collect();
    // Inside other values these types are known by their look.
    spans.extend(
        typed
            .iter()
            .filter(|span| rules.types.iter().any(|name| name == span.kind.name()))
            .cloned(),
    );
    spans
}

/// Dates and round times that are the present one, with the seconds that their clock counts in.
pub(super) fn clocks(
    clock: Option<(Timestamp, Timestamp)>,
    text: &str,
) -> impl Iterator<Item = (DiffSpan, u32)> {
    atoms(if clock.is_some() { text } else { "" }).filter_map(move |atom| {
        let ((since, until), Sort::Typed(kind, spelling)) = (clock?, atom.sort) else {
            return None;
        };
        let moment = Timestamp::parse(&atom.typed()?.1)?;
        let units = [DAY, 3600 * SECOND, 60 * SECOND];
        let unit = units.into_iter().find(|unit| moment.local % unit == 0)?;
        let span = DiffSpan {
            range: atom.range(),
            other: atom.range(),
            kind,
            spelling,
        };
        moment
            .is_clock(unit, since, until)
            .then_some((span, (unit / SECOND) as u32))
    })
}
