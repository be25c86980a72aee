//! The life of one execution in the log: its start, and each way it can end.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio_postgres::types::Type;

use super::{Expected, Prepared, Sql, Tap};
use crate::mock::fixture::{CopyData, Direction, Failure, Phase, Role, Step};
use crate::mock::record::log::{Log, Observed, Raw};
use crate::mock::statement::{Kind, Words, describe_cursor_sql, function_call_sql};
use crate::mock::upstream::Created;
use crate::mock::value::{Format, Value};
use crate::mock::wire::backend::Field;
use crate::mock::wire::{Bind, Formats, Malformed, Notice, Target};

/// Replay waits for a cancel this long, or for as many times this as covers twice the recorded wait.
const CANCEL_WAIT: Duration = Duration::from_secs(10);

impl Tap {
    /// The log index of the execution that the server is answering, which starts here if need be.
    pub(super) fn execution(&mut self, log: &mut Log, now: Instant) -> Result<usize, Malformed> {
        if let Some(index) = self.running {
            return Ok(index);
        }
        let portal = match self.pending.front().map(|head| &head.expected) {
            Some(Expected::Execute(name)) => Some(name.clone()),
            _ => None,
        };
        let resumed = portal
            .as_ref()
            .and_then(|name| self.portals.get(name)?.observed);
        let index = match resumed {
            Some(index) => index,
            None => {
                let cause = "it ran a statement or cursor that SQL made through a protocol message; use EXECUTE or FETCH";
                let prepared = self.requested().ok_or_else(|| Malformed::new(cause))?;
                self.observe(prepared, Role::Execution, log, now)
            }
        };
        if let Some(portal) = portal.and_then(|name| self.portals.get_mut(&name)) {
            portal.observed = Some(index);
        }
        self.running = Some(index);
        Ok(index)
    }

    /// What the oldest unanswered message is about, if the connection knows it.
    fn requested(&self) -> Option<Prepared> {
        let bare = |sql: Sql| Prepared {
            sql,
            raw: Raw::empty(self.encoding),
        };
        Some(match &self.pending.front()?.expected {
            Expected::Parse { sql, .. } => bare(sql.clone()),
            Expected::Bind(bind) => self.bound(bind)?,
            Expected::Describe {
                target: Target::Portal,
                name,
                ours: false,
            } if !name.is_empty() && !self.portals.contains_key(name) => {
                bare(Sql::new(&describe_cursor_sql(&self.encoding.decode(name))))
            }
            Expected::Execute(name) => self.portals.get(name)?.prepared.clone(),
            Expected::Query { text, statements } => bare(Sql::new(
                &text[statements.front().cloned().unwrap_or_default()],
            )),
            Expected::Call { oid, call } => {
                let mut prepared = bare(Sql::new(&function_call_sql(*oid)));
                let type_oid = Type::BYTEA.oid();
                let result = Field {
                    name: "result".into(),
                    table: 0,
                    number: 0,
                    type_oid,
                    size: -1,
                    modifier: -1,
                    format: Format::Binary,
                };
                prepared.raw.fields = Some(Arc::new([result]));
                prepared.raw.param_oids = vec![type_oid; call.params.len()].into();
                prepared.raw.param_formats = Formats::all(Format::Binary);
                prepared.raw.params.clone_from(&call.params);
                prepared
            }
            _ => return None,
        })
    }

    pub(super) fn bound(&self, bind: &Bind) -> Option<Prepared> {
        let mut prepared = self.statements.get(&bind.statement)?.clone();
        prepared.raw.encoding = self.encoding;
        prepared.raw.param_formats = bind.param_formats.clone();
        prepared.raw.params.clone_from(&bind.params);
        Some(prepared)
    }

    pub(super) fn observe(
        &mut self,
        prepared: Prepared,
        role: Role,
        log: &mut Log,
        now: Instant,
    ) -> usize {
        let index = log.observed.len();
        let (mut start, group) = self
            .pending
            .front()
            .map_or((now, self.group), |head| (head.sent, head.group));
        if role == Role::Execution {
            if self.latest.0 != group {
                self.latest = (group, Vec::new());
            }
            // Statements sent as one sequence do not overlap each other.
            if let Some(&previous) = self.latest.1.last() {
                start = start.max(log.observed[previous].span.end);
            }
            self.latest.1.push(index);
        }
        let Prepared { sql, raw } = prepared;
        log.observed.push(Observed {
            is_coloured: self.session.colours(&sql.statement),
            step: Step {
                role,
                context: self.session.context().clone(),
                ..Step::new(sql.text, sql.statement)
            },
            raw,
            connection: self.connection,
            transaction: self.transaction,
            span: start..now,
        });
        index
    }

