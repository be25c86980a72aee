//! The volatile values that two runs need not show: those that rules name, and slow clocks.

use super::align::Spot;
use super::rules::{Rules, picked, type_name};
use crate::mock::engine::editable::step::{Draft, Place, Site};
use crate::mock::engine::statement::columns;
use crate::mock::engine::template::{Kind, Spelling, separates_words};
use crate::mock::engine::text::atoms::{Sort, atoms};
use crate::mock::engine::value::time::{DAY, Moment, SECOND};

pub(super) fn declared(rules: &Rules, draft: &Draft, site: &Site) -> Vec<Spot> {
    let text = &site.text;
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
    if site.place == Place::CopyLine {
        let fields = columns::fields(text).into_iter().zip(&draft.copy_columns);
        ranges.extend(
            fields
                .filter(|(_, column)| is_named(column))
                .map(|(range, _)| range),
        );
    }
    let has_type = site
        .ty
        .as_ref()
        .is_some_and(|ty| rules.types.contains(&type_name(ty)));
    if !site.is_name() && (has_type || site.name.iter().chain(&site.usage.column).any(is_named)) {
        ranges.push(
            if site.place == Place::CopyField && text.starts_with("\\x") {
                2
            } else {
                0
            }..text.len(),
        );
    }
    let typed: Vec<_> = atoms(text)
        .filter_map(|atom| match atom.sort {
            Sort::Typed(kind, spelling) => Some(Spot {
                range: atom.range(),
                other: atom.range(),
                kind,
                spelling,
            }),
            _ => None,
        })
        .collect();
    let spot = |range: std::ops::Range<usize>| {
        let same = typed.iter().find(|spot| spot.range == range).cloned();
        let kind = match &text[range.clone()] {
            part if part.len() == text.len() || part.contains(['"', '\t']) => Kind::Text,
            part if part.contains(separates_words) => Kind::Phrase,
            _ => Kind::Word,
        };
        same.unwrap_or(Spot {
            other: range.clone(),
            range,
            kind,
            spelling: Spelling::default(),
        })
    };
    let mut spots: Vec<Spot> = ranges.into_iter().map(spot).collect();
    // Inside other values these types are known by their look.
    spots.extend(
        typed
            .iter()
            .filter(|spot| {
                rules
                    .types
                    .contains(&format!("{:?}", spot.kind).to_lowercase())
            })
            .cloned(),
    );
    spots
}

/// Dates and round times that are the present one, with the seconds that their clock counts in.
pub(super) fn clocks(
    clock: Option<(Moment, Moment)>,
    text: &str,
) -> impl Iterator<Item = (Spot, u32)> {
    atoms(if clock.is_some() { text } else { "" }).filter_map(move |atom| {
        let ((since, until), Sort::Typed(kind, spelling)) = (clock?, atom.sort) else {
            return None;
        };
        let moment = Moment::parse(&atom.typed()?.1)?;
        let units = [DAY, 3600 * SECOND, 60 * SECOND];
        let unit = units.into_iter().find(|unit| moment.local % unit == 0)?;
        let spot = Spot {
            range: atom.range(),
            other: atom.range(),
            kind,
            spelling,
        };
        moment
            .is_clock(unit, since, until)
            .then_some((spot, (unit / SECOND) as u32))
    })
}
