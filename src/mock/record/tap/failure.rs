//! How an execution fails: by an error, or because one side has left.

use std::time::{Duration, Instant};

use super::{Expected, Prepared, Sql, Tap};
use crate::mock::engine::fixture::{Failure, Phase};
use crate::mock::engine::statement::Kind;
use crate::mock::engine::wire::{Notice, backend};
use crate::mock::record::log::{Log, Raw};

/// How long replay waits for a cancel: twice the recorded wait, rounded up to a multiple of this.
const CANCEL_WAIT: Duration = Duration::from_secs(10);

impl Tap {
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
        self.follow_effect(self.session.effect_of_error(), log);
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
        let mut reason = None;
        for frame in self.held_back.drain(..) {
            self.to_client.extend_from_slice(frame.bytes());
            if reason.is_none() && frame.tag() == backend::ERROR {
                reason = Notice::decode(frame.body(), self.encoding).ok();
            }
        }
        if !self.was_terminated {
            log.problem.get_or_insert(match reason {
                Some(error) => format!(
                    "the upstream closed a connection that was sending COPY data: {}",
                    error.field(b'M')
                ),
                None => {
                    "the upstream closed a connection with no error message; see its log".into()
                }
            });
        }
    }
}

/// Whether the error is about a wrong name or count in a message, and not about a value or a plan.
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
