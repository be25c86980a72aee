//! The loop over a client's messages.

use std::task::Waker;
use std::time::Instant;

use bytes::BytesMut;

use super::state::channels;
use super::state::grouping::Grouping;
use super::state::{ConnectionState, IncomingCopy};
use crate::mock::engine::environment::Now;
use crate::mock::engine::fixture::CopyData;
use crate::mock::engine::replay::matching::index::IndexedFixture;
use crate::mock::engine::replay::matching::progress::Progress;
use crate::mock::engine::replay::matching::search::View;
use crate::mock::engine::replay::shared::Replay;
use crate::mock::engine::session::{Effect, Status};
use crate::mock::engine::wire::{Frame, Malformed, Message, Notice, backend};

/// What a connection needs next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Flow {
    Input,
    /// To be advanced at this time, or sooner if woken.
    Wait(Instant),
    Closed,
}

/// Why work on a message stopped short. After a wait the message is handled again from its start.
pub(super) enum Stop {
    Wait(Instant),
    AwaitCopyData,
    Error(Notice),
    Disconnect,
}

impl From<Notice> for Stop {
    fn from(error: Notice) -> Self {
        Self::Error(error)
    }
}

/// All that handling a message can reach.
pub(super) struct MessageContext<'a> {
    pub replay: &'a Replay,
    pub fixture: &'a IndexedFixture,
    pub progress: &'a mut Progress,
    pub state: &'a mut ConnectionState,
    pub out: &'a mut Vec<u8>,
    pub now: Now,
    pub waker: &'a Waker,
}

