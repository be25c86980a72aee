//! What a server keeps for one connection.

pub(super) mod channels;
pub(super) mod cursors;
pub(super) mod grouping;
mod holdings;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use foldhash::HashMap;

use super::output::Unflushed;
use super::pool::Pool;
use super::startup;
use crate::mock::engine::fixture::{CopyData, Description, FormatVersion, Reading, Step};
use crate::mock::engine::replay::matching::index::{SchemaVersion, StepId};
use crate::mock::engine::replay::matching::position::{Bookmark, TransactionPosition};
use crate::mock::engine::replay::matching::request::Sql;
use crate::mock::engine::replay::shared::Replay;
use crate::mock::engine::session::{ClientKind, Context, Session, Settings, Status};
use crate::mock::engine::template::NewBindings;
use crate::mock::engine::value::{Encoding, Value};
use crate::mock::engine::wire::{Formats, Message, Notice, Startup, backend};
use channels::ChannelWork;
use grouping::Grouping;

/// A connection past its startup.
pub(super) struct ConnectionState {
    pub process_id: i32,
    pub client_kind: ClientKind,
    /// In a suite, the connections that it moves with from test to test.
    pub pool: Option<Arc<dyn Pool>>,
    pub session: Session,
    pub position: TransactionPosition,
    /// Where its open transaction stands in the fixtures that it has left.
    pub bookmarks: Vec<(Weak<Replay>, Bookmark)>,
    pub encoding: Encoding,
    pub statements: HashMap<Bytes, Arc<Prepared>>,
    pub portals: HashMap<Bytes, Portal>,
    pub channels: ChannelWork,
    pub grouping: Grouping,
    pub unflushed: Unflushed,
    /// The error of an implicit commit, which is sent at the next Sync.
    pub fails_at_sync: Option<Notice>,
    /// After an error in the extended protocol, the server ignores all messages up to the next Sync.
    pub skips_to_sync: bool,
    pub is_between_requests: bool,
    /// Whether the recorded server reports a changed parameter in mid-statement.
    pub reports_early: bool,

    /// The message that had to wait, and is handled again. The next five fields say how far it had come.
    pub unfinished: Option<Message>,
    pub query: Option<Query>,
    pub held: Option<Held>,
    pub interrupted: Option<Interrupted>,
    pub patience: Option<Patience>,
    pub copy: Option<IncomingCopy>,

    last_reported: Arc<Settings>,
}

#[derive(Clone)]
pub(super) struct Prepared {
    pub sql: Sql,
    pub description: Arc<Description>,
    pub schema_version: SchemaVersion,
    /// Whether the client has been told the columns.
    pub is_described: bool,
    /// Whether an earlier test prepared it, perhaps in another schema.
    pub is_inherited: bool,
}

pub(super) struct Portal {
    pub prepared: Arc<Prepared>,
    pub params: Vec<Value>,
    pub formats: Formats,
    /// Once executed: its step, and how many rows have gone out.
    pub running: Option<(Arc<Step>, usize)>,
    /// Whether its tag or its error has gone out.
    pub is_done: bool,
    /// The savepoint that it belongs to.
    pub depth: usize,
}

/// A simple query, with the statements that it has yet to run.
pub(super) struct Query {
    pub text: Arc<str>,
    pub statements: VecDeque<Range<usize>>,
    /// Whether the statement under way was matched together with all that follow it.
    pub takes_rest: Option<bool>,
}

/// The answer to a request, with values in place of its variables.
pub(super) struct Resolved {
    pub step: Arc<Step>,
    /// `None` for housekeeping.
    pub id: Option<StepId>,
    pub bindings: NewBindings,
    /// How long until the clock has reached the times in it.
    pub clock_lead: Duration,
}

/// A step that has been taken, and whose answer waits for its delay or its cancel.
pub(super) struct Held {
    pub resolved: Resolved,
    pub since: Instant,
}

