//! A request whose lists are in another order than those of its step. It is put in that order, and matched as usual.

use std::borrow::Cow;
use std::sync::Arc;

use tokio_postgres::types::Type;

use crate::mock::engine::fixture::{CopyData, Description, FormatVersion, Step};
use crate::mock::engine::permutation::{
    Alignment, Container, Listing, align, container_at, copied_rows, line_up_rows, may_have_set,
    orderless,
};
use crate::mock::engine::replay::matching::index::{IndexedFixture, StepId};
use crate::mock::engine::replay::matching::request::{Digest, Request, Sql, digest};
use crate::mock::engine::replay::matching::search::View;
use crate::mock::engine::statement::{Class, Kind, Statement, literal, param_index};
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::value::Value;
use crate::sql::quote_literal;

/// How many steps a request is rearranged for.
const MAX_TRIED: usize = 256;

pub(crate) struct Rearranged {
    sql: Sql,
    types: Vec<Type>,
    params: Vec<Value>,
    copied: Option<CopyData>,
}

/// The key of `step` in [`IndexedFixture::rearrangeable`], if it belongs there.
pub(crate) fn key_of(step: &Step, format: FormatVersion) -> Option<Digest> {
    let may_vary = step.latitude.is_shuffled
        || (format > FormatVersion::One && may_have_set(step.statement.tokens()));
    (may_vary && step.statement.name.is_none() && step.pattern.is_none())
        .then(|| key(&step.statement))
}

fn signed(statement: &Statement) -> Cow<'_, Statement> {
    statement
        .with_signed_numbers()
        .map_or(Cow::Borrowed(statement), Cow::Owned)
}

fn steps_like<'a>(fixture: &'a IndexedFixture, sql: &Sql) -> &'a [StepId] {
    let has_lists = !matches!(
        sql.statement.kind,
        Kind::Begin | Kind::Commit | Kind::Rollback | Kind::Ping(_)
    );
    let key = (has_lists && !fixture.rearrangeable.is_empty()).then(|| key(&sql.statement));
    key.and_then(|key| fixture.rearrangeable.get(&key))
        .map_or(&[], Vec::as_slice)
}

/// The steps that may come now, and that `sql` may be in another order.
pub(crate) fn candidates(view: View<'_>, sql: &Sql) -> Vec<StepId> {
    let may_come = |&id: &StepId| {
        let indexed = &view.fixture.steps[id];
        indexed.repeating_unit.is_some()
            || (indexed.block == view.block() && !view.progress.used[id])
    };
    steps_like(view.fixture, sql)
        .iter()
        .copied()
        .filter(may_come)
        .take(MAX_TRIED)
        .collect()
}

/// The description of a statement that the fixture has only in another order.
pub(crate) fn description(fixture: &IndexedFixture, sql: &Sql) -> Option<Arc<Description>> {
    steps_like(fixture, sql).iter().find_map(|&id| {
        let step = &fixture.steps[id].step;
        let (ours, theirs) = (signed(&step.statement), signed(&sql.statement));
        let [ours, theirs] = [&ours, &theirs].map(|each| listing(each, &[], |_| String::new()));
        let mut description = Description::clone(&step.description);
        for (own, other) in align(&ours, &theirs, step.latitude.is_shuffled)?.params {
            *description.param_types.get_mut(other)? =
                step.description.param_types.get(own)?.clone();
        }
        Some(Arc::new(description))
    })
}

fn listing<'a>(
    statement: &'a Statement,
    params: &[Value],
    spell: impl Fn(&str) -> String,
) -> Listing<'a> {
    let value = |token: &str| match (
        param_index(token).and_then(|at| params.get(at)),
        Class::of(token),
    ) {
        (Some(Value::Text(text)), _) => spell(text),
        (Some(other), _) => spell(&format!("{other:?}")),
        (None, Class::Name | Class::Other) if !token.starts_with("${") => String::new(),
        (None, _) => spell(&literal(token).unwrap_or(token.into())),
    };
    Listing {
        tokens: statement.tokens().collect(),
        values: statement.tokens().map(value).collect(),
    }
}

impl Rearranged {
    /// `request` in the order of step `id`.
    pub(crate) fn new(view: View<'_>, id: StepId, request: Request<'_>) -> Option<Self> {
        let step = &view.fixture.steps[id].step;
        let (recorded, sent) = (signed(&step.statement), signed(&request.sql.statement));
        let filled = |template: &str| {
            let filled =
                view.progress
                    .bindings
                    .fill(&view.fixture.variables, template, &NewBindings::new());
            filled.unwrap_or_else(|_| template.into())
        };
        let (ours, theirs) = (
            listing(&recorded, &step.params, filled),
            listing(&sent, request.params, str::to_owned),
        );
        let Alignment { tokens, params } = align(&ours, &theirs, step.latitude.is_shuffled)?;
        let param = |own| {
            let other = *params.get(&own)?;
            Some((
                request.params.get(other)?.clone(),
                request.types.get(other)?.clone(),
            ))
        };
        let (mut params, types): (Vec<Value>, Vec<Type>) = (0..request.params.len())
            .map(param)
            .collect::<Option<_>>()?;
        let mut text = String::new();
        for (at, (own, other)) in ours.tokens.iter().zip(tokens).enumerate() {
            let container = container_at(&ours.tokens, at)
                .or(step.latitude.is_shuffled.then_some(Container::Shuffled));
            let reordered = container
                .map(|container| container.reordered(&ours.values[at], &theirs.values[other]));
            match (
                param_index(own),
                reordered.filter(|value| *value != theirs.values[other]),
            ) {
                (Some(index), value) => {
                    text += own;
                    params
                        .get_mut(index)
                        .zip(value)
                        .into_iter()
                        .for_each(|(param, value)| *param = Value::Text(value));
                }
                (None, Some(value)) => text += &quote_literal(&value),
                (None, None) => text += theirs.tokens[other],
            }
            text.push(' ');
        }
        Some(Self {
            sql: view.fixture.sql(&text),
            types,
            params,
            copied: request
                .copied
                .map(|data| in_recorded_order(step, data, filled)),
        })
    }

    pub(crate) fn request(&self) -> Request<'_> {
        Request {
            sql: &self.sql,
            types: &self.types,
            params: &self.params,
            copied: self.copied.as_ref(),
        }
    }
}

fn in_recorded_order(step: &Step, sent: &CopyData, filled: impl Fn(&str) -> String) -> CopyData {
    let recorded = step
        .copy_in()
        .filter(|_| step.latitude.is_shuffled)
        .map(|copy| copied_rows(&copy.data));
    let ours = Vec::from_iter(
        recorded
            .into_iter()
            .flatten()
            .map(|row| row.into_iter().map(&filled).collect()),
    );
    let theirs = Vec::from_iter(
        copied_rows(sent)
            .into_iter()
            .map(|row| row.into_iter().map(String::from).collect()),
    );
    let order = line_up_rows(&ours, &theirs).into_iter();
    match sent {
        _ if ours.len() != theirs.len() => sent.clone(),
        CopyData::Lines(lines) => CopyData::Lines(order.map(|at| lines[at].clone()).collect()),
        CopyData::Tuples(tuples) => CopyData::Tuples(order.map(|at| tuples[at].clone()).collect()),
        _ => sent.clone(),
    }
}

/// Equal for all statements that a shuffled step may stand for.
pub(crate) fn key(statement: &Statement) -> Digest {
    digest(orderless(&signed(statement).tokens().collect::<Vec<_>>()))
}
