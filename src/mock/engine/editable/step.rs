//! A step with its request taken apart into texts, so that each pass can rewrite them.

use std::sync::Arc;

use crate::mock::engine::fixture::{CopyData, Direction, Fixture, Role, Step, ValueNames, copy};
use crate::mock::engine::statement::columns;
use crate::mock::engine::statement::columns::Use;
use crate::mock::engine::statement::{Words, literal, param_index, signs};
use crate::mock::engine::template::{Class, Variables, class_of};
use crate::mock::engine::text::spliced;
use crate::mock::engine::value::{Value, builtin_name};
use crate::sql::quote_literal;

#[derive(Clone)]
pub(crate) struct EditableStep {
    pub step: Step,
    pub request_values: Vec<RequestValue>,
    /// The column list of a COPY.
    pub copy_columns: Vec<String>,
    /// For each column of the result, the name that the rules know it by.
    pub result_columns: Vec<String>,
    /// The columns for which a parameter was sent that has no text.
    pub binary_columns: Vec<String>,
    /// Whether it stands in the fixture's `housekeeping`.
    is_at_start: bool,
}

/// One text of a request.
#[derive(Clone)]
pub(crate) struct RequestValue {
    pub location: ValueLocation,
    pub text: String,
    pub usage: Use,
    /// The parameter's name in the query layer.
    pub name: Option<String>,
    /// The parameter's type, or the one that a literal is cast to.
    pub ty: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum ValueLocation {
    Token(usize, Class),
    Param(usize),
    CopyLine,
    CopyField,
    Database,
    Setting(String),
}

impl EditableStep {
    pub(crate) fn take_all(fixture: &mut Fixture, names: &ValueNames) -> Vec<Self> {
        let at_start = fixture.housekeeping.drain(..).map(|step| (step, true));
        let steps = at_start.chain(fixture.steps.drain(..).map(|step| (step, false)));
        steps
            .map(|(step, is_at_start)| Self::new(step, names, is_at_start))
            .collect()
    }

    pub(crate) fn put_back(editables: Vec<Self>, fixture: &mut Fixture) {
        for editable in editables {
            let list = match editable.is_at_start {
                true => &mut fixture.housekeeping,
                false => &mut fixture.steps,
            };
            list.push(editable.into_step(&fixture.variables));
        }
    }

    pub(crate) fn is_execution(&self) -> bool {
        self.step.role == Role::Execution
    }

    fn new(mut step: Step, names: &ValueNames, is_at_start: bool) -> Self {
        let param_names: &[String] = names.params.get(&step.sql).map_or(&[], |names| names);
        if let Some(signed) = step.statement.with_signed_numbers() {
            step.statement = Arc::new(signed);
        }
        let tokens: Vec<&str> = step.statement.tokens().collect();
        let unlisted = step
            .statement
            .table_filled_by_position()
            .and_then(|table| names.columns.get(&table).cloned());
        let listed = unlisted.unwrap_or_else(|| columns::listed_columns(&tokens));
        let uses = columns::uses(&tokens, &listed);
        let mut param_uses = vec![Use::default(); step.params.len()];
        let mut request_values = Vec::new();
        for (at, (token, usage)) in tokens.iter().zip(uses).enumerate() {
            let number = param_index(token);
            let class = class_of(token, &Variables::default());
            if let Some(known) = number.and_then(|index| param_uses.get_mut(index)) {
                if known.column.is_none() {
                    *known = usage;
                }
            } else if class != Class::Other {
                let text = literal(token).unwrap_or((*token).into());
                let mut request_value =
                    RequestValue::new(ValueLocation::Token(at, class), &text, usage);
                if let (Class::String | Class::Number, ["::", ty, ..]) = (class, &tokens[at + 1..])
                {
                    request_value.ty = Some(ty.to_string());
                }
                request_values.push(request_value);
            }
        }
        let mut binary_columns = Vec::new();
        let params = step.params.iter().zip(&step.description.param_types);
        for (index, ((value, ty), usage)) in params.zip(param_uses).enumerate() {
            if let Value::Text(text) = value {
                let mut request_value = RequestValue::new(ValueLocation::Param(index), text, usage);
                (request_value.name, request_value.ty) = (
                    param_names
                        .get(index)
                        .filter(|name| !name.is_empty())
                        .cloned(),
                    Some(builtin_name(ty).to_string()),
                );
                request_values.push(request_value);
            } else if let Value::Binary(_) = value {
                binary_columns.extend(
                    usage
                        .column
                        .into_iter()
                        .chain(param_names.get(index).cloned()),
                );
            }
        }
        let copy_columns = match step.copy {
            Some(_) => listed,
            None => Vec::new(),
        };
        request_values.extend(
            step.copy_in()
                .into_iter()
                .flat_map(|copy| copied_values(&copy.data, &copy_columns)),
        );
        let database = step
            .context
            .database
            .iter()
            .map(|name| (ValueLocation::Database, name));
        let settings = step
            .context
            .settings
            .iter()
            .map(|(name, value)| (ValueLocation::Setting(name.clone()), value));
        request_values.extend(
            database
                .chain(settings)
                .map(|(location, text)| RequestValue::new(location, text, Use::default())),
        );
        Self {
            result_columns: step
                .columns()
                .iter()
                .map(|column| column.name.clone())
                .collect(),
            step,
            request_values,
            copy_columns,
            binary_columns,
            is_at_start,
        }
    }

