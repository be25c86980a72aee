//! The client's messages: each is passed on, with a note of the answer to expect.

use std::sync::Arc;
use std::time::Instant;

use super::{Expected, Pending, Sql, Tap};
use crate::mock::engine::fixture::CopyData;
use crate::mock::engine::statement::{Kind, split};
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::{Malformed, Message, Target};
use crate::mock::record::log::Log;

impl Tap {
    pub(in crate::mock::record) fn client_sent(
        &mut self,
        message: Message,
        log: &mut Log,
        now: Instant,
    ) -> Result<(), Malformed> {
        if self.upload.is_some() {
            message.encode(&mut self.to_upstream);
            return self.follow_upload(message, log, now);
        }
        let (expected, ask) = match message.clone() {
            Message::Query(bytes) => {
                let text: Arc<str> = self.encoding.decode(&bytes).into();
                message.encode(&mut self.to_upstream);
                self.expect(
                    Expected::Query {
                        statements: split(&text).into(),
                        text,
                    },
                    now,
                );
                return Ok(());
            }
            Message::Parse {
                name,
                sql: bytes,
                types,
            } => {
                let sql = Sql::new(&self.encoding.decode(&bytes));
                let is_work = !matches!(sql.statement.kind, Kind::Lookup(_) | Kind::Set(_));
                if is_work && types.iter().any(|oid| *oid != 0) {
                    Arc::make_mut(&mut log.typed_statements).insert(sql.statement.key.clone());
                }
                message.encode(&mut self.to_upstream);
                let leads_in = self.pending.is_empty() && self.is_idle();
                (
                    Expected::Parse {
                        name: name.clone(),
                        sql,
                        leads_in,
                    },
                    (Target::Statement, name),
                )
            }
            Message::Bind(bind) => {
                message.encode(&mut self.to_upstream);
                let portal = bind.portal.clone();
                (Expected::Bind(bind), (Target::Portal, portal))
            }
            Message::Password(_) => return Err(Malformed::new("unexpected password message")),
            other => {
                message.encode(&mut self.to_upstream);
                let expected = match other {
                    Message::Describe(target, name) => Expected::Describe {
                        target,
                        name,
                        ours: false,
                    },
                    Message::Execute { portal, .. } => Expected::Execute(portal),
                    Message::Close(target, name) => Expected::Close(target, name),
                    Message::FunctionCall { oid, call } => Expected::Call { oid, call },
                    Message::Sync => Expected::Sync,
                    Message::CopyData(_) | Message::CopyDone | Message::CopyFail(_)
                        if !self.pending.is_empty() =>
                    {
                        Expected::Upload(other)
                    }
                    _ => return Ok(()),
                };
                self.expect(expected, now);
                return Ok(());
            }
        };
        // Drivers ask for types only when they have not cached them; the fixture needs them always.
        let (target, name) = ask;
        Message::Describe(target, name.clone()).encode(&mut self.to_upstream);
        self.expect(expected, now);
        self.expect(
            Expected::Describe {
                target,
                name,
                ours: true,
            },
            now,
        );
        Ok(())
    }

    /// The server reads the requests that are still under way in the new encoding.
    pub(super) fn change_encoding(&mut self, new: Encoding) {
        let old = std::mem::replace(&mut self.encoding, new);
        let reread = |text: &str| -> Arc<str> {
            old.encode(text)
                .map_or_else(|| text.into(), |bytes| new.decode(&bytes).into())
        };
        for later in self.pending.iter_mut().skip(1) {
            match &mut later.expected {
                Expected::Query { text, statements } => {
                    *text = reread(text);
                    *statements = split(text).into();
                }
                Expected::Parse { sql, .. } => *sql = Sql::new(&reread(&sql.text)),
                _ => {}
            }
        }
    }

    fn expect(&mut self, expected: Expected, sent: Instant) {
        self.skips_to_sync &= !matches!(expected, Expected::Sync);
        if self.skips_to_sync {
            return;
        }
        let ends_group = matches!(
            expected,
            Expected::Sync | Expected::Query { .. } | Expected::Call { .. }
        );
        self.pending.push_back(Pending {
            expected,
            sent,
            group: self.group,
        });
        self.group += u64::from(ends_group);
    }

    /// Starts to collect COPY data, with what the client has sent ahead. The server ignores a Sync among it.
    pub(super) fn start_upload(&mut self, log: &mut Log, now: Instant) -> Result<(), Malformed> {
        self.upload = Some(Vec::new());
        while self.upload.is_some()
            && let Some(ahead) = self.pending.remove(1)
        {
            if let Expected::Upload(message) = ahead.expected {
                self.follow_upload(message, log, now)?;
            }
        }
        Ok(())
    }

    fn follow_upload(
        &mut self,
        message: Message,
        log: &mut Log,
        now: Instant,
    ) -> Result<(), Malformed> {
        let Some(step) = self.running.map(|index| &mut log.observed[index].step) else {
            return Ok(());
        };
        let (Some(bytes), Some(copy)) = (&mut self.upload, &mut step.copy) else {
            return Ok(());
        };
        copy.data = match message {
            Message::CopyData(chunk) => {
                bytes.extend_from_slice(&chunk);
                return Ok(());
            }
            Message::Flush | Message::Sync => return Ok(()),
            Message::CopyDone => {
                CopyData::from_client(bytes, copy.reading(&step.sql, &log.server), self.encoding)
            }
            Message::CopyFail(_) => CopyData::Aborted,
            _ => return Err(Malformed::new("unexpected message during COPY from stdin")),
        };
        self.upload = None;
        std::mem::take(&mut self.held_back)
            .into_iter()
            .try_for_each(|frame| self.server_sent(frame, log, now))
    }
}
