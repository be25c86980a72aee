//! When a request equals a step that may have variables.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::collections::HashMap;
use std::sync::Arc;

use tokio_postgres::types::Type;

use super::expectations;
use super::request::{Request, Sql, are_alike};
use crate::mock::engine::environment::Clock;
use crate::mock::engine::fixture::{CopyData, Phase, Step};
use crate::mock::engine::session::Context;
use crate::mock::engine::statement::{Statement, literal};
use crate::mock::engine::template::Refusal;
use crate::mock::engine::template::{
    Bindings, NewBindings, VariableId, Variables, lists_with_variables,
};
use crate::mock::engine::value::Value;

/// Each comparison takes the recorded side first, and adds to `new` the values that it implies.
#[derive(Clone, Copy)]
pub(crate) struct Matcher<'a> {
    pub variables: &'a Variables,
    pub bindings: &'a Bindings,
    pub clock: Clock,
    /// If given, it gets the first refusal that a variable caused.
    pub witness: Option<&'a OnceCell<Refusal>>,
}

impl Matcher<'_> {
    /// The values that variables take if `request`, of the same statement, is `step`.
    pub(crate) fn request(
        self,
        step: &Step,
        request: Request<'_>,
        context: &Context,
    ) -> Option<NewBindings> {
        let mut new = NewBindings::new();
        (self.values(step, request, &mut new) && self.context(&step.context, context, &mut new))
            .then_some(new)
    }

    /// Compares the SQL, the parameters and the COPY data.
    pub(crate) fn values(self, step: &Step, request: Request<'_>, new: &mut NewBindings) -> bool {
        if let Some(pattern) = &step.pattern {
            return expectations::accepts(step, pattern, request);
        }
        if self.variables.is_empty() {
            return request.has_values_of(step);
        }
        if !self.statement(&step.statement, &request.sql.statement, new) {
            return false;
        }
        if step.fails_at(Phase::Parse) {
            return true;
        }
        let mut sent: Vec<&Value> = request.params.iter().collect();
        for list in &step.statement.listed_params {
            fn text(value: Option<&Value>) -> Option<Cow<'_, str>> {
                match value? {
                    Value::Text(text) => Some(text.into()),
                    _ => None,
                }
            }
            self.line_up(
                list,
                |at| text(step.params.get(at)),
                &mut sent,
                |value| text(Some(value)),
                new,
            );
        }
        let recorded = step.params.iter().zip(&step.description.param_types);
        let mut params = recorded
            .zip(sent.into_iter().zip(request.types))
            .enumerate();
        step.params.len() == request.params.len()
            && params.all(|(at, ((was, was_ty), (is, is_ty)))| {
                let lined_up = self.as_set(step, at, is, new);
                self.value(was, lined_up.as_ref().unwrap_or(is), new)
                    && (was == is || is_in_range(is, is_ty))
                    && (*is == Value::Null || are_alike(was_ty, is_ty))
            })
            && request.copied.is_none_or(|data| {
                step.copy_in()
                    .is_some_and(|copy| self.copied(&copy.data, data, new))
            })
    }

    /// Whether `sql`, of the same statement, has the literals of `step`.
    pub(crate) fn has_sql_of(self, step: &Step, sql: &Sql) -> bool {
        match step.pattern {
            Some(_) => expectations::accepts_sql(step, sql),
            None => self.statement(&step.statement, &sql.statement, &mut NewBindings::new()),
        }
    }

    /// An array for `ANY`, with its elements in the order of the recorded ones. Only plain elements are moved.
    fn as_set(self, step: &Step, at: usize, sent: &Value, new: &NewBindings) -> Option<Value> {
        fn elements(value: &Value) -> Option<Vec<&str>> {
            let Value::Text(text) = value else {
                return None;
            };
            let inside = text.strip_prefix('{')?.strip_suffix('}')?;
            (!inside.contains('"') && !inside.starts_with('{')).then(|| inside.split(',').collect())
        }
        let (recorded, mut sent) = (elements(&step.params[at])?, elements(sent)?);
        let (tokens, placeholder): (Vec<&str>, _) =
            (step.statement.tokens().collect(), format!("${}", at + 1));
        let mut uses = (0..tokens.len()).filter(|&at| tokens[at] == placeholder);
        uses.all(|at| tokens[..at].ends_with(&["any", "("]))
            .then_some(())?;
        let places: Vec<usize> = (0..recorded.len()).collect();
        self.line_up(
            &places,
            |at| Some(recorded[at].into()),
            &mut sent,
            |text| Some(text.into()),
            new,
        );
        Some(Value::Text(format!("{{{}}}", sent.join(","))))
    }

    pub(crate) fn statement(
        self,
        recorded: &Statement,
        actual: &Statement,
        new: &mut NewBindings,
    ) -> bool {
        if recorded.key == actual.key && !self.variables.are_in(&recorded.key) {
            return true;
        }
        let [ours, mut theirs] = [recorded, actual].map(|each| each.tokens().collect::<Vec<_>>());
        let content = |token| Some(literal(token).unwrap_or(Cow::Borrowed(token)));
        for list in lists_with_variables(&ours, self.variables) {
            self.line_up(&list, |at| content(ours[at]), &mut theirs, content, new);
        }
        let mut is_same = |was: &str, is: &str| match (literal(was), literal(is)) {
            (Some(was), Some(is)) => self.text(&was, &is, new),
            (Some(_), None) | (None, Some(_)) => false,
            (None, None) => self.text(was, is, new),
        };
        ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(was, is)| is_same(was, is))
    }

    /// Moves each item of an `IN` list that was sent to the place of the recorded one whose value it has.
    fn line_up<'t, T: Copy>(
        self,
        list: &[usize],
        recorded: impl Fn(usize) -> Option<Cow<'t, str>>,
        sent: &mut [T],
        text: impl Fn(T) -> Option<Cow<'t, str>>,
        new: &NewBindings,
    ) {
        let items = list.iter().map(|&at| sent.get(at).copied());
        let Some(mut items) = items.map(|item| item.map(Some)).collect::<Option<Vec<_>>>() else {
            return;
        };
        let mut places: HashMap<_, Vec<usize>> = HashMap::new();
        for (index, item) in items
            .iter()
            .flatten()
            .enumerate()
            .collect::<Vec<_>>()
            .into_iter()
            .rev()
        {
            places.entry(text(*item)).or_default().push(index);
        }
        let known = |&at: &usize| {
            let value = self
                .bindings
                .fill(self.variables, &recorded(at)?, new)
                .ok()?;
            items[places.get_mut(&Some(value.into()))?.pop()?].take()
        };
        let placed: Vec<Option<T>> = list.iter().map(known).collect();
        let mut rest = items.into_iter().flatten();
        for (&at, item) in list.iter().zip(placed) {
            sent[at] = item.or_else(|| rest.next()).unwrap_or(sent[at]);
        }
    }

    pub(crate) fn value(self, recorded: &Value, actual: &Value, new: &mut NewBindings) -> bool {
        match (recorded, actual) {
            (Value::Text(was), Value::Text(is)) => self.text(was, is, new),
            _ => recorded == actual,
        }
    }

    pub(crate) fn context(
        self,
        recorded: &Context,
        actual: &Context,
        new: &mut NewBindings,
    ) -> bool {
        recorded.settings.len() == actual.settings.len()
            && self.optional(recorded.database.as_ref(), actual.database.as_ref(), new)
            && (recorded.settings.iter())
                .all(|(name, value)| self.optional(Some(value), actual.settings.get(name), new))
    }

    pub(crate) fn optional(
        self,
        recorded: Option<&String>,
        actual: Option<&String>,
        new: &mut NewBindings,
    ) -> bool {
        match (recorded, actual) {
            (Some(was), Some(is)) => self.text(was, is, new),
            _ => recorded == actual,
        }
    }

    fn copied(self, recorded: &CopyData, actual: &CopyData, new: &mut NewBindings) -> bool {
        let is_same_shape = match (recorded, actual) {
            (CopyData::Lines(was), CopyData::Lines(is)) => {
                // A variable is never NULL, and never spans two fields.
                let nulls = |line: &String| {
                    line.split('\t')
                        .map(|field| field == "\\N")
                        .collect::<Vec<_>>()
                };
                was.iter().map(nulls).eq(is.iter().map(nulls))
            }
            (CopyData::Tuples(was), CopyData::Tuples(is)) => {
                let nulls = |tuple: &Vec<Option<String>>| {
                    tuple.iter().map(Option::is_none).collect::<Vec<_>>()
                };
                was.iter().map(nulls).eq(is.iter().map(nulls))
            }
            _ => std::mem::discriminant(recorded) == std::mem::discriminant(actual),
        };
        let mut texts = recorded.texts().into_iter().zip(actual.texts());
        is_same_shape && texts.all(|(was, is)| self.text(was, is, new))
    }

    pub(crate) fn text(self, recorded: &str, actual: &str, new: &mut NewBindings) -> bool {
        match self
            .bindings
            .match_template(self.variables, recorded, actual, self.clock, new)
        {
            Ok(()) => true,
            Err(Refusal::Text) => false,
            Err(refusal) => {
                self.witness.inspect(|witness| drop(witness.set(refusal)));
                false
            }
        }
    }

    /// `step` with values for the variables in its answer. The error is a variable that has no value yet.
    pub(crate) fn answer(
        self,
        step: &Arc<Step>,
        new: &NewBindings,
    ) -> Result<Arc<Step>, VariableId> {
        let has_variables = || {
            step.answer_texts()
                .iter()
                .any(|(_, text)| self.variables.are_in(text))
        };
        if self.variables.is_empty() || !has_variables() {
            return Ok(step.clone());
        }
        let mut filled = Step::clone(step);
        for (_, text) in filled.answer_texts_mut() {
            if self.variables.are_in(text) {
                *text = self.bindings.fill(self.variables, text, new)?;
            }
        }
        Ok(Arc::new(filled))
    }
}

/// Whether the server would read a variable's value as the integer that it is sent as.
fn is_in_range(value: &Value, ty: &Type) -> bool {
    match (value, ty) {
        (Value::Text(text), &Type::INT2) => text.parse::<i16>().is_ok(),
        (Value::Text(text), &Type::INT4) => text.parse::<i32>().is_ok(),
        (Value::Text(text), &Type::INT8) => text.parse::<i64>().is_ok(),
        _ => true,
    }
}
