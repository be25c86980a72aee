//! The life of one execution in the log: its start, and its end if it succeeds.

use std::sync::Arc;
use std::time::Instant;

use tokio_postgres::types::Type;

use super::{Expected, NamedTest, Prepared, Sql, Tap};
use crate::mock::engine::fixture::{CopyData, Direction, Role, Step};
use crate::mock::engine::session::Effect;
use crate::mock::engine::statement::{Kind, describe_cursor_sql, function_call_sql};
use crate::mock::engine::value::{Format, Value};
use crate::mock::engine::wire::backend::Field;
use crate::mock::engine::wire::{Bind, Formats, Malformed, Notice, Target};
use crate::mock::record::log::{Log, Observed, Raw};
use crate::mock::record::suite::parts::named_test;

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
                let prepared = self.requested().ok_or_else(made_by_sql)?;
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
    pub(super) fn requested(&self) -> Option<Prepared> {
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
            self.named_test
                .iter_mut()
                .for_each(|named| named.has_begun = true);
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
            depends_on_local_settings: self.session.depends_on_local_settings(&sql.statement),
            is_in_transaction: !self.is_idle(),
            is_undone: false,
            step: Step {
                role,
                context: self.session.context().clone(),
                ..Step::new(sql.text, sql.statement)
            },
            raw,
            connection: self.connection,
            group,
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
                answer.tag = crate::mock::engine::fixture::with_row_count(&tag, rows)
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

    pub(super) fn end(&mut self, index: usize, log: &mut Log, now: Instant) {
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
        let statement = log.observed[index].step.statement.clone();
        let effect = self.session.succeed(&statement);
        self.follow_effect(effect, log);
        self.uncommitted.push(index, self.session.level());
        let observed = &mut log.observed[index];
        if let Some(test) = named_test(observed) {
            self.named_test = Some(NamedTest {
                test,
                has_begun: false,
            });
        }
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
                log.types
                    .values_mut()
                    .for_each(|known| known.may_have_changed = true);
            }
            (Kind::Deallocate, Some(name)) => drop(self.statements.remove(name.text.as_bytes())),
            _ => {}
        }
    }

    pub(super) fn follow_effect(&mut self, effect: Effect, log: &mut Log) {
        let ended = self.uncommitted.follow(effect);
        if effect == Effect::Commit {
            return self.commit_channels(&ended, log);
        }
        for index in ended {
            log.observed[index].is_undone = true;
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
}

pub(super) fn made_by_sql() -> Malformed {
    Malformed::new(
        "it used a statement or cursor that SQL made through a protocol message; use EXECUTE or FETCH",
    )
}
