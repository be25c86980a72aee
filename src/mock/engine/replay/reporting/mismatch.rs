//! The lines that explain why a request fits no step.

use indexmap::IndexSet;

use super::MAX_LISTED;
use super::difference::differences;
use super::excerpt::{diff, excerpt};
use crate::mock::engine::fixture::{CopyData, Step};
use crate::mock::engine::replay::matching::index::StepId;
use crate::mock::engine::replay::matching::request::Request;
use crate::mock::engine::replay::matching::search::View;
use crate::mock::engine::secrets::conceal::Concealer;
use crate::mock::engine::template::atoms::looks_generated;
use crate::mock::engine::template::{NewBindings, VariableId};

pub(super) fn explain(
    view: View<'_>,
    request: Request<'_>,
    expected: Option<StepId>,
    conceal: &Concealer,
) -> Vec<String> {
    let indexed = expected.map(|id| &view.fixture.steps[id]);
    let same_statement =
        indexed.filter(|indexed| Some(indexed.statement_id) == request.sql.statement_id);
    let sql = conceal.sql(
        request.sql.text.trim(),
        same_statement.map(|indexed| &*indexed.step.sql),
    );
    let same_sql = same_statement.filter(|indexed| {
        view.matcher().statement(
            &indexed.step.statement,
            &request.sql.statement,
            &mut NewBindings::new(),
        )
    });
    let mut lines = Vec::new();
    if let Some(indexed) = same_sql {
        lines.extend(sql.lines().map(String::from));
        differences(view, request, indexed, conceal, &mut lines);
    } else {
        lines.extend(diff(
            indexed.map_or("", |indexed| indexed.step.sql.trim()),
            &sql,
        ));
        for (index, (value, ty)) in request.params.iter().zip(request.types).enumerate() {
            let value = excerpt(&conceal.value(value, ty, None), 0);
            lines.push(format!("+ ${}: {value}", index + 1));
        }
        if indexed.is_none() {
            lines.push("no step is left for this statement".into());
        }
    }
    lines.extend(elsewhere(view, request, expected));
    if let Some(indexed) = indexed {
        lines.extend(about_variables(view, request, &indexed.step, conceal));
    }
    lines
}

/// What the step's variables are in this replay. If it has none and seems to need some, how to get them.
fn about_variables(
    view: View<'_>,
    request: Request<'_>,
    step: &Step,
    conceal: &Concealer,
) -> Vec<String> {
    let variables = &view.fixture.variables;
    let references = step
        .request_texts()
        .flat_map(|text| variables.references(text));
    let in_request: IndexSet<VariableId> = references.map(|found| found.variable).collect();
    let line = |&id: &VariableId| {
        let (name, variable) = (variables.name(id), &variables[id]);
        Some(
            match (view.progress.bindings.value(id), &variable.recorded) {
                (Some(_), _) if variable.is_secret() => {
                    format!("${{{name}}} is a secret that was sent before")
                }
                (Some(value), _) => format!(
                    "${{{name}}} was {:?} earlier in this replay",
                    excerpt(value, 0)
                ),
                (None, Some(recorded)) => {
                    format!("${{{name}}} must be {recorded:?} or the present")
                }
                (None, None) => return None,
            },
        )
    };
    let line = |id: &VariableId| super::needs::about_environment(view, *id).or_else(|| line(id));
    let lines = in_request.iter().filter_map(line).take(MAX_LISTED);
    let mut lines: Vec<String> = lines.map(|line| conceal.plain(&line)).collect();
    let mut sent = Step::new(request.sql.text.clone(), request.sql.statement.clone());
    sent.params = request.params.to_vec();
    let copied = request.copied.into_iter().flat_map(CopyData::texts);
    let actual: Vec<&str> = sent
        .request_texts()
        .chain(copied)
        .map(String::as_str)
        .collect();
    let recorded: Vec<&str> = step.request_texts().map(String::as_str).collect();
    if !view.fixture.was_run_twice
        && in_request.is_empty()
        && looks_generated(&actual.join(" "), &recorded.join(" "), view.now)
    {
        lines.push("a value looks like a random UUID or the present time: if it changes from run to run, record with --twice, or #[ysql::test(twice)]".into());
    }
    lines
}

/// Where else in the fixture this very request stands.
fn elsewhere(view: View<'_>, request: Request<'_>, expected: Option<StepId>) -> Option<String> {
    let (entry, matcher) = (view.fixture.entry_of(request.sql)?, view.matcher());
    if let Some(later) = view
        .find_later(request)
        .filter(|_| view.position.last.is_none())
    {
        return Some(format!(
            "out of order: this is step {}, and an earlier step was dropped or has yet to come",
            later.number()
        ));
    }
    let is_equal = |&id: &StepId| {
        matcher
            .request(&view.fixture.steps[id].step, request, view.context())
            .is_some()
    };
    let equal = || entry.executions.iter().copied().filter(is_equal);
    if let Some(unused) = equal().find(|&id| !view.progress.used[id]) {
        return (Some(unused) != expected).then(|| {
            format!(
                "this is step {}, which belongs at another place or in another transaction",
                unused.number()
            )
        });
    }
    if let Some(used) = equal().next_back() {
        return Some(format!(
            "sent more often than recorded: this is step {}, which is used up",
            used.number()
        ));
    }
    let mut housekeeping = entry.unordered_entries.iter();
    housekeeping
        .any(|(_, step)| matcher.values(step, request, &mut NewBindings::new()))
        .then(|| {
            "this look-up was recorded under other settings, or in another state of the schema"
                .into()
        })
}