    /// Ends the execution with a tag, or with `None` at a row limit.
    pub(super) fn complete(
        &mut self,
        tag: Option<String>,
        log: &mut Log,
        now: Instant,
    ) -> Result<(), Malformed> {
        let index = self.execution(log, now)?;
        self.end(index, log, now);
        let observed = &mut log.observed[index];
        let is_first_end = !observed.step.answer.suspended && observed.step.answer.tag.is_empty();
        let (answer, rows) = (&mut observed.step.answer, observed.raw.rows.len());
        match tag {
            Some(tag) if is_first_end => answer.tag = tag,
            Some(tag) if answer.suspended => {
                answer.tag = crate::mock::fixture::with_row_count(&tag, rows)
            }
            _ => {}
        }
        answer.suspended = answer.tag.is_empty()
            && rows > 0
            && matches!(self.pending.front(), Some(head) if matches!(head.expected, Expected::Execute(_)));
        match self.pending.front_mut().map(|head| &mut head.expected) {
            Some(Expected::Query { statements, .. }) => drop(statements.pop_front()),
            Some(Expected::Call { .. }) => {}
            _ => drop(self.pending.pop_front()),
        }
        if is_first_end {
            self.follow_success(index, log);
        }
        Ok(())
    }

    fn end(&mut self, index: usize, log: &mut Log, now: Instant) {
        self.running = None;
        let observed = &mut log.observed[index];
        observed.span.end = now;
        if let Some(copy) = observed
            .step
            .copy
            .as_mut()
            .filter(|copy| copy.direction == Direction::Out)
        {
            copy.data = CopyData::from_server(
                &std::mem::take(&mut self.download),
                copy.binary,
                self.encoding,
            );
        }
    }

    fn follow_success(&mut self, index: usize, log: &mut Log) {
        let observed = &mut log.observed[index];
        let statement = observed.step.statement.clone();
        self.session.succeed(&statement);
        self.portals.retain(|name, portal| {
            self.session
                .keeps_portal(&statement, name, &mut portal.depth)
        });
        if matches!(statement.kind, Kind::Set(_)) {
            let text = |param: &Option<bytes::Bytes>| {
                Value::from_wire(param.as_deref(), Format::Text, &Type::TEXT, self.encoding)
            };
            self.session.assign(
                &statement,
                &observed.raw.params.iter().map(text).collect::<Vec<_>>(),
            );
        }
        self.transaction = (!self.is_idle()).then(|| *observed.transaction.get_or_insert(index));
        match (&statement.kind, &statement.name) {
            (Kind::Schema, _) => {
                // `DROP … IF EXISTS` of what is not there succeeds too, and forgetting that is harmless.
                self.cluster_changes
                    .extend(cluster_change(&observed.step.sql));
                log.types
                    .values_mut()
                    .for_each(|known| known.may_have_changed = true);
            }
            (Kind::Deallocate, Some(name)) => drop(self.statements.remove(name.text.as_bytes())),
            _ => {}
        }
    }

    pub(super) fn follow_notice(&mut self, notice: Notice, log: &mut Log, now: Instant) {
        let index = match self.pending.front().map(|head| &head.expected) {
            Some(Expected::Query { statements, .. }) if statements.is_empty() => {
                self.latest.1.last().copied()
            }
            Some(Expected::Execute(_) | Expected::Query { .. }) => self.execution(log, now).ok(),
            // From a deferred trigger, or from the function that has just returned.
            Some(Expected::Sync | Expected::Call { .. }) => self.latest.1.last().copied(),
            // A notice at Parse or Bind comes only when the driver's cache is cold.
            _ => None,
        };
        if let Some(index) = index {
            log.observed[index].step.answer.notices.push(notice);
        }
    }

    pub(super) fn follow_error(&mut self, error: &Notice, log: &mut Log, now: Instant) {
        self.was_terminated = error.is_fatal();
        let Some(head) = self.pending.front() else {
            log.warnings.insert(format!(
                "the server closed an idle connection ({}); replay keeps it open",
                error.field(b'M')
            ));
            return;
        };
        let is_simple = matches!(
            head.expected,
            Expected::Query { .. } | Expected::Call { .. }
        );
        let last_of_group = self
            .latest
            .1
            .last()
            .copied()
            .filter(|_| self.latest.0 == head.group);
        // Replay raises the errors of the protocol itself, such as a name in use, from its own state.
        let (phase, index) = match &head.expected {
            Expected::Parse { .. } if error.code() == "42P05" => (Phase::Parse, None),
            Expected::Bind(_) if is_about_the_bind_message(error) => (Phase::Bind, None),
            Expected::Execute(name) if self.cannot_resume(name, error, log) => {
                (Phase::Execute, None)
            }
            Expected::Parse { .. } => (Phase::Parse, self.execution(log, now).ok()),
            Expected::Bind(_) => (Phase::Bind, self.execution(log, now).ok()),
            Expected::Sync => (Phase::Sync, last_of_group),
            Expected::Query { statements, .. } if statements.is_empty() => {
                (Phase::Sync, last_of_group)
            }
            _ => (Phase::Execute, self.execution(log, now).ok()),
        };
        match index {
            Some(index) => self.fail(
                index,
                Failure {
                    error: error.clone(),
                    phase,
                },
                log,
                now,
            ),
            None => self.session.abort(),
        }
        if !is_simple {
            while self
                .pending
                .pop_front_if(|head| !matches!(head.expected, Expected::Sync))
                .is_some()
            {}
            self.skips_to_sync = self.pending.is_empty();
        }
    }

