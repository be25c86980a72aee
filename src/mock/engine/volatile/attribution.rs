//! Which of several variables with one value an answer shows.
//!
//! Two readings of a clock, or two random booleans, are often equal in both runs and apart in a replay, so a
//! wrong choice makes that replay flaky. The choice goes by where the value was sent and where it is shown.

use std::collections::HashSet;
use std::sync::Arc;

use crate::mock::engine::editable::step::{EditableStep, RequestValue, ValueLocation};
use crate::mock::engine::fixture::copy;
use crate::mock::engine::statement::columns::{output_items, unquoted};
use crate::mock::engine::statement::param_index;
use crate::mock::engine::value::Value;

/// How far from a value the other values of its row are looked for.
const ROW_REACH: usize = 256;

/// Where a request put a value.
#[derive(Clone)]
pub(super) struct Destination {
    /// The index of the step.
    pub step: usize,
    /// The name of its parameter in the query layer, or else its column.
    pub column: Option<String>,
    /// Its place in a row for which no columns are listed.
    field: Option<usize>,
    param: Option<usize>,
    json_key: Option<String>,
    row: Arc<SentRow>,
}

/// What a request said about one row.
#[derive(Default)]
pub(super) struct SentRow {
    table: Option<String>,
    /// The values that it sent, and those that `RETURNING` gave for the row.
    values: HashSet<String>,
    /// The values by which it found the row.
    sought: Vec<String>,
    /// Whether the write failed, or changed no row.
    is_lost: bool,
}

/// What a statement says of one column of its result.
#[derive(Default)]
pub(super) struct Output {
    label: String,
    /// The tokens of its expression.
    mentions: Vec<String>,
    /// Its place in the table's row, if that comes whole.
    field: Option<usize>,
}

/// Where an answer shows a value.
pub(super) struct Sighting<'a> {
    pub step: usize,
    /// The tokens of the statement.
    pub names: &'a HashSet<String>,
    /// The values by which the statement found its rows.
    pub sought: &'a [String],
    pub output: &'a Output,
    pub row: &'a [Value],
    /// The part of the text that comes before the value.
    pub before: &'a str,
    pub among: EqualRows,
}

/// The rows of an answer that have the same text in one column.
#[derive(Clone, Copy)]
pub(super) struct EqualRows {
    pub count: usize,
    /// How many of them were probably stored after this one.
    pub newer: usize,
}

pub(super) struct Choice {
    pub index: usize,
    /// Whether another was as likely.
    pub is_guess: bool,
}

/// The signs that a request sends an earlier value again. Earlier fields count more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Likeness {
    same_column: bool,
    /// What a statement stores is not what it seeks.
    other_step: bool,
    shared_keys: usize,
}

/// The signs that a value was sent to the place at which it is shown. Earlier fields count more.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct PlaceFit {
    same_json_key: bool,
    is_in_expression: bool,
    same_column: bool,
    /// An ORM puts the table's name before the column's.
    ends_label: bool,
    same_table: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    /// A later step cannot show what was never stored.
    may_be_shown: bool,
    place: PlaceFit,
    /// How many values of the shown row, or by which it was found, were sent with the value.
    shared_values: usize,
    /// `RETURNING` shows what its own statement stored.
    is_of_this_step: bool,
    is_confirmed: bool,
}

impl Destination {
    /// Of the value at `offset` in `sent`. `field` is its field in a line of COPY data, if known.
    pub(super) fn new(
        index: usize,
        step: &EditableStep,
        sent: &RequestValue,
        offset: usize,
        field: Option<usize>,
        row: Arc<SentRow>,
    ) -> Self {
        let of_field = field.and_then(|field| step.copy_columns.get(field).cloned());
        let column = sent
            .name
            .clone()
            .or(of_field)
            .or_else(|| step.column_at(sent, offset));
        Self {
            step: index,
            field: field
                .or_else(|| sent.field_at(offset))
                .filter(|_| column.is_none()),
            column,
            param: match sent.location {
                ValueLocation::Param(index) => Some(index),
                _ => None,
            },
            json_key: json_key(&sent.text[..offset]).map(String::from),
            row,
        }
    }

