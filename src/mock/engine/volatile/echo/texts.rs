//! Echoes of UUIDs, tokens, free text, numbers and booleans.

use std::collections::HashMap;
use std::ops::Range;

use aho_corasick::AhoCorasick;

use super::{Echo, Echoes, Shown, Spelling};
use crate::mock::engine::template::{Alphabet, Kind, Style, ValueFormat, with_places};
use crate::mock::engine::text::scan::{Scanned, print_uuid, scan};
use crate::mock::engine::text::searcher;
use crate::mock::engine::volatile::attribution::Sighting;
use crate::mock::engine::volatile::leaves::{Leaf, leaves};
use crate::mock::engine::volatile::sent::infer::span_format;
use crate::mock::engine::volatile::{Origin, is_distinctive};

/// A value that is shorter is not looked for inside other texts.
const SEARCHED_FROM: usize = 3;
/// Numbers are indexed as a column with up to this many decimal places would round them.
const INDEXED_PLACES: usize = 8;

pub(super) struct TextIndex {
    /// Indexes of origins, by the [`loose`] form of each spelling that a whole leaf may have.
    by_leaf: HashMap<String, Vec<usize>>,
    searcher: Option<AhoCorasick>,
    /// For each text of the searcher, its format and the origins that it spells.
    searched: Vec<(ValueFormat, Vec<usize>)>,
}

/// What stays of a value when a column changes its case or pads it.
fn loose(value: &str) -> String {
    let is_decimal =
        value.contains('.') && value.parse::<f64>().is_ok() && !value.contains(['e', 'E']);
    match value {
        "true" | "false" => value[..1].into(),
        _ if is_decimal => value.trim_end_matches('0').trim_end_matches('.').into(),
        _ => value.trim_end().to_lowercase(),
    }
}

/// The ways in which the server may turn a value of this kind into the leaf `shown`, the plainest first.
fn conversions(kind: Kind, shown: &str) -> Vec<ValueFormat> {
    let plain = ValueFormat::default();
    let places = shown
        .split_once('.')
        .map_or(0, |(_, fraction)| fraction.len()) as u32;
    let rounded = |format| ValueFormat {
        round: Some(places.min(1000)),
        ..format
    };
    let padded = ValueFormat {
        pad: Some(shown.chars().count().min(1000) as u32),
        ..plain
    };
    let mut formats = match kind {
        Kind::Boolean => vec![Style::Pg.into(), Style::Json.into()],
        Kind::Number => vec![plain, rounded(plain)],
        _ => vec![
            plain,
            ValueFormat {
                lower: true,
                ..plain
            },
            ValueFormat {
                upper: true,
                ..plain
            },
            padded,
            rounded(plain),
        ],
    };
    if kind == Kind::Token(Alphabet::Hex) {
        formats.extend([Style::Integer, Style::Float].map(ValueFormat::from));
    }
    formats
}

impl TextIndex {
    pub(super) fn new(echoes: &Echoes) -> Self {
        let mut by_leaf: HashMap<String, Vec<usize>> = HashMap::new();
        let mut spelled: indexmap::IndexMap<String, (ValueFormat, Vec<usize>)> = Default::default();
        for (
            at,
            Origin {
                variable, value, ..
            },
        ) in echoes.origins.iter().enumerate()
        {
            let kind = echoes.variables[*variable].kind;
            if kind.is_time() {
                continue;
            }
            let mut keys = vec![value.clone()];
            keys.extend(
                (0..=INDEXED_PLACES)
                    .filter(|_| value.contains('.'))
                    .filter_map(|places| with_places(value, places)),
            );
            if kind == Kind::Token(Alphabet::Hex) {
                keys.extend(
                    [Style::Integer, Style::Float]
                        .map(|style| ValueFormat::from(style).write(kind, value)),
                );
            }
            for key in keys {
                let origins = by_leaf.entry(loose(&key)).or_default();
                origins.extend((origins.last() != Some(&at)).then_some(at));
            }
            if value.len() >= SEARCHED_FROM && !matches!(kind, Kind::Uuid | Kind::Boolean) {
                for format in [Style::AsSent, Style::Json, Style::Hex].map(ValueFormat::from) {
                    let (_, origins) = spelled
                        .entry(format.write(kind, value))
                        .or_insert((format, Vec::new()));
                    origins.extend((origins.last() != Some(&at)).then_some(at));
                }
            }
        }
        Self {
            by_leaf,
            searcher: searcher(spelled.keys()).ok(),
            searched: spelled.into_values().collect(),
        }
    }

    pub(super) fn find(&self, echoes: &Echoes, shown: &Shown) -> Vec<Echo> {
        if self.by_leaf.is_empty() {
            return Vec::new();
        }
        let mut found = self.uuids(echoes, shown);
        let ours = leaves(shown.text, shown.dialect);
        let theirs = shown
            .other
            .map(|other| leaves(other, shown.dialect))
            .filter(|theirs| theirs.len() == ours.len());
        // A value that was sent whole may look like a container.
        let whole = (Leaf::whole(shown.text), shown.other.map(Leaf::whole));
        let is_container = !matches!(&ours[..], [only] if only.range.len() == shown.text.len());
        found.extend(
            is_container
                .then(|| self.leaf(echoes, shown, &whole.0, whole.1.as_ref()))
                .flatten(),
        );
        for (at, leaf) in ours.iter().enumerate() {
            let other = theirs.as_ref().map(|theirs| &theirs[at]);
            match self.leaf(echoes, shown, leaf, other) {
                Some(echo) => found.push(echo),
                None => found.extend(self.inside(
                    echoes,
                    shown,
                    leaf.range.clone(),
                    other.map(|other| other.range.clone()),
                )),
            }
        }
        found
    }

