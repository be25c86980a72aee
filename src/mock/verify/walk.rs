//! Sending a fixture's steps in their order, and judging each answer.

use std::sync::Arc;
use std::time::Duration;

use super::Placed;
use super::client::{Extent, Observed};
use super::connections::Connections;
use super::diff;
use super::format_1::RecordedTimes;
use super::inconclusive::{Inconclusive, failed_by_circumstance};
use super::row_order;
use super::sequences::{FirstDrift, Move};
use super::server_times::ServerTimes;
use super::unstable::UnstableValues;
use super::values::Values;
use crate::mock::engine::fixture::{CopyData, Description, Fixture, Phase, Role, Step, Types};
use crate::mock::engine::fixture::{FormatVersion, SetUpInfo};
use crate::mock::engine::rerecord::{Agreement, StepComparator};
use crate::mock::engine::session::DATABASE;
use crate::mock::engine::statement::{Kind, Subject};
use crate::mock::engine::template::Variables;
use crate::mock::engine::template::{SharedValues, Variable};
use crate::mock::engine::value::Value;
use crate::mock::engine::value::time::Timestamp;
use crate::mock::record::Recording;
use crate::mock::system::background;
use crate::mock::system::shell::absolute;

const PORTAL: &str = "it depends on the position of a driver's portal";
const BLOCK: &str = "it needs the transaction of the statements that it was sent with";
const CURSOR: &str = "it depends on a `CLOSE ALL`, which a fixture does not list";

/// One scratch database, on which fixtures run one after another.
pub(super) struct Walk {
    connections: Connections,
    comparator: StepComparator,
    inconclusive: Inconclusive,
    /// The custom types as the server last described them.
    types: Types,
    /// Whether the last step moved a portal, so that the next may be the rest of its rows.
    follows_portal: bool,
    /// When the set-up began.
    started: Timestamp,
    skew: i64,
    /// Whether the set-up may have read the clock, or made defaults that do.
    set_up_reads_clock: bool,
    shared_values: SharedValues,
    recorded_times: RecordedTimes,
    unstable: UnstableValues,
}

/// What came of one fixture.
#[derive(Default)]
pub(super) struct Findings {
    /// Where each drift is, and its diff.
    pub drifts: Vec<(String, String)>,
    /// Where an answer differed without proving drift, and why it does not.
    pub inconclusive: Vec<(String, &'static str)>,
    pub first_drift: Option<FirstDrift>,
    /// The moves of sequences that may explain the first drift.
    pub guesses: Vec<Move>,
    /// How many answers have been compared.
    answers: usize,
}

impl Walk {
    pub(super) async fn new(recording: Arc<Recording>, set_up_info: &SetUpInfo) -> Self {
        let sql = set_up_info.sql.to_lowercase();
        let measured = recording.clone();
        let skew = background::run(async move { Ok(measured.measure_skew().await) }).await;
        Self {
            started: recording.started(),
            skew: skew.unwrap_or_default().ahead,
            set_up_reads_clock: set_up_info.has_function
                || ["now()", "current_date", "current_timestamp"]
                    .iter()
                    .any(|word| sql.contains(word)),
            shared_values: SharedValues::default(),
            recorded_times: RecordedTimes::default(),
            unstable: UnstableValues::default(),
            connections: Connections::new(recording),
            comparator: StepComparator::new(set_up_info),
            inconclusive: Inconclusive::default(),
            types: Types::default(),
            follows_portal: false,
        }
    }

    pub(super) async fn run(
        &mut self,
        Placed { fixture, path }: &Placed,
    ) -> Result<Findings, String> {
        self.comparator.start(fixture);
        self.inconclusive.start(fixture);
        // Where nothing else follows the clock, the recorded dates give exactly the recorded answers.
        let is_clock_value =
            |variable: &Variable| variable.clock.is_some() && variable.recorded.is_none();
        let reads_clock = |step: &Step| {
            step.statement
                .tokens()
                .any(|token| matches!(token, "now" | "current_date" | "current_timestamp"))
        };
        let moves_dates = self.set_up_reads_clock
            || fixture.variables.values().any(is_clock_value)
            || fixture.steps.iter().any(reads_clock);
        let mut sharing = self
            .shared_values
            .for_fixture(&absolute(path).to_string_lossy(), &fixture.variables);
        let mut values = Values::new(
            &fixture.variables,
            self.started,
            self.skew,
            moves_dates,
            ServerTimes::new(fixture),
            sharing.take_inherited(),
        );
        let mut findings = Findings::default();
        let entries: Vec<&Step> = fixture.housekeeping.iter().chain(&fixture.steps).collect();
        let mut number = 0;
        for run in entries.chunk_by(|a, b| a.role != Role::Execution && b.role != Role::Execution) {
            let mut due = Vec::new();
            for &step in run {
                match (step.role, &step.statement.kind) {
                    (Role::Housekeeping, Kind::Set(_) | Kind::Prepare) => {
                        values.generate_for(step)?;
                        self.connections
                            .housekeeping
                            .push(self.request(step, &values));
                    }
                    _ if step.is_login() => due.push(step),
                    // Such a look-up stands ahead of the schema that it saw.
                    (Role::Housekeeping, kind) if *kind != Kind::Lookup(Subject::Tables) => {}
                    _ => due.push(step),
                }
            }
            // A look-up by OID must follow the one that gave the OID.
            while let Some(at) = due
                .iter()
                .position(|step| step.role == Role::Execution || !self.comparator.lacks_oid(step))
            {
                let step = due.remove(at);
                number += usize::from(step.role == Role::Execution);
                let place = match (step.role, number) {
                    (Role::Execution, _) => format!("step {number}"),
                    (_, 0) => "housekeeping".into(),
                    _ => format!("housekeeping after step {number}"),
                };
                self.check(fixture, step, place, &mut values, &mut findings)
                    .await?;
            }
        }
        for (name, recorded) in &fixture.types.definitions {
            let drift = self
                .types
                .definitions
                .get(name)
                .and_then(|actual| diff::of_type(recorded, actual));
            findings
                .drifts
                .extend(drift.map(|diff| (format!("type {name}"), diff)));
        }
        values.publish(&sharing);
        Ok(findings)
    }