/// A step whose notices and rows have gone out, and whose error waits for the cancel.
pub(super) struct Interrupted {
    pub step: Arc<Step>,
    pub until: Instant,
}

/// A request's wait for its turn. It starts again whenever another connection uses a step.
pub(super) struct Patience {
    pub since: Instant,
    pub steps_taken: usize,
}

pub(super) enum IncomingCopy {
    Receiving { bytes: Vec<u8>, reading: Reading },
    Received(CopyData),
}

impl ConnectionState {
    pub(super) fn new(
        startup: &Startup,
        server: &Settings,
        client_kind: ClientKind,
    ) -> Result<Self, Notice> {
        let (reported, encoding) = startup::parameters(startup, server)?;
        let reported = Arc::new(reported);
        Ok(Self {
            process_id: 0,
            client_kind,
            pool: None,
            session: Session::new(Context::at_startup(startup), reported.clone()),
            position: TransactionPosition::default(),
            bookmarks: Vec::new(),
            encoding,
            statements: HashMap::default(),
            portals: HashMap::default(),
            channels: ChannelWork::default(),
            grouping: Grouping::Alone,
            unflushed: Unflushed::default(),
            fails_at_sync: None,
            skips_to_sync: false,
            is_between_requests: true,
            reports_early: startup::reports_early(server),
            unfinished: None,
            query: None,
            held: None,
            interrupted: None,
            patience: None,
            copy: None,
            last_reported: reported,
        })
    }

    /// Sends ParameterStatus for the parameters that have changed since the last time.
    pub(super) fn report_changes(&mut self, out: &mut Vec<u8>) {
        let reported = self.session.reported();
        if Arc::ptr_eq(reported, &self.last_reported) {
            return;
        }
        for (name, value) in reported.iter() {
            if self.last_reported.get(name) != Some(value) {
                backend::parameter_status(out, name, value, self.encoding);
            }
        }
        self.last_reported = reported.clone();
    }

    /// Switches to the session's `client_encoding`.
    pub(super) fn adopt_encoding(&mut self) {
        let name = self.session.reported().get("client_encoding");
        if let Some(name) = name.filter(|name| *name != self.encoding.name()) {
            self.encoding = Encoding::from_name(name).unwrap_or(self.encoding);
        }
    }

    /// The replay to move to, if the pool has gone on to another test.
    pub(super) fn destination(&self, from: &Replay) -> Option<Arc<Replay>> {
        // Format 1 has all of a transaction in the fixture where its work began.
        let is_free = (self.position.last.is_none() || from.fixture.format > FormatVersion::One)
            && self.held.is_none()
            && self.interrupted.is_none()
            && self.copy.is_none();
        let current = self.pool.as_ref().filter(|_| is_free)?.current();
        (!std::ptr::eq(&*current, from)).then_some(current)
    }

    /// Takes the session, with its statements and channels, to another replay.
    pub(super) fn carry_over(&mut self, from: &Arc<Replay>, to: &Arc<Replay>) {
        if self.session.status != Status::Idle {
            let is_there =
                |(replay, _): &(Weak<Replay>, Bookmark)| replay.as_ptr() == Arc::as_ptr(to);
            let at = self.bookmarks.iter().rposition(is_there);
            let left = self
                .position
                .change_fixture(at.map(|at| self.bookmarks.remove(at).1));
            self.bookmarks
                .extend(left.map(|left| (Arc::downgrade(from), left)));
            // A mismatch fails its own test, and not those that share its transaction.
            if from.had_mismatch() {
                self.session.status = Status::InTransaction;
            }
        }
        let peer = from.progress().peers.open.remove_entry(&self.process_id);
        to.progress().peers.open.extend(peer);
        self.patience = None;
        let portals = self.portals.values_mut().map(|portal| &mut portal.prepared);
        for prepared in self.statements.values_mut().chain(portals) {
            let prepared = Arc::make_mut(prepared);
            prepared.sql = to.fixture.sql(&prepared.sql.text);
            prepared.is_inherited = true;
        }
    }
}
