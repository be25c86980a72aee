//! What is served any number of times: from the fixture, or with an answer that no database changes.

use std::sync::Arc;

use tokio_postgres::types::Type;

use super::describe::SchemaDistance;
use super::request::{Request, Sql};
use super::search::View;
use crate::mock::engine::fixture::{Column, Description, Failure, Phase, Role, Step};
use crate::mock::engine::session::{ClientKind, Status};
use crate::mock::engine::statement::{Assignment, Kind, Setting, Statement, Subject};
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::type_lookup::TypeLookup;
use crate::mock::engine::value::{Encoding, Value};
use crate::mock::engine::wire::Notice;

/// Whether replay answers a success of `statement` by itself, so that it need not be recorded.
pub(crate) fn needs_no_fixture(statement: &Statement, client_kind: ClientKind) -> bool {
    match &statement.kind {
        Kind::Ping(_) => client_kind == ClientKind::Tcp,
        Kind::Set(assignments) => {
            statement.tokens().next() != Some("select")
                && assignments
                    .iter()
                    .all(|each| each.is_tuning() && is_valid(each))
        }
        Kind::Empty | Kind::ResetAll | Kind::DiscardAll | Kind::UnlockAll | Kind::CloseAll => true,
        Kind::DeallocateAll | Kind::Deallocate | Kind::Unlisten(None) => true,
        Kind::NameTest { .. } => true,
        _ => false,
    }
}

fn is_valid(assignment: &Assignment) -> bool {
    reported_value(assignment).is_none_or(|(_, value)| value.is_some())
}

/// The ParameterStatus that a tuning assignment causes; its value is `None` if the server would refuse it.
fn reported_value(assignment: &Assignment) -> Option<(&str, Option<&str>)> {
    let (Setting::Text(name), Some(Setting::Text(value))) = (&assignment.name, &assignment.value)
    else {
        return None;
    };
    match &**name {
        "application_name" => Some((name, Some(value))),
        "client_encoding" => Some((
            name,
            Encoding::from_name(value).map(|encoding| encoding.name()),
        )),
        _ => None,
    }
}

/// The description of a statement that replay can answer with no fixture.
pub(crate) fn description(statement: &Statement, client_kind: ClientKind) -> Option<Description> {
    let controls_transaction =
        matches!(statement.kind, Kind::Begin | Kind::Commit | Kind::Rollback)
            || statement.is_about_savepoint();
    let column = match &statement.kind {
        Kind::Ping(name) => Some(Column::new(name, Type::INT4)),
        Kind::UnlockAll => Some(Column::new("pg_advisory_unlock_all", Type::VOID)),
        Kind::NameTest { column, .. } => column.as_ref().map(|name| Column::new(name, Type::TEXT)),
        _ => None,
    };
    (controls_transaction || needs_no_fixture(statement, client_kind)).then(|| Description {
        param_types: vec![Type::TEXT; statement.placeholders],
        columns: column.map(|column| vec![column]),
    })
}

/// How far recorded housekeeping is from a request. Less is better, and earlier fields count more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Misfit {
    new_bindings: usize,
    other_context: bool,
    schema: SchemaDistance,
}

/// The recorded housekeeping that answers `request` here, and the values of the variables in it.
pub(crate) fn recorded(view: View<'_>, request: Request<'_>) -> Option<(Arc<Step>, NewBindings)> {
    let statement = &request.sql.statement;
    let is_redefinition =
        statement.kind == Kind::Prepare && view.position.definition(statement).is_some();
    if is_redefinition || view.session.depends_on_local_settings(statement) {
        return None;
    }
    let (context, matcher, present) = (view.context(), view.matcher(), view.schema_version());
    let is_same_context =
        |step: &Step| matcher.context(&step.context, context, &mut NewBindings::new());
    let still_holds = |version, step: &Step| {
        let is_same = |was, is| matcher.optional(was, is, &mut NewBindings::new());
        let shares = |name| is_same(step.context.settings.get(name), context.settings.get(name));
        is_same(step.context.database.as_ref(), context.database.as_ref())
            && match statement.kind {
                Kind::Lookup(Subject::Settings { tuning: false }) => is_same_context(step),
                Kind::Lookup(Subject::Tables) => {
                    shares("search_path")
                        && shares("role")
                        && (version == present || view.fixture.has_unordered_schema)
                }
                Kind::Prepare => shares("search_path"),
                _ => true,
            }
    };
    let entries = view.fixture.entry_of(request.sql)?.unordered_entries.iter();
    let fitting = entries.filter_map(|(version, step)| {
        let mut new = NewBindings::new();
        let fits = step.role == Role::Housekeeping
            && matcher.values(step, request, &mut new)
            && still_holds(*version, step);
        // The answer may show a setting that is a variable, so those need values too.
        matcher.context(&step.context, context, &mut new);
        fits.then_some((*version, step, new))
    });
    let best = fitting.min_by_key(|(version, step, new)| Misfit {
        new_bindings: new.len(),
        other_context: !is_same_context(step),
        schema: SchemaDistance::new(*version, present),
    });
    best.map(|(_, step, new)| (step.clone(), new))
}