    /// `step` as the application would send it now.
    fn request(&self, step: &Step, values: &Values) -> Step {
        let mut request = step.clone();
        request.rewrite_request(&Variables::default(), |text| {
            let template = self.comparator.map_to_current(
                &self
                    .recorded_times
                    .map_to_current(&self.unstable.map_to_current(text)),
                values.variables,
            );
            match text == &*step.sql {
                true => values.fill_sql(&template),
                false => values.fill(&template),
            }
        });
        request
    }

    async fn check(
        &mut self,
        fixture: &Fixture,
        step: &Step,
        place: String,
        values: &mut Values<'_>,
        findings: &mut Findings,
    ) -> Result<(), String> {
        if step.is_continued && self.connections.follow_continued(step) {
            return Ok(());
        }
        values.generate_for(step)?;
        let request = self.request(step, values);
        if step.is_login() {
            let drift = self.login_drift(fixture, step, &request, values).await?;
            findings.drifts.extend(drift.map(|diff| (place, diff)));
            return Ok(());
        }
        let is_about_portal = self.connections.is_about_portal(&request).await?;
        let follows_portal = std::mem::replace(&mut self.follows_portal, is_about_portal);
        if is_about_portal {
            findings.inconclusive.push((place, PORTAL));
            return Ok(());
        }
        let had_failed = self.connections.has_failed(&request);
        let is_aborted = step
            .copy_in()
            .is_some_and(|copy| copy.data == CopyData::Aborted);
        // A recorded process id may be a stranger's by now.
        let signals = step
            .statement
            .tokens()
            .any(|token| matches!(token, "pg_terminate_backend" | "pg_cancel_backend"));
        let is_withheld = failed_by_circumstance(step)
            || is_aborted
            || signals
            || (step.succeeds() && self.comparator.lacks_oid(step));
        let only_describes = step.role == Role::Description
            || (step.fails_at(Phase::Parse) && step.statement.placeholders > 0);
        if is_withheld && (step.description.columns.is_none() && step.params.is_empty()) {
            return self.fail_as_recorded(&request).await;
        }
        let extent = if is_withheld || only_describes {
            Extent::Describe
        } else {
            Extent::Execute
        };
        // Readings in milliseconds that were apart must be apart again.
        if step
            .reads_clock
            .iter()
            .filter_map(|name| values.variables.id_of(name))
            .any(|id| values.variables[id].precision == Some(3))
        {
            background::run(async {
                tokio::time::sleep(Duration::from_millis(2)).await;
                Ok(())
            })
            .await
            .map_err(|error| error.to_string())?;
        }
        let mut observed = self
            .connections
            .send(&request, fixture.declares_types, extent)
            .await?;
        if observed.step.succeeds() {
            self.fail_as_recorded(&request).await?;
        }
        self.types = observed.types.clone();
        if had_failed {
            // All that it says follows from the error before it.
            self.inconclusive
                .pass(step, Some("it depends on a transaction that failed"));
            return Ok(());
        }

        // The server's times are learnt by their place, so the rows must be in order first.
        self.restore_row_order(fixture, &request, step, values, &mut observed.step)
            .await?;
        values.learn(step, &mut observed.step);
        findings.answers += 1;
        let description = observed.step.description.clone();
        let expected = expectation(step, &mut observed, extent, is_withheld, values);
        self.unstable.restore(&expected, &mut observed.step);
        if fixture.format == FormatVersion::One {
            self.recorded_times
                .restore(&expected, &mut observed.step, values.clock());
        }
        let mut agreement = self.comparator.compare(
            (&expected, &fixture.types),
            (&observed.step, &observed.types),
        );
        agreement.description |= !is_described(step) || !is_described(&observed.step);
        let excuse = match (agreement.description, agreement.outcome) {
            (true, true) => {
                self.inconclusive.pass(step, None);
                return Ok(());
            }
            _ if lacked_block(step, &observed.step) => Some(BLOCK),
            _ if found_cursor_open(step, &observed.step) => Some(CURSOR),
            (false, _) => self.inconclusive.about_schema(step),
            (true, false) if follows_portal && observed.step.succeeds() => Some(PORTAL),
            (true, false) => self.inconclusive.about_data(step, &observed.step, values),
        };
        self.inconclusive.pass(step, excuse);
        match excuse {
            Some(cause) => findings.inconclusive.push((place, cause)),
            None => {
                let steps = (&expected, &observed.step);
                findings.first_drift.get_or_insert_with(|| {
                    FirstDrift::new(findings.answers, steps, &description, &agreement)
                });
                let diff = diff::of_step(fixture, step, observed, &agreement, values)
                    + &values.unmet_times(step);
                findings
                    .drifts
                    .push((place, format!("  {}\n{diff}", diff::on_one_line(&step.sql))));
            }
        }
        Ok(())
    }

