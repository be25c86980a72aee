//! The lines that explain why a request fits no step.

use std::cell::OnceCell;

use super::difference::{differences, stated};
use super::excerpt::{diff, excerpt, summary};
use crate::mock::engine::fixture::{CopyData, Step};
use crate::mock::engine::replay::matching::index::StepId;
use crate::mock::engine::replay::matching::matcher::Matcher;
use crate::mock::engine::replay::matching::request::Request;
use crate::mock::engine::replay::matching::search::View;
use crate::mock::engine::secrets::conceal::Concealer;
use crate::mock::engine::template::atoms::looks_generated;
use crate::mock::engine::template::{NewBindings, Offset, Refusal, Variable};
use crate::mock::engine::value::time::{Period, Timestamp};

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
    let same_sql =
        same_statement.filter(|indexed| view.matcher().has_sql_of(&indexed.step, request.sql));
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
    if let Some(indexed) = indexed.filter(|indexed| indexed.step.pattern.is_none()) {
        lines.extend(about_variables(view, request, &indexed.step, conceal));
    }
    lines
}

/// Which variable of the step refused a value of the request, and why.
fn refusal(
    view: View<'_>,
    request: Request<'_>,
    step: &Step,
    conceal: &Concealer,
) -> Option<String> {
    let (variables, witness) = (&view.fixture.variables, OnceCell::new());
    Matcher {
        witness: Some(&witness),
        ..view.matcher()
    }
    .request(step, request, view.context());
    let named = |id| format!("${{{}}}", variables.name(id));
    let line = match witness.get()? {
        Refusal::Text => return None,
        &Refusal::Bound(id) => match view.progress.bindings.value(id) {
            _ if variables[id].is_secret() => super::needs::about_environment(view, id)
                .unwrap_or_else(|| format!("{} is a secret that was sent before", named(id))),
            Some(value) if variables[id].is_server_time => format!(
                "{} was served as {value:?}, and must be handed back so",
                named(id)
            ),
            Some(value) => format!(
                "{} was {:?} earlier in this replay",
                named(id),
                excerpt(value, 0)
            ),
            None => format!(
                "{} has another value at another place in this request",
                named(id)
            ),
        },
        Refusal::Unfit(id, text) => {
            let variable = &variables[*id];
            let got = match variable
                .kind
                .time_of(text)
                .filter(|_| variable.clock.is_some())
            {
                Some(time) => format!(", and got {}", distance_from(view.now, time, variable)),
                None if variable.length.is_some() => {
                    format!(", and got {} characters", text.chars().count())
                }
                None => String::new(),
            };
            // A declared value may be anything of its type, so declaring helps only against a narrower rule.
            let is_narrowed = variable.clock.is_some() || variable.length.is_some();
            let advice = if is_narrowed {
                "; if it is random, declare it with --volatile-param"
            } else {
                ""
            };
            format!(
                "{} must be {}{got}{advice}",
                named(*id),
                variable.requirement()
            )
        }
        &Refusal::Taken { variable, owner } => format!(
            "{} and {} were different when recorded, and now they are equal",
            named(variable),
            named(owner)
        ),
    };
    Some(conceal.plain(&line))
}

/// How far `time` is from `now`, counted as the variable counts.
fn distance_from(now: Timestamp, time: Timestamp, variable: &Variable) -> Offset {
    let anchor = variable
        .clock
        .as_ref()
        .and_then(|clock| clock.likeliest().anchor)
        .map(|period| period.min(Period::Day));
    let start = Offset {
        anchor,
        ..Offset::default()
    };
    let micros = Timestamp::naive(time.instant() - start.after(now.local))
        .rounded(0)
        .local;
    Offset { micros, ..start }
}

/// What a variable of the step has against the request. If the step has none and seems to need some, how to get them.
fn about_variables(
    view: View<'_>,
    request: Request<'_>,
    step: &Step,
    conceal: &Concealer,
) -> Vec<String> {
    let variables = &view.fixture.variables;
    let mut lines = Vec::from_iter(refusal(view, request, step, conceal));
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
        && !step.request_texts().any(|text| variables.are_in(text))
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
        let stated = stated(view);
        return Some(format!(
            "sent more often than {stated}: this is step {}, which is used up",
            used.number()
        ));
    }
    let mut housekeeping = entry.unordered_entries.iter();
    if view.fixture.expectations == request.sql.statement_id {
        let (_, step) = housekeeping.find(|(_, step)| matcher.has_sql_of(step, request.sql))?;
        let step = summary(step, &view.fixture.variables);
        return Some(format!("`any_times` allows only: {step}"));
    }
    housekeeping
        .any(|(_, step)| matcher.values(step, request, &mut NewBindings::new()))
        .then(|| {
            "this look-up was recorded under other settings, or in another state of the schema"
                .into()
        })
}