    fn into_step(self, variables: &Variables) -> Step {
        let Self {
            mut step,
            request_values,
            ..
        } = self;
        let mut changes = Vec::new();
        let (old_sql, mut copied) = (step.sql.clone(), Vec::new());
        let spans = std::cell::LazyCell::new(|| token_spans(&old_sql));
        for RequestValue { location, text, .. } in request_values {
            match location {
                ValueLocation::CopyLine | ValueLocation::CopyField => copied.push(text),
                _ if !variables.are_in(&text) => {}
                ValueLocation::Token(at, class) => {
                    let Some(span) = spans.get(at) else { continue };
                    let quoted = (class == Class::String).then(|| quote_literal(&text));
                    changes.push((span.clone(), quoted.unwrap_or(text)));
                }
                ValueLocation::Param(index) => step.params[index] = Value::Text(text),
                ValueLocation::Database => Arc::make_mut(&mut step.context).database = Some(text),
                ValueLocation::Setting(name) => {
                    drop(Arc::make_mut(&mut step.context).settings.insert(name, text))
                }
            }
        }
        if !changes.is_empty() {
            changes.sort_by_key(|(span, _)| span.start);
            step.sql = spliced(&old_sql, changes).into();
        }
        if step.sql != old_sql || step.statement.key.contains('-') {
            step.statement = Arc::new(variables.statement(&step.sql));
        }
        if let Some(copy) = step
            .copy
            .as_mut()
            .filter(|copy| copy.direction == Direction::In)
        {
            copy.data
                .texts_mut()
                .into_iter()
                .zip(copied)
                .for_each(|(old, new)| *old = new);
        }
        step
    }

    /// The column that the text of `request_value` is meant for at `offset`.
    pub(crate) fn column_at(&self, request_value: &RequestValue, offset: usize) -> Option<String> {
        if request_value.location != ValueLocation::CopyLine {
            return request_value.usage.column.clone();
        }
        self.copy_columns
            .get(request_value.field_at(offset)?)
            .cloned()
    }

    /// The SQL as it stands now, for a message.
    pub(crate) fn shown(&self) -> String {
        let mut tokens: Vec<String> = self.step.statement.tokens().map(String::from).collect();
        for request_value in &self.request_values {
            match request_value.location {
                ValueLocation::Token(at, Class::String) => {
                    tokens[at] = format!("'{}'", request_value.text)
                }
                ValueLocation::Token(at, _) => tokens[at].clone_from(&request_value.text),
                _ => {}
            }
        }
        let is_plain = !self
            .request_values
            .iter()
            .any(|request_value| request_value.text.contains("${"));
        let sql = if is_plain {
            self.step.sql.to_string()
        } else {
            tokens.join(" ")
        };
        sql.split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
            .chars()
            .take(400)
            .collect()
    }
}

impl RequestValue {
    fn new(location: ValueLocation, text: &str, usage: Use) -> Self {
        let (text, name, ty) = (text.into(), None, None);
        Self {
            location,
            text,
            usage,
            name,
            ty,
        }
    }

    /// The place in its row of the value at `offset`.
    pub(crate) fn field_at(&self, offset: usize) -> Option<usize> {
        if self.location != ValueLocation::CopyLine {
            return self.usage.field;
        }
        Some(copy::fields(&self.text).partition_point(|field| field.end < offset))
    }

    pub(crate) fn is_name(&self) -> bool {
        matches!(self.location, ValueLocation::Token(_, Class::Name))
    }

    /// Whether it is data, and neither a name nor one of the keywords `true` and `false`.
    pub(crate) fn is_data(&self) -> bool {
        !matches!(
            self.location,
            ValueLocation::Token(_, Class::Name | Class::Boolean)
        )
    }

    pub(crate) fn is_boolean(&self) -> bool {
        matches!(self.location, ValueLocation::Token(_, Class::Boolean))
            || self.ty.as_deref() == Some("bool")
    }

    pub(crate) fn is_number(&self) -> bool {
        let is_numeric = matches!(
            self.ty.as_deref(),
            Some("int2" | "int4" | "int8" | "float4" | "float8" | "numeric")
        );
        matches!(self.location, ValueLocation::Token(_, Class::Number))
            || (is_numeric && self.text.ends_with(|c: char| c.is_ascii_digit()))
    }
}

/// Where each token stands in `sql`, with a negative number as one token.
pub(crate) fn token_spans(sql: &str) -> Vec<std::ops::Range<usize>> {
    let words = Words::of(sql);
    let signs = signs(&words.iter().map(|word| &*word.text).collect::<Vec<_>>());
    let is_sign = |at: usize| signs.binary_search(&at).is_ok();
    let span = |at: usize| {
        let first = if at > 0 && is_sign(at - 1) {
            at - 1
        } else {
            at
        };
        words[first].span.start..words[at].span.end
    };
    (0..words.len())
        .filter(|&at| !is_sign(at))
        .map(span)
        .collect()
}

fn copied_values(data: &CopyData, columns: &[String]) -> Vec<RequestValue> {
    let usage = |row, field: Option<usize>| Use {
        column: field.and_then(|field| columns.get(field)).cloned(),
        row,
        field,
        is_sought: false,
    };
    let CopyData::Tuples(tuples) = data else {
        let lines = data.texts().into_iter().enumerate();
        return lines
            .map(|(row, line)| RequestValue::new(ValueLocation::CopyLine, line, usage(row, None)))
            .collect();
    };
    let mut request_values = Vec::new();
    for (row, tuple) in tuples.iter().enumerate() {
        for (index, field) in tuple.iter().enumerate() {
            let request_value = |text: &String| {
                RequestValue::new(ValueLocation::CopyField, text, usage(row, Some(index)))
            };
            request_values.extend(field.as_ref().map(request_value));
        }
    }
    request_values
}
