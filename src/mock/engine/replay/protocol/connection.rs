//! One client's connection to a replay: its start, its loop over messages, and its end.

use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use bytes::{Bytes, BytesMut};
use foldhash::HashMap;

use super::cancel::{Interrupted, cancel, secret_of};
use super::channels::ChannelWork;
use super::execute::{Held, Patience};
use super::extended::{Portal, Prepared};
use super::grouping::Grouping;
use super::output::Unflushed;
use super::simple::Query;
use crate::mock::engine::fixture::{CopyData, Reading};
use crate::mock::engine::replay::matching::index::IndexedFixture;
use crate::mock::engine::replay::matching::logins;
use crate::mock::engine::replay::matching::position::TransactionPosition;
use crate::mock::engine::replay::matching::progress::Progress;
use crate::mock::engine::replay::{Pool, Replay};
use crate::mock::engine::session::{ClientKind, Context, Session, Settings};
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::{Frame, Malformed, Message, Notice, Opening, Startup, backend};

/// What a connection needs next.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Flow {
    Input,
    /// To be advanced at this time, or sooner if woken.
    Wait(Instant),
    Closed,
}

/// Why work on a message stopped short. After a wait the message is handled again from its start.
pub(crate) enum Stop {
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

pub(crate) struct Connection {
    replay: Arc<Replay>,
    client_kind: ClientKind,
    input: BytesMut,
    /// For the shell to send and clear.
    pub output: Vec<u8>,
    state: Option<ConnectionState>,
    /// In a suite: the startup that was read already, the pool to join and the id to take.
    arrival: Option<(Startup, Arc<dyn Pool>, i32)>,
    is_closed: bool,
}

/// A connection past its startup.
pub(crate) struct ConnectionState {
    pub process_id: i32,
    pub client_kind: ClientKind,
    pub pool: Option<Arc<dyn Pool>>,
    pub session: Session,
    pub place: TransactionPosition,
    pub encoding: Encoding,
    pub statements: HashMap<Bytes, Arc<Prepared>>,
    pub portals: HashMap<Bytes, Portal>,
    pub query: Option<Query>,
    pub held: Option<Held>,
    pub interrupted: Option<Interrupted>,
    pub patience: Option<Patience>,
    pub copy: Option<IncomingCopy>,
    /// The error of an implicit commit.
    pub fails_at_sync: Option<Notice>,
    pub channels: ChannelWork,
    pub grouping: Grouping,
    pub unflushed: Unflushed,
    pub last_reported: Arc<Settings>,
    pub skips_to_sync: bool,
    pub is_between_requests: bool,
    unfinished: Option<Message>,
}

pub(crate) enum IncomingCopy {
    Receiving { bytes: Vec<u8>, reading: Reading },
    Received(CopyData),
}

/// All that handling a message can reach.
pub(crate) struct MessageContext<'a> {
    pub replay: &'a Replay,
    pub script: &'a IndexedFixture,
    pub progress: &'a mut Progress,
    pub state: &'a mut ConnectionState,
    pub out: &'a mut Vec<u8>,
    pub now: Instant,
    pub waker: &'a Waker,
}

impl Connection {
    pub(crate) fn new(replay: Arc<Replay>, client_kind: ClientKind) -> Self {
        Self {
            replay,
            client_kind,
            input: BytesMut::new(),
            output: Vec::new(),
            state: None,
            arrival: None,
            is_closed: false,
        }
    }

    /// A connection that follows `pool` from test to test.
    pub(crate) fn in_pool(pool: Arc<dyn Pool>, process_id: i32, startup: Startup) -> Self {
        let mut connection = Self::new(pool.current(), ClientKind::Tcp);
        connection.arrival = Some((startup, pool, process_id));
        connection
    }

    pub(crate) fn receive(&mut self, bytes: &[u8]) {
        if !self.is_closed {
            self.input.extend_from_slice(bytes);
        }
    }

    /// Answers what can be answered. `waker` is called when another connection gives this one work.
    pub(crate) fn advance(&mut self, now: Instant, waker: &Waker) -> Flow {
        if self.is_closed {
            return Flow::Closed;
        }
        let replay = self.replay.clone();
        let mut progress = replay.progress();
        let flow = self
            .run(&replay, &mut progress, now, waker)
            .unwrap_or_else(|fatal| {
                let encoding = self
                    .state
                    .as_ref()
                    .map_or(Encoding::UTF8, |state| state.encoding);
                fatal.put_error(&mut self.output, encoding);
                Flow::Closed
            });
        if flow == Flow::Closed {
            self.close(&mut progress);
        }
        drop(progress);
        if let Some(state) = &mut self.state
            && let Some(next) = state.destination(&replay)
        {
            state.carry_over(&replay, &next);
            self.replay = next;
        }
        flow
    }