    /// The same for a later fixture, in which it counts as sent before all steps.
    pub(super) fn inherited(&self) -> Self {
        Self {
            step: 0,
            param: None,
            ..self.clone()
        }
    }

    /// What to call a variable that is sent here.
    pub(super) fn name(&self) -> Option<&str> {
        self.column.as_deref().or(self.json_key.as_deref())
    }

    pub(super) fn table_column(&self) -> Option<(&str, &str)> {
        self.row.table.as_deref().zip(self.column.as_deref())
    }

    pub(super) fn is_in_column_of(&self, other: &Self) -> bool {
        (self.column.is_some() || self.field.is_some())
            && self.row.table.is_some()
            && (&self.row.table, &self.column, self.field)
                == (&other.row.table, &other.column, other.field)
    }

    pub(super) fn likeness(&self, earlier: &Self) -> Likeness {
        Likeness {
            same_column: self.column == earlier.column,
            other_step: self.step != earlier.step,
            shared_keys: self
                .row
                .sought
                .iter()
                .filter(|key| earlier.row.values.contains(*key))
                .count(),
        }
    }
}

impl SentRow {
    /// The row of the step's value at `at`.
    pub(super) fn around(step: &EditableStep, at: usize) -> Self {
        let (all, table) = (&step.request_values, step.step.statement.written_table());
        let sent = &all[at];
        if sent.location == ValueLocation::CopyLine {
            let values = copy::fields(&sent.text)
                .into_iter()
                .map(|range| sent.text[range].into());
            return Self {
                table,
                values: values.collect(),
                sought: Vec::new(),
                is_lost: false,
            };
        }
        let near = &all[at.saturating_sub(ROW_REACH)..all.len().min(at + ROW_REACH)];
        let same_row = near
            .iter()
            .filter(|other| other.usage.row == sent.usage.row && !other.is_name());
        let rows = &step.step.answer.rows;
        let returned = rows
            .get(sent.usage.row.saturating_sub(1))
            .filter(|_| table.is_some() && (sent.usage.row > 0 || rows.len() == 1));
        let text = |value: &RequestValue| value.text.clone();
        Self {
            values: same_row
                .clone()
                .map(text)
                .chain(
                    returned
                        .into_iter()
                        .flat_map(|row| texts(row))
                        .map(String::from),
                )
                .collect(),
            sought: same_row
                .filter(|value| value.usage.is_sought)
                .map(text)
                .collect(),
            is_lost: table.is_some()
                && (!step.step.succeeds() || step.step.answer.tag.ends_with(" 0")),
            table,
        }
    }
}

/// The key, if a value of JSON starts after `before`.
fn json_key(before: &str) -> Option<&str> {
    let before = before
        .strip_suffix('"')
        .unwrap_or(before)
        .trim_end()
        .strip_suffix(':')?;
    let (_, key) = before.trim_end().strip_suffix('"')?.rsplit_once('"')?;
    Some(key)
}

fn texts(row: &[Value]) -> impl Iterator<Item = &str> {
    row.iter().filter_map(|value| match value {
        Value::Text(text) => Some(&**text),
        _ => None,
    })
}

impl Output {
    /// One for each column of the result.
    pub(super) fn all(step: &EditableStep) -> Vec<Self> {
        let tokens: Vec<&str> = step.step.statement.tokens().collect();
        let (items, result) = (output_items(&tokens), step.step.columns());
        let stars = items.iter().filter(|item| item.ends_with(&["*"])).count();
        let is_whole_row = items.len() == 1 && stars == 1 && !tokens.contains(&"join");
        let is_item_each = items.len() == result.len() && stars == 0;
        let output = |at: usize| {
            let item = if is_item_each { items[at] } else { &[] };
            let expression = match item {
                [expression @ .., "as", _] => expression,
                _ => item,
            };
            Self {
                label: result[at].name.clone(),
                mentions: expression.iter().copied().map(unquoted).collect(),
                field: is_whole_row.then_some(at),
            }
        };
        (0..result.len()).map(output).collect()
    }
}

