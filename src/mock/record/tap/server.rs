//! The server's messages: each is matched with the request that it answers.

use std::sync::Arc;
use std::time::Instant;

use tokio_postgres::types::Type;

use super::execution::made_by_sql;
use super::{Expected, Pending, Portal, Prepared, Tap};
use crate::mock::engine::fixture::{Copy, CopyData, Direction, Role};
use crate::mock::engine::session::Effect;
use crate::mock::engine::wire::backend;
use crate::mock::engine::wire::backend::Field;
use crate::mock::engine::wire::{Frame, Malformed, Notice, Reader, Target};
use crate::mock::record::catalog;
use crate::mock::record::log::{Log, Notification, Raw};

impl Tap {
    pub(in crate::mock::record) fn server_sent(
        &mut self,
        frame: Frame,
        log: &mut Log,
        now: Instant,
    ) -> Result<(), Malformed> {
        if self.upload.is_some() && (frame.tag() == backend::ERROR || !self.held_back.is_empty()) {
            self.held_back.push(frame);
            return Ok(());
        }
        while self
            .pending
            .pop_front_if(|head| matches!(head.expected, Expected::Upload(_)))
            .is_some()
        {}
        let mut body = frame.body();
        let head = self.pending.front().map(|head| &head.expected);
        let is_ours = matches!(head, Some(Expected::Describe { ours: true, .. }));
        match frame.tag() {
            backend::NOTIFICATION => log.notifications.push(Notification {
                listener: self.connection,
                sender: body.i32()?,
                channel: self.text(&mut body)?,
                payload: self.text(&mut body)?,
                at: now,
            }),
            backend::PARAMETER_STATUS => {
                let (name, value) = (self.text(&mut body)?, self.text(&mut body)?);
                if self.repeats_user(&name, &value) {
                    return Ok(());
                }
                self.follow_report(name, value, log, now);
            }
            _ if matches!(head, Some(Expected::Types(_))) => {
                return self.follow_type_lookup(&frame, log, now);
            }
            _ if matches!(head, Some(Expected::Channels(_))) => {
                return self.follow_channel_lookup(frame, log, now);
            }
            backend::READY => {
                self.follow_ready(frame, log, now);
                return Ok(());
            }
            backend::ERROR => {
                self.follow_error(&Notice::decode(body, self.encoding)?, log, now);
            }
            backend::NOTICE => self.follow_notice(Notice::decode(body, self.encoding)?, log, now),
            backend::PARSE_COMPLETE | backend::BIND_COMPLETE | backend::CLOSE_COMPLETE => {
                self.follow_completion(log, now);
            }
            backend::PARAMETER_DESCRIPTION | backend::ROW_DESCRIPTION | backend::NO_DATA => {
                self.follow_description(&frame, log, now)?;
                if is_ours {
                    return Ok(());
                }
            }
            backend::DATA_ROW => {
                let row = body.list(Reader::value)?;
                let index = self.execution(log, now)?;
                log.observed[index].raw.rows.push(row);
            }
            backend::FUNCTION_RESULT => {
                let index = self.execution(log, now)?;
                log.observed[index].raw.rows.push(vec![body.value()?]);
                self.complete(Some(String::new()), log, now)?;
            }
            backend::COMMAND_COMPLETE => {
                let tag = self.text(&mut body)?;
                self.complete(Some(tag), log, now)?;
            }
            backend::EMPTY_QUERY => self.complete(Some(String::new()), log, now)?,
            backend::PORTAL_SUSPENDED => self.complete(None, log, now)?,
            backend::COPY_IN | backend::COPY_OUT => {
                let direction = if frame.tag() == backend::COPY_IN {
                    Direction::In
                } else {
                    Direction::Out
                };
                let (binary, columns) = (body.u8()? == 1, body.u16()?);
                let index = self.execution(log, now)?;
                log.observed[index].step.copy = Some(Copy {
                    direction,
                    binary,
                    columns,
                    data: CopyData::Aborted,
                });
                if direction == Direction::In {
                    self.start_upload(log, now)?;
                }
            }
            backend::COPY_DATA => self.download.push(body.0),
            backend::COPY_DONE => {}
            tag => {
                return Err(Malformed(format!(
                    "unexpected message type {:?}",
                    char::from(tag)
                )));
            }
        }
        self.to_client.extend_from_slice(frame.bytes());
        Ok(())
    }

    fn text(&self, body: &mut Reader) -> Result<String, Malformed> {
        Ok(self.encoding.decode(&body.str()?).into_owned())
    }

    pub(super) fn follow_completion(&mut self, log: &mut Log, now: Instant) {
        let Some(Pending { expected, sent, .. }) = self.pending.pop_front() else {
            return;
        };
        match expected {
            Expected::Parse {
                name,
                sql,
                leads_in,
            } => {
                log.lead_ins
                    .extend(leads_in.then_some((self.connection, sent..now)));
                self.statements.insert(
                    name,
                    Prepared {
                        sql,
                        raw: Raw::empty(self.encoding),
                    },
                );
            }
            Expected::Bind(bind) => match self.bound(&bind) {
                Some(prepared) => drop(self.portals.insert(
                    bind.portal,
                    Portal {
                        prepared,
                        observed: None,
                        depth: self.session.depth(),
                    },
                )),
                None => drop(self.portals.remove(&bind.portal)),
            },
            Expected::Close(Target::Statement, name) => drop(self.statements.remove(&name)),
            Expected::Close(Target::Portal, name) => drop(self.portals.remove(&name)),
            _ => {}
        }
    }