    /// Whether `error` refuses to go on with a portal, and so is no part of its statement's answer.
    fn cannot_resume(&self, portal: &[u8], error: &Notice, log: &Log) -> bool {
        let started = self.portals.get(portal).and_then(|portal| portal.observed);
        self.running.is_none()
            && started.is_some_and(|index| {
                error.code() == "25P02" || !log.observed[index].step.answer.suspended
            })
    }

    fn fail(&mut self, index: usize, failure: Failure, log: &mut Log, now: Instant) {
        self.end(index, log, now);
        let observed = &mut log.observed[index];
        // The fault may lie in any statement that follows, as the server parses them all first.
        if let Some(Expected::Query { text, statements }) =
            self.pending.front_mut().map(|head| &mut head.expected)
        {
            if let (Some(first), Some(last), 2..) =
                (statements.front(), statements.back(), statements.len())
            {
                let rest = Sql::new(&text[first.start..last.end]);
                (observed.step.sql, observed.step.statement) = (rest.text, rest.statement);
            }
            statements.clear();
        }
        if log.connections[self.connection].asked_to_cancel && failure.error.code() == "57014" {
            observed.step.timing.wait_for_cancel_ms =
                Some(cancel_wait_ms(now - observed.span.start));
        }
        self.session.fail(&observed.step.statement, &failure.error);
        observed.step.answer.suspended &= failure.phase == Phase::Sync;
        observed.step.answer.failure = Some(failure);
        if self.is_idle() {
            self.transaction = None;
        }
    }

    /// The client has gone. If it left a statement unanswered, replay will not answer that one either.
    pub(in crate::mock::record) fn client_left(&mut self, log: &mut Log, now: Instant) {
        // A pipeline is answered only at its end, so its Bind may not be confirmed yet.
        while let Some(head) = self.pending.front() {
            match head.expected {
                Expected::Parse { .. } | Expected::Bind(_) => self.follow_completion(log, now),
                Expected::Execute(_) | Expected::Query { .. } | Expected::Call { .. } => break,
                _ => drop(self.pending.pop_front()),
            }
        }
        let is_work = |prepared: Prepared| {
            let kind = &prepared.sql.statement.kind;
            matches!(
                kind,
                Kind::Read
                    | Kind::Write
                    | Kind::Schema
                    | Kind::CreateIndex
                    | Kind::Commit
                    | Kind::Fetch
            )
        };
        if (self.running.is_some() || self.requested().is_some_and(is_work))
            && let Ok(index) = self.execution(log, now)
        {
            let error = Notice::error("57014", "canceling statement due to user request");
            self.fail(
                index,
                Failure {
                    error,
                    phase: Phase::Execute,
                },
                log,
                now,
            );
            let observed = &mut log.observed[index];
            // A COPY that waits for data ends when its client leaves.
            observed.step.timing.wait_for_cancel_ms = self
                .upload
                .is_none()
                .then(|| cancel_wait_ms(now - observed.span.start));
            // A Parse that was never confirmed left no types.
            let Raw {
                param_oids, params, ..
            } = &mut observed.raw;
            if param_oids.len() != params.len() {
                let cause = format!("a client left in the middle of {:?}", observed.step.sql);
                log.problem.get_or_insert(cause);
            }
        }
    }

    pub(in crate::mock::record) fn upstream_left(&mut self, log: &mut Log) {
        for frame in self.held_back.drain(..) {
            self.to_client.extend_from_slice(frame.bytes());
        }
        if !self.was_terminated {
            log.problem.get_or_insert(
                "the upstream closed a connection with no error message; see its log".into(),
            );
        }
    }
}

/// A wrong name or count, as opposed to a value or a plan that the server refuses.
fn is_about_the_bind_message(error: &Notice) -> bool {
    matches!(
        (error.code(), error.field(b'R')),
        ("42P03", "CreatePortal")
            | ("26000", _)
            | ("08P01", "exec_bind_message" | "PortalSetResultFormat")
    )
}

fn cancel_wait_ms(waited: Duration) -> u32 {
    let unit = CANCEL_WAIT.as_millis();
    u32::try_from((2 * waited.as_millis()).div_ceil(unit).max(1) * unit).unwrap_or(u32::MAX)
}

fn cluster_change(sql: &str) -> Option<(Created, bool)> {
    let words = Words::of(sql);
    let name = words
        .get(if words.at(2) == "if" { 4 } else { 2 })?
        .content()
        .into_owned();
    let object = match words.at(1) {
        "database" => Created::Database(name),
        "role" | "group" | "user" if words.at(2) != "mapping" => Created::Role(name),
        _ => return None,
    };
    matches!(words.at(0), "create" | "drop").then(|| (object, words.at(0) == "create"))
}
