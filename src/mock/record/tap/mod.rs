//! Follows one connection's messages in both directions, and logs each execution. It does no I/O.

mod channels;
mod client;
mod execution;
mod failure;
mod reports;
mod server;

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;
use channels::{ChannelLookup, Listening};
use reports::Reports;

use super::log::Raw;
use crate::mock::engine::session::{Session, Settings, Status, Uncommitted};
use crate::mock::engine::statement::Statement;
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::{Bind, Frame, Message, Target};

pub(super) struct Tap {
    pub to_upstream: Vec<u8>,
    pub to_client: Vec<u8>,
    connection: usize,
    session: Session,
    encoding: Encoding,
    /// What the server has yet to answer, in order.
    pending: VecDeque<Pending>,
    /// Counts Syncs and simple queries: the messages of one group were sent as a sequence.
    group: u64,
    /// After an error the server ignores all until the next Sync.
    skips_to_sync: bool,
    statements: HashMap<Bytes, Prepared>,
    portals: HashMap<Bytes, Portal>,
    /// The execution that is being answered, by its index in the log.
    running: Option<usize>,
    /// The executions of the latest group.
    latest: (u64, Vec<usize>),
    transaction: Option<usize>,
    /// The executions that a rollback would undo.
    uncommitted: Uncommitted<usize>,
    listening: Listening,
    reports: Reports,
    /// The COPY data that the client is sending, and that which the server is.
    upload: Option<Vec<u8>>,
    download: Vec<Bytes>,
    /// Answers held back until the client has sent all its COPY data. Otherwise an early error would make the amount
    /// vary.
    held_back: Vec<Frame>,
    /// Custom types that have yet to be looked up.
    unknown_types: BTreeSet<u32>,
    /// Whether the transaction has met an unknown type. A look-up before that would take its snapshot too early.
    may_look_up_inside: bool,
    /// Whether the connection has ended with a FATAL error.
    was_terminated: bool,
    named_test: Option<NamedTest>,
}

/// A test that the client has named.
pub(super) struct NamedTest {
    pub test: String,
    /// Whether its first statement came in the same breath.
    pub has_begun: bool,
}

struct Pending {
    expected: Expected,
    sent: Instant,
    group: u64,
}

enum Expected {
    Parse {
        name: Bytes,
        sql: Sql,
        leads_in: bool,
    },
    Bind(Bind),
    /// `ours` if the recorder asked, and the client must not see the answer.
    Describe {
        target: Target,
        name: Bytes,
        ours: bool,
    },
    Execute(Bytes),
    Close(Target, Bytes),
    Sync,
    Query {
        text: Arc<str>,
        statements: VecDeque<Range<usize>>,
    },
    Call {
        oid: u32,
        call: Bind,
    },
    /// COPY messages that came before the server asked for them.
    Upload(Message),
    /// The recorder's own look-up of types, and the client's ReadyForQuery that waits for it.
    Types(Frame),
    Channels(ChannelLookup),
}

#[derive(Clone)]
struct Sql {
    text: Arc<str>,
    statement: Arc<Statement>,
}

impl Sql {
    fn new(text: &str) -> Self {
        Self {
            text: text.into(),
            statement: Arc::new(Statement::parse(text)),
        }
    }
}

#[derive(Clone)]
struct Prepared {
    sql: Sql,
    raw: Raw,
}

struct Portal {
    prepared: Prepared,
    /// Its index in the log, once executed.
    observed: Option<usize>,
    /// The savepoint that it belongs to.
    depth: usize,
}

impl Tap {
    pub(super) fn new(connection: usize, session: Session, upstream_reports: Settings) -> Self {
        let encoding = session
            .reported()
            .get("client_encoding")
            .and_then(|name| Encoding::from_name(name));
        Self {
            to_upstream: Vec::new(),
            to_client: Vec::new(),
            connection,
            reports: Reports::new(upstream_reports),
            session,
            encoding: encoding.unwrap_or(Encoding::UTF8),
            pending: VecDeque::new(),
            group: 0,
            skips_to_sync: false,
            statements: HashMap::new(),
            portals: HashMap::new(),
            running: None,
            latest: (0, Vec::new()),
            transaction: None,
            uncommitted: Uncommitted::default(),
            listening: Listening::default(),
            upload: None,
            download: Vec::new(),
            held_back: Vec::new(),
            unknown_types: BTreeSet::new(),
            may_look_up_inside: false,
            was_terminated: false,
            named_test: None,
        }
    }

    pub(super) fn awaits_answer(&self) -> bool {
        !self.pending.is_empty() && self.upload.is_none()
    }

    /// The test that was named since the last call, once all that came with its name is answered.
    pub(super) fn take_named_test(&mut self) -> Option<NamedTest> {
        self.named_test.take_if(|_| self.pending.is_empty())
    }

    fn is_idle(&self) -> bool {
        self.session.status == Status::Idle
    }
}