    fn follow_description(
        &mut self,
        frame: &Frame,
        log: &mut Log,
        now: Instant,
    ) -> Result<(), Malformed> {
        let described = match self.pending.front().map(|head| &head.expected) {
            Some(Expected::Describe { target, name, ours }) => Some((*target, name.clone(), *ours)),
            _ => None,
        };
        if frame.tag() == backend::PARAMETER_DESCRIPTION {
            let oids: Arc<[u32]> = frame.body().list(Reader::u32)?.into();
            self.sight(oids.iter().copied(), log);
            let prepared = described.and_then(|(_, name, _)| self.statements.get_mut(&name));
            prepared.ok_or_else(made_by_sql)?.raw.param_oids = oids;
            return Ok(());
        }
        let fields: Option<Arc<[Field]>> = match frame.tag() {
            backend::NO_DATA => None,
            _ => Some(backend::read_fields(frame.body(), self.encoding)?.into()),
        };
        self.sight(
            fields
                .iter()
                .flat_map(|fields| fields.iter().map(|field| field.type_oid)),
            log,
        );
        match described {
            Some((Target::Statement, name, ours)) => {
                if let Some(prepared) = self.statements.get_mut(&name).filter(|_| ours) {
                    prepared.raw.fields = fields;
                    let prepared = prepared.clone();
                    self.observe(prepared, Role::Description, log, now);
                }
            }
            Some((Target::Portal, name, _)) if self.portals.contains_key(&name) => {
                self.portals
                    .entry(name)
                    .and_modify(|portal| portal.prepared.raw.fields = fields);
            }
            Some((Target::Portal, _, true)) => {}
            // A statement of a simple query, or a cursor that SQL made.
            cursor => {
                let index = self.execution(log, now)?;
                log.observed[index].raw.fields = fields;
                return if cursor.is_some() {
                    self.complete(Some(String::new()), log, now)
                } else {
                    Ok(())
                };
            }
        }
        self.pending.pop_front();
        Ok(())
    }

    fn follow_ready(&mut self, frame: Frame, log: &mut Log, now: Instant) {
        let ends = |head: &mut Pending| {
            matches!(
                head.expected,
                Expected::Sync | Expected::Query { .. } | Expected::Call { .. }
            )
        };
        let status = frame.body().u8().unwrap_or_default();
        let is_cut_short = match self.pending.pop_front_if(ends).map(|head| head.expected) {
            Some(Expected::Query { statements, .. }) => !statements.is_empty(),
            _ => false,
        };
        if is_cut_short || status != self.session.status as u8 {
            let latest = self
                .latest
                .1
                .last()
                .map_or("", |&index| &log.observed[index].step.sql);
            log.problem.get_or_insert(format!(
                "ysql and the server read the statements around {latest:?} differently; send them one at a time"
            ));
        }
        log.connections[self.connection].asked_to_cancel = false;
        if self.is_idle() {
            self.session.settle();
            self.follow_effect(Effect::Commit, log);
            self.portals.clear();
            self.may_look_up_inside = false;
        }
        self.look_up_types(frame, log, now);
    }

    fn sight(&mut self, oids: impl Iterator<Item = u32>, log: &Log) {
        for oid in oids.filter(|&oid| oid != 0 && Type::from_oid(oid).is_none()) {
            if log
                .types
                .get(&oid)
                .is_none_or(|known| known.may_have_changed)
            {
                self.unknown_types.insert(oid);
                self.may_look_up_inside |= !self.is_idle();
            }
        }
    }

    /// Passes `ready` on, after looking up new types. Only this connection can see those of its own transaction.
    fn look_up_types(&mut self, ready: Frame, log: &Log, now: Instant) {
        let can_ask = match ready.body().u8() {
            Ok(b'I') => true,
            Ok(b'T') => self.may_look_up_inside,
            _ => false,
        };
        self.unknown_types.retain(|oid| {
            log.types
                .get(oid)
                .is_none_or(|known| known.may_have_changed)
        });
        if can_ask && self.pending.is_empty() && !self.unknown_types.is_empty() {
            catalog::ask(
                &std::mem::take(&mut self.unknown_types),
                &mut self.to_upstream,
            );
            self.pending.push_back(Pending {
                expected: Expected::Types(ready),
                sent: now,
                group: self.group,
            });
        } else {
            self.look_up_channels(ready, log, now);
        }
    }

    fn follow_type_lookup(
        &mut self,
        frame: &Frame,
        log: &mut Log,
        now: Instant,
    ) -> Result<(), Malformed> {
        match frame.tag() {
            backend::DATA_ROW => {
                let found = catalog::read(frame.body())?;
                let parts = found.parts();
                log.types.insert(found.oid, found);
                self.sight(parts.into_iter(), log);
            }
            backend::ERROR => {
                let error = Notice::decode(frame.body(), self.encoding)?;
                log.problem.get_or_insert(format!(
                    "cannot read the description of a type: {}",
                    error.field(b'M')
                ));
            }
            backend::READY => {
                if let Some(Expected::Types(ready)) =
                    self.pending.pop_front().map(|head| head.expected)
                {
                    self.look_up_types(ready, log, now);
                }
            }
            _ => {}
        }
        Ok(())
    }
}
