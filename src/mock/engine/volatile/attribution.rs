//! Which of several variables with one value is meant. Two readings of a clock are often
//! equal in both runs and apart in a replay, so a wrong choice makes that replay flaky.

use std::collections::HashSet;
use std::sync::Arc;

use crate::mock::engine::editable::step::{EditableStep, RequestValue, ValueLocation};
use crate::mock::engine::fixture::copy;
use crate::mock::engine::statement::columns;
use crate::mock::engine::statement::columns::output_items;
use crate::mock::engine::statement::param_index;
use crate::mock::engine::value::Value;

/// Where a request put a value.
pub(super) struct Destination {
    pub editable: usize,
    pub column: Option<String>,
    /// Its place in a row for which no columns are listed.
    field: Option<usize>,
    param: Option<usize>,
    json_key: Option<String>,
    row: Arc<SentRow>,
}

/// What a request sent about one row.
#[derive(Default)]
pub(super) struct SentRow {
    table: Option<String>,
    values: HashSet<String>,
    /// The values by which it found the row.
    sought: Vec<String>,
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
    pub editable: usize,
    /// The tokens of the statement.
    pub names: &'a HashSet<String>,
    pub output: &'a Output,
    pub row: &'a [Value],
    /// The part of the text that comes before the value.
    pub before: &'a str,
}

pub(super) struct Choice {
    pub index: usize,
    /// Whether another was as likely.
    pub is_guess: bool,
}

impl Destination {
    /// Of the value at `offset` in `request_value`.
    pub(super) fn new(
        editable: usize,
        request_value: &RequestValue,
        offset: usize,
        column: Option<String>,
        row: Arc<SentRow>,
    ) -> Self {
        Self {
            editable,
            field: request_value.field_at(offset).filter(|_| column.is_none()),
            column,
            param: match request_value.location {
                ValueLocation::Param(index) => Some(index),
                _ => None,
            },
            json_key: json_key(&request_value.text[..offset]).map(String::from),
            row,
        }
    }

    /// The signs that this sends the value of `earlier` again, the surest first.
    pub(super) fn likeness(&self, earlier: &Self) -> (bool, bool, usize) {
        let sought = self.row.sought.iter();
        (
            self.column == earlier.column,
            // What a statement stores is not what it seeks.
            self.editable != earlier.editable,
            sought
                .filter(|key| earlier.row.values.contains(*key))
                .count(),
        )
    }
}

impl SentRow {
    /// The row of the site at `at`.
    pub(super) fn around(editable: &EditableStep, at: usize) -> Self {
        let request_value = &editable.request_values[at];
        let table = editable.step.statement.written_table();
        if request_value.location == ValueLocation::CopyLine {
            let fields = copy::fields(&request_value.text).into_iter();
            return Self {
                table,
                values: fields
                    .map(|range| request_value.text[range].into())
                    .collect(),
                sought: Vec::new(),
            };
        }
        let near = &editable.request_values
            [at.saturating_sub(256)..editable.request_values.len().min(at + 256)];
        let same_row = near
            .iter()
            .filter(|other| other.usage.row == request_value.usage.row && !other.is_name());
        let text = |request_value: &RequestValue| request_value.text.clone();
        let sought = same_row
            .clone()
            .filter(|request_value| request_value.usage.is_sought);
        Self {
            table,
            values: same_row.map(text).collect(),
            sought: sought.map(text).collect(),
        }
    }
}

/// The key, if a value of JSON starts after `before`.
fn json_key(before: &str) -> Option<&str> {
    let before = before.strip_suffix('"')?.trim_end().strip_suffix(':')?;
    let (_, key) = before.trim_end().strip_suffix('"')?.rsplit_once('"')?;
    Some(key)
}

impl Output {
    /// One for each column of the result.
    pub(super) fn all(editable: &EditableStep) -> Vec<Self> {
        let tokens: Vec<&str> = editable.step.statement.tokens().collect();
        let (items, result) = (output_items(&tokens), editable.step.columns());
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
                mentions: expression.iter().copied().map(columns::unquoted).collect(),
                field: is_whole_row.then_some(at),
            }
        };
        (0..result.len()).map(output).collect()
    }
}

impl Sighting<'_> {
    /// The likeliest of `candidates`, which come latest first, each with whether the second run agrees.
    pub(super) fn choose(&self, candidates: &[(&Destination, bool)]) -> Option<Choice> {
        let ranks: Vec<_> = candidates
            .iter()
            .map(|(sent, is_confirmed)| (self.place_fit(sent), self.row_fit(sent), is_confirmed))
            .collect();
        let best = ranks.iter().max()?;
        let top = ranks.iter().position(|rank| rank == best)?;
        let overwrites = |later: usize, earlier: usize| {
            ranks[later].0 == best.0 && self.overwrites(candidates[later].0, candidates[earlier].0)
        };
        let index = (0..top).find(|&at| overwrites(at, top)).unwrap_or(top);
        // It may have gone to this column as well as to any other.
        let is_unplaced = |at: usize| {
            candidates[at].0.column.is_none() && self.output.field.is_none() && ranks[at].1 > best.1
        };
        let is_rival = |at: usize| {
            at != index && (ranks[at] == *best || is_unplaced(at)) && !overwrites(index, at)
        };
        Some(Choice {
            index,
            is_guess: (0..candidates.len()).any(is_rival),
        })
    }

    /// The signs that `sent` went to the place that is shown, the surest first.
    fn place_fit(&self, sent: &Destination) -> [bool; 5] {
        let Output {
            label,
            mentions,
            field,
        } = self.output;
        let column = sent.column.as_deref();
        let is_its_param = |token: &String| {
            sent.editable == self.editable
                && sent.param.is_some()
                && param_index(token) == sent.param
        };
        // An ORM puts the table's name before the column's.
        let ends_label = |column: &str| {
            let rest = label.strip_suffix(column);
            rest.is_some_and(|rest| rest.ends_with(['_', '.']))
        };
        let is_its_table = (sent.row.table.as_ref()).is_some_and(|name| self.names.contains(name));
        [
            json_key(self.before)
                .is_some_and(|key| sent.json_key.as_deref().or(column) == Some(key)),
            (mentions.iter()).any(|token| Some(&**token) == column || is_its_param(token)),
            column == Some(label) || (is_its_table && field.is_some() && sent.field == *field),
            column.is_some_and(ends_label),
            is_its_table,
        ]
    }

    /// How many values of the shown row were sent together with `sent`.
    fn row_fit(&self, sent: &Destination) -> usize {
        let is_shared = |value: &&str| sent.row.values.contains(*value);
        self.shown().filter(is_shared).count()
    }

    fn overwrites(&self, later: &Destination, earlier: &Destination) -> bool {
        let is_of_row = |key: &String| {
            earlier.row.values.contains(key) || self.shown().any(|value| value == key)
        };
        let keys = &later.row.sought;
        (earlier.editable + 1..=self.editable).contains(&later.editable)
            && !keys.is_empty()
            && keys.iter().all(is_of_row)
    }

    fn shown(&self) -> impl Iterator<Item = &str> {
        self.row.iter().filter_map(|value| match value {
            Value::Text(text) => Some(&**text),
            _ => None,
        })
    }
}