    fn run(
        &mut self,
        replay: &Replay,
        progress: &mut Progress,
        now: Instant,
        waker: &Waker,
    ) -> Result<Flow, Notice> {
        let state = loop {
            if let Some(state) = &mut self.state {
                break state;
            }
            let (opening, pool) = match self.arrival.take() {
                Some((startup, pool, id)) => (Some(Opening::Startup(startup)), Some((pool, id))),
                None => (Opening::take(&mut self.input)?, None),
            };
            match opening {
                None => return Ok(Flow::Input),
                Some(Opening::Encryption) => self.output.push(b'N'),
                Some(Opening::Cancel { process_id, secret }) => {
                    cancel(progress, process_id, secret);
                    return Ok(Flow::Closed);
                }
                Some(Opening::Startup(mut startup)) => {
                    startup.negotiate(&mut self.output)?;
                    let notices = logins::answer(&startup, &replay.script, progress)?;
                    let mut state = ConnectionState::start(
                        &startup,
                        &replay.script,
                        progress,
                        self.client_kind,
                    )?;
                    if let Some((pool, process_id)) = pool {
                        state.join(pool, process_id, progress);
                    }
                    let key = (state.process_id, secret_of(state.process_id));
                    backend::welcome(&mut self.output, &notices, &*state.last_reported, key);
                    self.state = Some(state);
                }
            }
        };
        if let Some(peer) = progress.peers.get_mut(&state.process_id) {
            peer.waker
                .get_or_insert_with(|| waker.clone())
                .clone_from(waker);
        }
        let (script, out) = (&replay.script, &mut self.output);
        MessageContext {
            replay,
            script,
            progress,
            state,
            out,
            now,
            waker,
        }
        .run(&mut self.input)
    }

    fn close(&mut self, progress: &mut Progress) {
        self.is_closed = true;
        if let Some(mut state) = self.state.take() {
            MessageContext {
                replay: &self.replay,
                script: &self.replay.script,
                progress,
                state: &mut state,
                out: &mut Vec::new(),
                now: Instant::now(),
                waker: Waker::noop(),
            }
            .abandon_copy();
            progress.peers.remove(&state.process_id);
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let replay = self.replay.clone();
        self.close(&mut replay.progress());
    }
}

impl ConnectionState {
    fn start(
        startup: &Startup,
        script: &IndexedFixture,
        progress: &mut Progress,
        client_kind: ClientKind,
    ) -> Result<Self, Notice> {
        let (reported, encoding) = super::startup::parameters(startup, &script.server)?;
        let (context, reported) = (Context::at_startup(startup), Arc::new(reported));
        Ok(Self {
            process_id: progress.join(context.database.clone()),
            client_kind,
            pool: None,
            session: Session::new(context, reported.clone()),
            place: TransactionPosition::default(),
            encoding,
            statements: HashMap::default(),
            portals: HashMap::default(),
            query: None,
            held: None,
            interrupted: None,
            patience: None,
            copy: None,
            fails_at_sync: None,
            channels: ChannelWork::default(),
            grouping: Grouping::Alone,
            unflushed: Unflushed::default(),
            unfinished: None,
            last_reported: reported,
            skips_to_sync: false,
            is_between_requests: true,
        })
    }
}

impl MessageContext<'_> {
    fn run(&mut self, input: &mut BytesMut) -> Result<Flow, Notice> {
        if self.state.is_between_requests {
            self.deliver_notifications();
        }
        self.resume_output();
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
        self.keep_back_unflushed();
        Ok(Flow::Input)
    }

    fn next_frame(&self, input: &mut BytesMut) -> Result<Option<Frame>, Malformed> {
        Frame::from_client(input).inspect_err(|Malformed(cause)| {
            if Frame::is_past_our_limit(input) {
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

    fn recover(&mut self, message: &Message, error: &Notice) {
        error.put_error(self.out, self.state.encoding);
        self.flush();
        self.state.session.abort();
        self.follow_effect(self.state.session.effect_of_error());
        (self.state.copy, self.state.query, self.state.fails_at_sync) = (None, None, None);
        match message {
            Message::Query(_) | Message::FunctionCall { .. } | Message::Sync => self.ready(),
            _ => self.state.skips_to_sync = true,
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

    /// A client that leaves in the middle of a COPY has given it up.
    fn abandon_copy(&mut self) {
        if matches!(self.state.copy, Some(IncomingCopy::Receiving { .. }))
            && let Some(request) = self.state.unfinished.take()
        {
            self.state.copy = Some(IncomingCopy::Received(CopyData::Aborted));
            // No one is left to hear the answer.
            let _ = self.handle(&request);
        }
    }
}
