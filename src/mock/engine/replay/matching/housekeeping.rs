//! What is served any number of times: from the fixture, or with an answer that no database changes.

use std::sync::Arc;

use tokio_postgres::types::Type;

use super::describe::distance;
use super::request::{Request, Sql};
use crate::mock::engine::fixture::{Column, Description, Failure, Phase, Role, Step};
use crate::mock::engine::replay::TypeLookup;
use crate::mock::engine::replay::protocol::connection::MessageContext;
use crate::mock::engine::session::{ClientKind, Status};
use crate::mock::engine::statement::{Assignment, Kind, Setting, Statement, Subject};
use crate::mock::engine::template::NewBindings;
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

impl MessageContext<'_> {
    /// The recorded housekeeping that answers `request` here.
    pub(crate) fn recorded_housekeeping(
        &self,
        request: Request<'_>,
    ) -> Option<(Arc<Step>, NewBindings)> {
        let (statement, session) = (&request.sql.statement, &self.state.session);
        let is_redefinition =
            statement.kind == Kind::Prepare && self.state.place.definition(statement).is_some();
        if is_redefinition || session.depends_on_local_settings(statement) {
            return None;
        }
        let (context, schema_version) = (session.context(), self.schema_version());
        let matcher = self.progress.matcher(self.script);
        let is_same_context =
            |step: &Step| matcher.context(&step.context, context, &mut NewBindings::new());
        let holds = |recorded_in, step: &Step| {
            let is_same = |was, is| matcher.optional(was, is, &mut NewBindings::new());
            let shares =
                |name| is_same(step.context.settings.get(name), context.settings.get(name));
            is_same(step.context.database.as_ref(), context.database.as_ref())
                && match statement.kind {
                    Kind::Lookup(Subject::Settings { tuning: false }) => is_same_context(step),
                    Kind::Lookup(Subject::Tables) => {
                        shares("search_path")
                            && shares("role")
                            && (recorded_in == schema_version || self.script.has_unordered_schema)
                    }
                    Kind::Prepare => shares("search_path"),
                    _ => true,
                }
        };
        let unordered_entries = self.script.forms[request.sql.form?]
            .unordered_entries
            .iter();
        let fitting = unordered_entries.filter_map(|(recorded_in, step)| {
            let mut fresh = NewBindings::new();
            let fits = step.role == Role::Housekeeping
                && matcher.values(step, request, &mut fresh)
                && holds(*recorded_in, step);
            // For the variables of its settings, which an answer may show.
            matcher.context(&step.context, context, &mut fresh);
            fits.then_some((*recorded_in, step, fresh))
        });
        let best = fitting.min_by_key(|(recorded_in, step, fresh)| {
            (
                fresh.len(),
                !is_same_context(step),
                distance(*recorded_in, schema_version),
            )
        });
        best.map(|(_, step, fresh)| (step.clone(), fresh))
    }

    /// Whether it makes or ends a savepoint in a transaction that is still empty.
    pub(crate) fn leads_into_work(&self, statement: &Statement) -> bool {
        let (place, status) = (&self.state.place, self.state.session.status);
        statement.is_about_savepoint()
            && (status == Status::InTransaction || statement.kind == Kind::RollbackTo)
            && place.last.is_none()
            && (statement.kind == Kind::Savepoint || place.definition(statement).is_some())
    }

    /// The answer that every server gives `request` in this state, if there is one.
    pub(crate) fn invariable_answer(&self, request: Request<'_>) -> Option<Step> {
        let (sql, state) = (request.sql, &*self.state);
        let statement = &sql.statement;
        let mut step = Step::new(sql.text.clone(), statement.clone());
        let Some(description) = description(statement, state.client_kind) else {
            let lookup = TypeLookup::parse(&sql.text)?;
            step.answer.rows = lookup.rows(&self.script.types, request.params)?;
            step.description = Arc::new(lookup.description());
            step.answer.tag = step.default_tag();
            return Some(step);
        };
        step.description = Arc::new(description);
        let status = state.session.status;
        let is_defined = || state.place.definition(statement).is_some();
        let is_prepared = || {
            statement
                .name
                .as_ref()
                .is_some_and(|name| state.statements.contains_key(name.text.as_bytes()))
        };
        let mut tag = None;
        match &statement.kind {
            Kind::Begin if status != Status::Idle => return None,
            Kind::Commit | Kind::Rollback if statement.key.contains(';') => return None,
            Kind::Commit | Kind::Rollback if status == Status::Idle => {
                let warning =
                    Notice::new("WARNING", "25P01", "there is no transaction in progress");
                let is_heard = state.session.context().hears_warnings();
                step.answer.notices.extend(is_heard.then_some(warning));
            }
            Kind::Commit if status == Status::Failed => tag = Some("ROLLBACK"),
            Kind::Commit if state.place.last.is_some() => return None,
            Kind::Savepoint if !self.leads_into_work(statement) => return None,
            Kind::RollbackTo | Kind::Release if !is_defined() => return None,
            Kind::Deallocate if !is_defined() && !is_prepared() => return None,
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
                        let value = state.session.reported_at_startup().get(name)?;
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
