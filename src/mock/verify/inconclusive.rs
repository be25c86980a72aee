//! Differences from the recorded answer that do not prove drift.

use std::collections::{HashMap, HashSet};

use super::values::Values;
use crate::mock::engine::fixture::{Fixture, Step};
use crate::mock::engine::statement::Kind as StatementKind;
use crate::mock::engine::template::{Kind, Variable};
use crate::mock::engine::value::time::SECOND;

const RACE: &str = "it depends on the timing of work that overlapped";
const POLL: &str = "it is a poll, whose answer depends on when it comes";
const MADE_UP: &str = "it depends on a value that the fixture does not hold";
const PAUSE: &str =
    "it compares with a time that is seconds away, so it depends on how long the program paused";
const OTHER_SESSIONS: &str = "it depends on other sessions";

/// A test may wait for a time that is this near.
const SOON: i64 = 10 * SECOND;

#[derive(Default)]
pub(super) struct Inconclusive {
    groups: HashMap<usize, AnyOrderGroup>,
    /// The tables whose rows may differ from the recording's, and why.
    unsure: HashMap<String, &'static str>,
}

#[derive(Default)]
struct AnyOrderGroup {
    writes: usize,
    written: HashSet<String>,
    changes_schema: bool,
}

/// Whether the step failed because of another connection, or of what its own did before.
pub(super) fn failed_by_circumstance(step: &Step) -> bool {
    let error = step.answer.failure.as_ref().map(|failure| &failure.error);
    let is_circumstance = error.is_some_and(|error| {
        matches!(
            error.code(),
            "40001" | "40P01" | "55P03" | "55006" | "57014"
        ) || error.is_fatal()
            || error.is_stale_plan()
    });
    is_circumstance || step.answer.disconnect
}

impl Inconclusive {
    pub(super) fn start(&mut self, fixture: &Fixture) {
        self.groups.clear();
        // Steps that swap came one after another, so they give the same answers in the recorded order.
        for step in fixture
            .executions()
            .filter(|step| writes(step) && !step.latitude.swaps)
        {
            if let Some(number) = step.any_order_group {
                let any_order_group = self.groups.entry(number).or_default();
                any_order_group.writes += 1;
                any_order_group
                    .written
                    .extend(step.statement.tables().map(String::from));
                any_order_group.changes_schema |= step.statement.changes_schema();
            }
        }
    }

    /// Notes the tables in which a step may have left other rows than when it was recorded.
    pub(super) fn pass(&mut self, step: &Step, excuse: Option<&'static str>) {
        let is_race = self
            .any_order_group(step)
            .is_some_and(|any_order_group| any_order_group.writes > 1);
        if let Some(cause) = excuse.or(is_race.then_some(RACE)).filter(|_| writes(step)) {
            self.unsure
                .extend(step.statement.tables().map(|table| (table.into(), cause)));
        }
    }

    /// Why the columns and types of `step` may differ.
    pub(super) fn about_schema(&self, step: &Step) -> Option<&'static str> {
        self.any_order_group(step)
            .filter(|any_order_group| any_order_group.changes_schema)
            .map(|_| RACE)
    }

    /// Why the rows or the error of `actual` may differ from those of `step`.
    pub(super) fn about_data(
        &self,
        step: &Step,
        actual: &Step,
        values: &Values,
    ) -> Option<&'static str> {
        let class = |step: &Step| {
            Some(
                step.answer
                    .failure
                    .as_ref()?
                    .error
                    .code()
                    .get(..2)?
                    .to_owned(),
            )
        };
        // Errors about a missing column, a wrong type or a lack of rights do not depend on the data.
        if [step, actual]
            .iter()
            .any(|step| matches!(class(step).as_deref(), Some("42" | "0A" | "3D" | "3F")))
        {
            return self.about_schema(step);
        }
        let statement = &step.statement;
        let is_refused = matches!(class(actual).as_deref(), Some("22" | "23"));
        let compares = statement
            .tokens()
            .any(|token| matches!(token, "<" | ">" | "<=" | ">=" | "between" | "order"));
        let is_unfit = values.made_up_in(step).any(|variable| match variable.kind {
            _ if variable.is_secret() => {
                is_refused || statement.tokens().any(|token| token == "where")
            }
            Kind::Uuid => false,
            // A token has its real length, so a column that is too short for it is drift.
            Kind::Token(_) if actual.sqlstate() == Some("22001") => false,
            _ => is_refused || compares,
        });
        let is_shared = |any_order_group: &AnyOrderGroup| {
            let mut tables = statement.tables().peekable();
            tables.peek().is_none() || tables.any(|table| any_order_group.written.contains(table))
        };
        let sees_sessions = |token: &str| {
            token.contains("advisory")
                || token.starts_with("pg_stat")
                || matches!(
                    token,
                    "pg_locks"
                        | "pg_terminate_backend"
                        | "pg_cancel_backend"
                        | "pg_prepared_statements"
                        | "pg_cursors"
                )
        };
        let is_soon = |variable: &Variable| {
            let offset = variable.clock.as_ref().map(|clock| clock.likeliest());
            offset.is_some_and(|offset| {
                offset.anchor.is_none()
                    && offset.months == 0
                    && offset.micros != 0
                    && offset.micros.abs() <= SOON
            })
        };
        let may_have_waited =
            compares && actual.succeeds() && values.variables.values().any(is_soon);
        let causes = [
            statement
                .tables()
                .find_map(|table| self.unsure.get(table).copied()),
            self.any_order_group(step)
                .is_some_and(is_shared)
                .then_some(RACE),
            (step.any_order_group.is_some() && statement.kind == StatementKind::Fetch)
                .then_some(RACE),
            is_unfit.then_some(MADE_UP),
            may_have_waited.then_some(PAUSE),
            (step.latitude.repeats && actual.succeeds()).then_some(POLL),
            statement
                .tokens()
                .any(sees_sessions)
                .then_some(OTHER_SESSIONS),
        ];
        causes.into_iter().flatten().next()
    }

    /// Its any-order group, if anything in that writes.
    fn any_order_group(&self, step: &Step) -> Option<&AnyOrderGroup> {
        self.groups.get(&step.any_order_group?)
    }
}

fn writes(step: &Step) -> bool {
    step.statement.kind == StatementKind::Write || step.statement.changes_schema()
}