    fn uuids(&self, echoes: &Echoes, shown: &Shown) -> Vec<Echo> {
        let echo = |span: crate::mock::engine::text::scan::Span| {
            let Scanned::Uuid { value, .. } = span.value else {
                return None;
            };
            let (_, format) = span_format(&shown.text[span.range.clone()], span.value);
            echoes.choose(
                shown,
                span.range,
                self.by_leaf.get(&print_uuid(value))?,
                |origin, _| {
                    (echoes.variables[origin.variable].kind == Kind::Uuid).then_some(Spelling {
                        format,
                        is_confirmed: true,
                    })
                },
            )
        };
        scan(shown.text, echoes.now)
            .into_iter()
            .filter_map(echo)
            .collect()
    }

    /// A variable that is all of `leaf`.
    fn leaf(
        &self,
        echoes: &Echoes,
        shown: &Shown,
        leaf: &Leaf,
        other: Option<&Leaf>,
    ) -> Option<Echo> {
        let spell = |origin: &Origin, sighting: &Sighting| {
            let kind = echoes.variables[origin.variable].kind;
            let gives = |conversion: &ValueFormat, value: &str, leaf: &Leaf| {
                conversion.write(kind, value) == leaf.value
            };
            let confirms = |conversion: &ValueFormat| {
                origin.value != origin.other
                    && other.is_some_and(|other| gives(conversion, &origin.other, other))
            };
            let mut fitting = conversions(kind, &leaf.value);
            fitting
                .retain(|conversion| kind != Kind::Uuid && gives(conversion, &origin.value, leaf));
            // A column with a scale pads every number, though this one happened to have as many places.
            let has_scale = shown
                .column
                .is_some_and(|column| column.ty.name() == "numeric" && column.modifier >= 0);
            let conversion = fitting.into_iter().min_by_key(|conversion| {
                (
                    !confirms(conversion),
                    conversion.round.is_some() != has_scale,
                )
            })?;
            let is_converted = conversion != ValueFormat::default() && kind != Kind::Boolean;
            let is_traced = confirms(&conversion)
                || (is_distinctive(kind, &origin.value)
                    && is_distinctive(kind, &leaf.value)
                    && (kind != Kind::Number
                        || !is_converted
                        || sighting.is_place_of(&origin.sent)))
                || (!is_constant(origin, Some(&*leaf.value), other.map(|other| &*other.value))
                    && sighting.is_place_of(&origin.sent)
                    && sighting.is_row_of(&origin.sent));
            let needs_quoting = conversion.style == Style::AsSent && kind != Kind::Number;
            let format = ValueFormat {
                style: if needs_quoting {
                    leaf.format.style
                } else {
                    conversion.style
                },
                copy: needs_quoting && leaf.format.copy,
                ..conversion
            };
            is_traced.then_some(Spelling {
                format,
                is_confirmed: confirms(&conversion),
            })
        };
        echoes.choose(
            shown,
            leaf.range.clone(),
            self.by_leaf.get(&loose(&leaf.value))?,
            spell,
        )
    }

    /// The variables that are parts of a leaf, as in the detail of an error.
    fn inside(
        &self,
        echoes: &Echoes,
        shown: &Shown,
        range: Range<usize>,
        other: Option<Range<usize>>,
    ) -> Vec<Echo> {
        let text = &shown.text[range.clone()];
        let other = shown
            .other
            .map(|whole| &whole[other.unwrap_or(0..whole.len())]);
        let echo = |hit: aho_corasick::Match| {
            let (format, origins) = &self.searched[hit.pattern()];
            let is_word = stands_alone(text, hit.range());
            let spell = |origin: &Origin, _: &Sighting| {
                let kind = echoes.variables[origin.variable].kind;
                let spelled = format.write(kind, &origin.other);
                let shows_other = |other: &str| {
                    other
                        .match_indices(&*spelled)
                        .any(|(at, _)| !is_word || stands_alone(other, at..at + spelled.len()))
                };
                let is_confirmed = origin.value != origin.other
                    && other.is_some_and(|other| other != text && shows_other(other));
                let is_long =
                    origin.value.len() >= 10 && (is_word || origin.value.parse::<f64>().is_err());
                let is_traced = (is_long && !is_constant(origin, Some(text), other))
                    || (is_confirmed && (is_word || origin.value.len() >= 6));
                is_traced.then_some(Spelling {
                    format: *format,
                    is_confirmed,
                })
            };
            echoes.choose(
                shown,
                range.start + hit.start()..range.start + hit.end(),
                origins,
                spell,
            )
        };
        self.searcher
            .iter()
            .flat_map(|searcher| searcher.find_iter(text))
            .filter_map(echo)
            .collect()
    }
}

/// Whether the answer stayed the same although the variable did not, and so does not show it.
fn is_constant(origin: &Origin, first: Option<&str>, second: Option<&str>) -> bool {
    origin.value != origin.other && first == second
}

fn stands_alone(text: &str, range: Range<usize>) -> bool {
    !text[..range.start].ends_with(char::is_alphanumeric)
        && !text[range.end..].starts_with(char::is_alphanumeric)
}