impl Sighting<'_> {
    /// The likeliest of `candidates`, which come latest first, each with whether the second run agrees.
    pub(super) fn choose(&self, candidates: &[(&Destination, bool)]) -> Option<Choice> {
        let fit = |&(sent, is_confirmed): &(&Destination, bool)| Fit {
            may_be_shown: !sent.row.is_lost || sent.step == self.step,
            place: self.place_fit(sent),
            shared_values: self.shared_values(sent),
            is_of_this_step: sent.step == self.step
                && sent.row.table.is_some()
                && sent.row.sought.is_empty(),
            is_confirmed,
        };
        let fits: Vec<Fit> = candidates.iter().map(fit).collect();
        let best = *fits.iter().max()?;
        let top = fits.iter().position(|fit| *fit == best)?;
        // As many rows as equal values: nothing but their order tells them apart.
        let tied = Vec::from_iter((top..fits.len()).filter(|&at| fits[at] == best));
        let is_stored = |&at: &usize| {
            candidates[at].0.is_in_column_of(candidates[top].0)
                && candidates[at].0.row.sought.is_empty()
        };
        if tied.len() > 1 && tied.len() == self.among.count && tied.iter().all(is_stored) {
            return Some(Choice {
                index: tied[self.among.newer],
                is_guess: false,
            });
        }
        let overwrites = |later: usize, earlier: usize| {
            fits[later].place == best.place
                && fits[later].may_be_shown
                && self.overwrites(candidates[later].0, candidates[earlier].0)
        };
        let index = (0..top).find(|&at| overwrites(at, top)).unwrap_or(top);
        // A value with no known column may have gone to this one as well as to any other.
        let is_unplaced = |at: usize| {
            candidates[at].0.column.is_none()
                && self.output.field.is_none()
                && fits[at].shared_values > best.shared_values
        };
        let is_rival = |at: usize| {
            at != index && (fits[at] == best || is_unplaced(at)) && !overwrites(index, at)
        };
        Some(Choice {
            index,
            is_guess: (0..candidates.len()).any(is_rival),
        })
    }

    /// Whether this is the column or JSON key to which `sent` went.
    pub(super) fn is_place_of(&self, sent: &Destination) -> bool {
        PlaceFit {
            same_table: false,
            ..self.place_fit(sent)
        } != PlaceFit::default()
    }

    /// Whether this is the row to which `sent` went.
    pub(super) fn is_row_of(&self, sent: &Destination) -> bool {
        let is_other_row =
            !self.sought.is_empty() && !self.sought.iter().any(|key| sent.row.values.contains(key));
        let is_in_table = sent.step == self.step || self.place_fit(sent).same_table;
        self.shared_values(sent) > 1
            || (is_in_table && self.among.count == 1 && (sent.step == self.step || !is_other_row))
    }

    fn place_fit(&self, sent: &Destination) -> PlaceFit {
        let Output {
            label,
            mentions,
            field,
        } = self.output;
        let column = sent.column.as_deref();
        let is_its_param = |token: &String| {
            sent.step == self.step && sent.param.is_some() && param_index(token) == sent.param
        };
        let same_table = (sent.row.table.as_ref()).is_some_and(|name| self.names.contains(name));
        PlaceFit {
            same_json_key: json_key(self.before)
                .is_some_and(|key| sent.json_key.as_deref().or(column) == Some(key)),
            is_in_expression: mentions
                .iter()
                .any(|token| Some(&**token) == column || is_its_param(token)),
            same_column: column == Some(label)
                || (same_table && field.is_some() && sent.field == *field),
            ends_label: column
                .and_then(|column| label.strip_suffix(column))
                .is_some_and(|rest| rest.ends_with(['_', '.'])),
            same_table,
        }
    }

    fn shared_values(&self, sent: &Destination) -> usize {
        let shown: HashSet<&str> = texts(self.row)
            .chain(
                self.sought
                    .iter()
                    .map(String::as_str)
                    .filter(|_| self.sought.len() <= 4),
            )
            .collect();
        shown
            .into_iter()
            .filter(|value| sent.row.values.contains(*value))
            .count()
    }

    fn overwrites(&self, later: &Destination, earlier: &Destination) -> bool {
        let is_of_row = |key: &String| {
            earlier.row.values.contains(key) || texts(self.row).any(|value| value == key)
        };
        let keys = &later.row.sought;
        (earlier.step + 1..=self.step).contains(&later.step)
            && !keys.is_empty()
            && keys.iter().all(is_of_row)
    }
}