/// The answer that every server gives `request` in this state, if there is one.
/// `is_prepared` tells whether a Parse message has defined the name in the statement.
pub(crate) fn invariable_answer(
    view: View<'_>,
    request: Request<'_>,
    client_kind: ClientKind,
    is_prepared: bool,
) -> Option<Step> {
    let (sql, statement) = (request.sql, &request.sql.statement);
    let mut step = Step::new(sql.text.clone(), statement.clone());
    let Some(description) = description(statement, client_kind) else {
        let lookup = TypeLookup::parse(&sql.text)?;
        step.answer.rows = lookup.rows(&view.fixture.types, request.params)?;
        step.description = Arc::new(lookup.description());
        step.answer.tag = step.default_tag();
        return Some(step);
    };
    step.description = Arc::new(description);
    let status = view.session.status;
    let is_defined = || view.position.definition(statement).is_some();
    let mut tag = None;
    match &statement.kind {
        Kind::Begin if status != Status::Idle => return None,
        Kind::Commit | Kind::Rollback if statement.key.contains(';') => return None,
        Kind::Commit | Kind::Rollback if status == Status::Idle => {
            let warning = Notice::new("WARNING", "25P01", "there is no transaction in progress");
            let is_heard = view.session.context().hears_warnings();
            step.answer.notices.extend(is_heard.then_some(warning));
        }
        Kind::Commit if status == Status::Failed => tag = Some("ROLLBACK"),
        Kind::Commit if view.position.last.is_some() => return None,
        Kind::Savepoint if !view.is_leading_savepoint(statement) => return None,
        Kind::RollbackTo | Kind::Release if !is_defined() => return None,
        Kind::Deallocate if !is_defined() && !is_prepared => return None,
        Kind::DiscardAll if status != Status::Idle => return None,
        Kind::DiscardAll => tag = Some("DISCARD ALL"),
        Kind::DeallocateAll => tag = Some("DEALLOCATE ALL"),
        Kind::CloseAll => tag = Some("CLOSE CURSOR ALL"),
        Kind::Ping(_) => step.answer.rows = vec![vec![Value::Text("1".into())]],
        Kind::NameTest {
            column: Some(_), ..
        } => {
            let name = statement.named_test(request.params).unwrap_or_default();
            step.answer.rows = vec![vec![Value::Text(name.into())]];
        }
        Kind::UnlockAll => step.answer.rows = vec![vec![Value::Text(String::new())]],
        Kind::Set(assignments) => {
            let report = |each: &Assignment| match (&each.name, &each.value) {
                (Setting::Text(name), None) => {
                    let value = view.session.reported_at_startup().get(name)?;
                    Some((name.clone(), value.clone()))
                }
                _ => reported_value(each)
                    .and_then(|(name, value)| Some((name.into(), value?.into()))),
            };
            step.answer.reports = assignments.iter().filter_map(report).collect();
        }
        _ => {}
    }
    step.answer.tag = tag.map_or_else(|| step.default_tag(), String::from);
    Some(step)
}

/// What any statement gets in a failed transaction.
pub(crate) fn refusal(sql: &Sql) -> Step {
    let mut step = Step::new(sql.text.clone(), sql.statement.clone());
    step.answer.failure = Some(Failure {
        error: Notice::in_failed_transaction(),
        phase: Phase::Parse,
    });
    step
}