    async fn restore_row_order(
        &mut self,
        fixture: &Fixture,
        request: &Step,
        expected: &Step,
        values: &Values<'_>,
        actual: &mut Step,
    ) -> Result<(), String> {
        if expected.answer.rows.len() < 2 || expected.answer.rows == actual.answer.rows {
            return Ok(());
        }
        let mut rows = expected.answer.rows.clone();
        for value in rows.iter_mut().flatten() {
            if let Value::Text(text) = value {
                *text = self
                    .comparator
                    .map_to_current(&values.fill(text), &Variables::default());
            }
        }
        row_order::restore(&mut self.connections, fixture, request, &rows, actual).await
    }

    /// The diff, if the server no longer refuses a connection for the recorded reason.
    async fn login_drift(
        &self,
        fixture: &Fixture,
        step: &Step,
        request: &Step,
        values: &Values<'_>,
    ) -> Result<Option<String>, String> {
        let refusal = step.answer.failure.as_ref().map(|failure| &failure.error);
        let Some(refusal) = refusal.filter(|refusal| !refusal.is_about_load()) else {
            return Ok(None);
        };
        let observed = self.connections.log_in(request).await?;
        let actual = observed.step.answer.failure.as_ref();
        if actual.is_some_and(|actual| actual.error.code() == refusal.code()) {
            return Ok(None);
        }
        let agreement = Agreement {
            description: true,
            outcome: false,
            cells: Vec::new(),
        };
        let diff = diff::of_step(fixture, step, observed, &agreement, values);
        let database = step.context.database.as_deref().unwrap_or(DATABASE);
        Ok(Some(format!("  a new connection to {database}\n{diff}")))
    }

    async fn fail_as_recorded(&mut self, step: &Step) -> Result<(), String> {
        match step.succeeds() {
            true => Ok(()),
            false => self.connections.abort(step).await,
        }
    }
}

/// A fixture does not tell which statements were sent together, so each is sent alone.
fn lacked_block(step: &Step, observed: &Step) -> bool {
    let mut errors = observed.answer.failure.iter().map(|failure| &failure.error);
    step.succeeds() && step.statement.needs_block() && errors.any(|error| error.code() == "25P01")
}

/// A `DECLARE` that failed when recorded does not tell whether its name was free.
fn found_cursor_open(step: &Step, observed: &Step) -> bool {
    let mut errors = observed.answer.failure.iter().map(|failure| &failure.error);
    step.statement.kind == Kind::Declare
        && !step.succeeds()
        && errors.any(|error| error.code() == "42P03")
}

/// A statement that fails may do so before its types are known.
fn is_described(step: &Step) -> bool {
    step.succeeds() || (!step.fails_at(Phase::Parse) && *step.description != Description::default())
}

/// The expected step for `observed`. Both are normalized so that they can be compared.
fn expectation(
    step: &Step,
    observed: &mut Observed,
    extent: Extent,
    is_withheld: bool,
    values: &Values,
) -> Step {
    let mut expected = step.clone();
    expected
        .answer_texts_mut()
        .into_iter()
        .for_each(|(_, text)| *text = values.fill(text));
    if extent == Extent::Describe && observed.step.succeeds() && (is_withheld || step.succeeds()) {
        expected.answer = observed.step.answer.clone();
        expected.copy = None;
    }
    // An origin only tells what a table's OID is now.
    let mut origins = step.columns().iter().map(|column| column.origin);
    for column in Arc::make_mut(&mut observed.step.description)
        .columns
        .iter_mut()
        .flatten()
    {
        column.origin = origins
            .next()
            .flatten()
            .zip(column.origin)
            .map(|((_, number), (table, _))| (table, number));
    }
    for step in [&mut expected, &mut observed.step] {
        let description = step.description.clone();
        for row in &mut step.answer.rows {
            let columns = description.columns.iter().flatten();
            *row = std::mem::take(row)
                .into_iter()
                .zip(columns)
                .map(|(value, column)| match value {
                    Value::Text(_) => value.canonical(&column.ty),
                    other => other,
                })
                .collect();
        }
        // These depend on the protocol, and on what a client sent with the statement.
        step.answer.failure.iter_mut().for_each(|failure| {
            failure
                .error
                .fields
                .retain(|(code, _)| !b"PW".contains(code))
        });
    }
    expected
}