impl MessageContext<'_> {
    pub(super) fn view(&self) -> View<'_> {
        View {
            fixture: self.fixture,
            progress: self.progress,
            position: &self.state.position,
            session: &self.state.session,
            now: self.now.wall,
        }
    }

    /// Handles messages until the input ends or one has to wait. An error closes the connection.
    pub(super) fn run(&mut self, input: &mut BytesMut) -> Result<Flow, Notice> {
        if self.state.is_between_requests {
            self.deliver_notifications();
        }
        self.state.unflushed.resume(self.out);
        loop {
            let is_copying = matches!(self.state.copy, Some(IncomingCopy::Receiving { .. }));
            let message = match self.state.unfinished.take_if(|_| !is_copying) {
                Some(message) => message,
                None => match self.next_frame(input)? {
                    Some(frame) => Message::decode(&frame)?,
                    None => break,
                },
            };
            if message == Message::Terminate {
                return Ok(Flow::Closed);
            }
            if is_copying {
                self.receive_copy(message)?;
                continue;
            }
            match self.handle(&message) {
                Ok(()) => {}
                Err(Stop::Wait(until)) => {
                    self.state.unfinished = Some(message);
                    return Ok(Flow::Wait(until));
                }
                Err(Stop::AwaitCopyData) => self.state.unfinished = Some(message),
                Err(Stop::Disconnect) => return Ok(Flow::Closed),
                Err(Stop::Error(error)) if error.is_fatal() => return Err(error),
                Err(Stop::Error(error)) => self.recover(&message, &error),
            }
        }
        self.state.unflushed.hold_back(self.out);
        Ok(Flow::Input)
    }

    fn next_frame(&self, input: &mut BytesMut) -> Result<Option<Frame>, Malformed> {
        let limit = self.replay.message_limit;
        Frame::from_client(input, limit).inspect_err(|Malformed(cause)| {
            if limit.refuses(input) {
                self.replay.note_refusal(cause);
            }
        })
    }

    fn handle(&mut self, message: &Message) -> Result<(), Stop> {
        if let Some(interrupted) = self.state.interrupted.take() {
            return Err(self.await_cancel(interrupted));
        }
        self.keep_up_with_pool()?;
        if self.state.skips_to_sync && *message != Message::Sync {
            return Ok(());
        }
        match message {
            // The server too ignores the rest of a COPY that has failed.
            Message::CopyData(_) | Message::CopyDone | Message::CopyFail(_) => return Ok(()),
            Message::Flush => {
                self.flush();
                return Ok(());
            }
            _ => self.state.is_between_requests = false,
        }
        match message {
            Message::Query(sql) => self.query(sql)?,
            Message::FunctionCall { oid, call } => self.function_call(*oid, call)?,
            Message::Parse { name, sql, types } => return self.parse(name, sql, types),
            Message::Bind(bind) => return self.bind(bind),
            Message::Describe(target, name) => return self.describe(*target, name),
            Message::Execute { portal, limit } => return self.execute(portal, *limit),
            Message::Close(target, name) => {
                self.close(*target, name);
                return Ok(());
            }
            Message::Sync => self.state.fails_at_sync.take().map_or(Ok(()), Err)?,
            _ => return Err(Notice::fatal("08P01", "unexpected password message").into()),
        }
        self.ready();
        Ok(())
    }

    /// Stops if the pool has gone on to another test. The caller then moves the connection, and tries again.
    pub(super) fn keep_up_with_pool(&self) -> Result<(), Stop> {
        match self.state.destination(self.replay) {
            Some(_) => Err(Stop::Wait(self.now.instant)),
            None => Ok(()),
        }
    }

    fn recover(&mut self, message: &Message, error: &Notice) {
        error.put_error(self.out, self.state.encoding);
        self.flush();
        self.state.session.abort();
        self.follow_effect(self.state.session.effect_of_error());
        self.state.copy = None;
        self.state.query = None;
        self.state.fails_at_sync = None;
        match message {
            Message::Query(_) | Message::FunctionCall { .. } | Message::Sync => self.ready(),
            _ => self.state.skips_to_sync = true,
        }
    }

    /// Commits an implicit transaction, and sends ReadyForQuery with all that goes before it.
    fn ready(&mut self) {
        self.state.adopt_encoding();
        if self.state.session.status == Status::Idle {
            self.state.session.settle();
            self.state.portals.clear();
            self.follow_effect(Effect::Commit);
        }
        self.deliver_notifications();
        self.state.report_changes(self.out);
        self.state.skips_to_sync = false;
        self.state.is_between_requests = true;
        self.state.grouping = Grouping::Alone;
        backend::ready(self.out, self.state.session.status as u8);
        self.flush();
    }

    pub(super) fn flush(&mut self) {
        self.state.unflushed.flush(self.out);
    }

    /// Commits or undoes what the connection has done to cursors and channels.
    pub(super) fn follow_effect(&mut self, effect: Effect) {
        let state = &mut *self.state;
        state.position.follow_effect(effect);
        state.session.holdings.follow_effect(effect);
        state.channels.settle(
            effect,
            state.process_id,
            &state.session,
            &mut self.progress.peers,
        );
    }

    fn deliver_notifications(&mut self) {
        if self.state.session.status == Status::Idle
            && let Some(peer) = self.progress.peers.open.get_mut(&self.state.process_id)
        {
            channels::deliver(peer, self.out, self.state.encoding);
        }
    }

    fn receive_copy(&mut self, message: Message) -> Result<(), Notice> {
        let Some(IncomingCopy::Receiving { bytes, reading }) = &mut self.state.copy else {
            return Ok(());
        };
        let data = match message {
            Message::CopyData(chunk) => {
                bytes.extend_from_slice(&chunk);
                return Ok(());
            }
            Message::Flush | Message::Sync => return Ok(()),
            Message::CopyDone => CopyData::from_client(bytes, *reading, self.state.encoding),
            Message::CopyFail(_) => CopyData::Aborted,
            _ => {
                return Err(Notice::fatal(
                    "08P01",
                    "unexpected message during COPY from stdin",
                ));
            }
        };
        self.state.copy = Some(IncomingCopy::Received(data));
        Ok(())
    }

    /// A client that leaves in the middle of a COPY has aborted it.
    pub(super) fn abandon_copy(&mut self) {
        if matches!(self.state.copy, Some(IncomingCopy::Receiving { .. }))
            && let Some(request) = self.state.unfinished.take()
        {
            self.state.copy = Some(IncomingCopy::Received(CopyData::Aborted));
            // No one is left to hear the answer.
            let _ = self.handle(&request);
        }
    }
}
