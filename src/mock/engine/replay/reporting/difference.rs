//! How a request differs from a step of the same statement.

use tokio_postgres::types::Type;

use super::excerpt::contrast;
use crate::mock::engine::fixture::{CopyData, Phase};
use crate::mock::engine::replay::matching::index::IndexedStep;
use crate::mock::engine::replay::matching::matcher::Matcher;
use crate::mock::engine::replay::matching::request::{Request, are_alike};
use crate::mock::engine::replay::matching::search::View;
use crate::mock::engine::secrets::conceal::Concealer;
use crate::mock::engine::session::{Context, DATABASE, Status};
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::value::Value;

/// How the steps came to be, as a message words it.
pub(super) fn stated(view: View<'_>) -> &'static str {
    match view.fixture.expectations {
        Some(_) => "expected",
        None => "recorded",
    }
}

/// How `request` differs from `indexed`, of the same statement.
pub(super) fn differences(
    view: View<'_>,
    request: Request<'_>,
    indexed: &IndexedStep,
    conceal: &Concealer,
    lines: &mut Vec<String>,
) {
    let (step, matcher, new) = (&indexed.step, view.matcher(), &mut NewBindings::new());
    matcher.statement(&step.statement, &request.sql.statement, new);
    let recorded = step.params.iter().zip(&step.description.param_types);
    for (index, ((was, was_ty), (is, is_ty))) in recorded
        .zip(request.params.iter().zip(request.types))
        .enumerate()
    {
        let (before, after) = contrast(
            &matcher.variables.value_json(was, was_ty),
            &conceal.value(is, is_ty, Some(was)),
        );
        if *is != Value::Null && !are_alike(was_ty, is_ty) {
            lines.push(format!(
                "${}: recorded {before} as {was_ty}, got {after} as {is_ty}",
                index + 1
            ));
        } else if !matcher.value(was, is, new) {
            lines.push(format!("${}: recorded {before}, got {after}", index + 1));
        }
    }
    if let Some(pattern) = &step.pattern {
        lines.extend(pattern.misfits(request.params, request.types).map(|at| {
            let expected = pattern
                .params
                .get(at)
                .map_or("nothing".into(), ToString::to_string);
            let got = request.params.get(at).map_or("nothing".into(), |value| {
                conceal.value(value, &Type::TEXT, None)
            });
            let (expected, got) = contrast(&expected, &got);
            format!("${}: expected {expected}, got {got}", at + 1)
        }));
    } else if step.params.len() != request.params.len() && !step.fails_at(Phase::Parse) {
        lines.push(format!(
            "parameters: recorded {}, got {}",
            step.params.len(),
            request.params.len()
        ));
    }
    let stated = stated(view);
    if let (Some(copy), Some(copied)) = (step.copy_in(), request.copied) {
        lines.extend(copy_difference(
            &copy.data, copied, stated, matcher, conceal,
        ));
    }
    if !matcher.context(&step.context, view.context(), new) {
        context_differences(&step.context, view.context(), conceal, lines);
    }
    lines.extend(super::needs::about_state(view, indexed));
    let (statement, position) = (&request.sql.statement, view.position);
    if indexed.alias != position.alias(statement) {
        let name = statement.name.as_ref().map_or("", |name| &name.text);
        lines.push(format!(
            "the name {name:?} stands for something else than it did when recorded"
        ));
    }
    if indexed.path != position.path(statement) {
        let is_inside = view.session.status != Status::Idle;
        lines.push(match (indexed.in_transaction, is_inside) {
            (true, false) => format!("{stated} inside a transaction, got outside one"),
            (false, true) => format!("{stated} outside a transaction, got inside one"),
            _ => format!("{stated} in a transaction that began otherwise"),
        });
    }
}

fn context_differences(
    recorded: &Context,
    actual: &Context,
    conceal: &Concealer,
    lines: &mut Vec<String>,
) {
    if recorded.database != actual.database {
        let [was, is] =
            [recorded, actual].map(|context| context.database.as_deref().unwrap_or(DATABASE));
        lines.push(format!("database: recorded {was:?}, got {is:?}"));
    }
    let added = actual
        .settings
        .keys()
        .filter(|name| !recorded.settings.contains_key(*name));
    for name in recorded.settings.keys().chain(added) {
        let [was, is] = [recorded, actual].map(|context| match context.settings.get(name) {
            Some(value) => format!("{value:?}"),
            None => "the default".into(),
        });
        if was != is {
            let is = match actual.settings.get(name) {
                Some(_) => conceal.text(&is, Some(&was)),
                None => is,
            };
            lines.push(format!("setting {name}: recorded {was}, got {is}"));
        }
    }
}

fn copy_difference(
    recorded: &CopyData,
    actual: &CopyData,
    stated: &str,
    matcher: Matcher,
    conceal: &Concealer,
) -> Option<String> {
    if (*recorded == CopyData::Aborted) != (*actual == CopyData::Aborted) {
        let [was, is] = [recorded, actual].map(|data| {
            if *data == CopyData::Aborted {
                "aborted"
            } else {
                "completed"
            }
        });
        return Some(format!("COPY: {stated} {was}, got {is}"));
    }
    let (was, is) = (recorded.to_json_rows(), actual.to_json_rows());
    let new = &mut NewBindings::new();
    let mut is_same = |row: usize| match (recorded, actual) {
        (CopyData::Lines(was), CopyData::Lines(is)) => {
            matcher.optional(was.get(row), is.get(row), new)
        }
        _ => matcher.optional(was.get(row), is.get(row), new),
    };
    let row = (0..was.len().max(is.len())).find(|&row| !is_same(row))?;
    let is = is
        .get(row)
        .map(|is| conceal.text(is, was.get(row).map(String::as_str)));
    let [was, is] = [was.get(row), is.as_ref()].map(|row| row.map_or("no such row", |row| row));
    let (was, is) = contrast(was, is);
    Some(format!("COPY row {}: {stated} {was}, got {is}", row + 1))
}
