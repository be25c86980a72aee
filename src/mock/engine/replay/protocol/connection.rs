//! One client's connection to a replay: its start, its input and output, and its end.

use std::sync::Arc;
use std::task::Waker;

use bytes::BytesMut;

use super::context::{Flow, MessageContext};
use super::pool::Pool;
use super::state::ConnectionState;
use crate::mock::engine::environment::Now;
use crate::mock::engine::replay::matching::logins;
use crate::mock::engine::replay::matching::peers::secret_of;
use crate::mock::engine::replay::matching::progress::Progress;
use crate::mock::engine::replay::shared::Replay;
use crate::mock::engine::session::ClientKind;
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::{Notice, Opening, Startup, backend};

pub(crate) struct Connection {
    replay: Arc<Replay>,
    client_kind: ClientKind,
    input: BytesMut,
    /// The caller sends these bytes and removes them.
    pub output: Vec<u8>,
    /// `None` before the startup and after the end.
    state: Option<ConnectionState>,
    arrival: Option<Arrival>,
    /// The time of the last call, which stands in for the time at which the connection is dropped.
    last_advanced: Option<Now>,
    is_closed: bool,
}

/// A client of a suite, which had to read the startup message to choose a fixture.
struct Arrival {
    startup: Startup,
    pool: Arc<dyn Pool>,
    /// A cancel names no fixture, so the suite hands out ids that are unique across its replays.
    process_id: i32,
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
            last_advanced: None,
            is_closed: false,
        }
    }

    /// A connection that follows `pool` from test to test.
    pub(crate) fn in_pool(pool: Arc<dyn Pool>, process_id: i32, startup: Startup) -> Self {
        let mut connection = Self::new(pool.current(), ClientKind::Tcp);
        connection.arrival = Some(Arrival {
            startup,
            pool,
            process_id,
        });
        connection
    }

    pub(crate) fn receive(&mut self, bytes: &[u8]) {
        if !self.is_closed {
            self.input.extend_from_slice(bytes);
        }
    }

    /// Answers what can be answered. `waker` is called when another connection gives this one work.
    pub(crate) fn advance(&mut self, now: Now, waker: &Waker) -> Flow {
        if self.is_closed {
            return Flow::Closed;
        }
        self.last_advanced = Some(now);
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
        now: Now,
        waker: &Waker,
    ) -> Result<Flow, Notice> {
        let state = loop {
            if let Some(state) = &mut self.state {
                break state;
            }
            if let Some(Arrival {
                startup,
                pool,
                process_id,
            }) = self.arrival.take()
            {
                self.start(startup, Some(process_id), progress, now)?.pool = Some(pool);
                continue;
            }
            match Opening::take(&mut self.input)? {
                None => return Ok(Flow::Input),
                Some(Opening::Encryption) => self.output.push(b'N'),
                Some(Opening::Cancel { process_id, secret }) => {
                    progress.peers.cancel(process_id, secret);
                    return Ok(Flow::Closed);
                }
                Some(Opening::Startup(startup)) => {
                    self.start(startup, None, progress, now)?;
                }
            }
        };
        if let Some(peer) = progress.peers.open.get_mut(&state.process_id) {
            peer.waker
                .get_or_insert_with(|| waker.clone())
                .clone_from(waker);
        }
        let (fixture, out) = (&replay.fixture, &mut self.output);
        MessageContext {
            replay,
            fixture,
            progress,
            state,
            out,
            now,
            waker,
        }
        .run(&mut self.input)
    }

    fn start(
        &mut self,
        mut startup: Startup,
        process_id: Option<i32>,
        progress: &mut Progress,
        now: Now,
    ) -> Result<&mut ConnectionState, Notice> {
        let fixture = &self.replay.fixture;
        startup.negotiate(&mut self.output)?;
        let notices = logins::answer(&startup, fixture, progress, now.wall)?;
        let mut state = ConnectionState::new(&startup, &fixture.server, self.client_kind)?;
        state.process_id = progress
            .peers
            .join(state.session.context().database.clone(), process_id);
        let key = (state.process_id, secret_of(state.process_id));
        backend::welcome(&mut self.output, &notices, &**state.session.reported(), key);
        Ok(self.state.insert(state))
    }

    fn close(&mut self, progress: &mut Progress) {
        self.is_closed = true;
        if let Some((mut state, now)) = self.state.take().zip(self.last_advanced) {
            MessageContext {
                replay: &self.replay,
                fixture: &self.replay.fixture,
                progress,
                state: &mut state,
                out: &mut Vec::new(),
                now,
                waker: Waker::noop(),
            }
            .abandon_copy();
            progress.peers.open.remove(&state.process_id);
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let replay = self.replay.clone();
        self.close(&mut replay.progress());
    }
}
