//! What the recorder has seen, still in wire form: the types to read it by may come later.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use bytes::Bytes;

use super::catalog::CatalogType;
use super::definitions::Definitions;
use crate::mock::engine::fixture::{Answer, Step, ValueNames};
use crate::mock::engine::session::{ClientKind, Context, Settings};
use crate::mock::engine::statement::Kind;
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::Formats;
use crate::mock::engine::wire::backend::Field;
use crate::mock::upstream::CancelKey;

pub(super) type Span = Range<Instant>;

#[derive(Default)]
pub(super) struct Log {
    pub server: Settings,
    /// In the order of their answers, which on one connection is the order they ran in.
    pub observed: Vec<Observed>,
    pub connections: Vec<Client>,
    pub logins: Vec<Attempt>,
    pub types: HashMap<u32, CatalogType>,
    /// As they were at the end, if any step can depend on them.
    pub definitions: Arc<Definitions>,
    pub notifications: Vec<Notification>,
    /// When a connection was being opened, or was preparing a statement.
    pub lead_ins: Vec<(usize, Span)>,
    pub calls: Calls,
    /// Why the recording cannot be trusted.
    pub problem: Option<String>,
    pub warnings: BTreeSet<String>,
    pub names: ValueNames,
    /// Whether other fixtures may borrow its look-ups. If so, they are not moved ahead of the schema changes that they
    /// saw.
    pub is_in_suite: bool,
    /// Whether the client learnt the OIDs of types, perhaps in another test.
    pub keeps_type_oids: bool,
    /// The keys of the statements for which the client stated the type of a parameter.
    pub typed_statements: Arc<HashSet<String>>,
    /// In a suite, when its test was first named.
    pub test_started: Option<Instant>,
    /// In a set-up, the transactions that go on in a later part.
    pub continued: HashSet<usize>,
    /// By database, once known: whether code in it may run LISTEN or UNLISTEN.
    pub has_listening_code: HashMap<Option<String>, bool>,
}

#[derive(Clone)]
pub(super) struct Client {
    pub client_kind: ClientKind,
    pub key: CancelKey,
    pub secret: i32,
    pub asked_to_cancel: bool,
}

/// A client's attempt to log in, which the upstream accepted or refused.
pub(super) struct Attempt {
    /// Its database, and all its startup settings.
    pub context: Context,
    pub answer: Answer,
    pub span: Span,
}

/// One execution or description.
#[derive(Clone)]
pub(super) struct Observed {
    /// The step without its types and values, which stay in `raw` until the recording ends.
    pub step: Step,
    pub raw: Raw,
    pub connection: usize,
    /// Equal for a connection's statements up to one ReadyForQuery, which share an implicit transaction.
    pub group: u64,
    /// The index in the log of its transaction's BEGIN.
    pub transaction: Option<usize>,
    pub span: Span,
    /// Whether its answer depends on transaction-local settings, such as those of `SET LOCAL`.
    pub depends_on_local_settings: bool,
    /// Whether a transaction was open when it started.
    pub is_in_transaction: bool,
    /// Whether it succeeded and has been rolled back since.
    pub is_undone: bool,
}

impl Observed {
    /// Whether it only opens or ends a transaction or a savepoint, which replay can do with no step.
    pub(super) fn is_framing(&self) -> bool {
        let statement = &self.step.statement;
        self.step.succeeds()
            && match statement.kind {
                // A second BEGIN gets a warning, and may change the transaction's modes.
                Kind::Begin => !self.is_in_transaction,
                Kind::Commit | Kind::Rollback => true,
                _ => statement.is_about_savepoint(),
            }
    }
}

#[derive(Clone)]
pub(super) struct Raw {
    pub encoding: Encoding,
    pub param_oids: Arc<[u32]>,
    pub param_formats: Formats,
    pub params: Vec<Option<Bytes>>,
    pub fields: Option<Arc<[Field]>>,
    pub rows: Vec<Vec<Option<Bytes>>>,
}

impl Raw {
    pub(super) fn type_oids(&self) -> impl Iterator<Item = u32> {
        let fields = self.fields.iter().flat_map(|fields| fields.iter());
        fields
            .map(|field| field.type_oid)
            .chain(self.param_oids.iter().copied())
    }

    pub(super) fn empty(encoding: Encoding) -> Self {
        Self {
            encoding,
            param_oids: Arc::new([]),
            param_formats: Formats::default(),
            params: Vec::new(),
            fields: None,
            rows: Vec::new(),
        }
    }
}

pub(super) struct Notification {
    pub listener: usize,
    pub sender: i32,
    pub channel: String,
    pub payload: String,
    pub at: Instant,
}

/// The times when several calls on the handle were in flight at once.
#[derive(Default)]
pub(super) struct Calls {
    in_flight: usize,
    /// Since when some call has been in flight, and whether a second has joined it.
    busy: Option<(Instant, bool)>,
    pub overlapping: Vec<Span>,
}

impl Calls {
    pub(super) fn enter(&mut self, now: Instant) {
        self.in_flight += 1;
        self.busy.get_or_insert((now, false)).1 |= self.in_flight > 1;
    }

    pub(super) fn leave(&mut self, now: Instant) {
        self.in_flight = self.in_flight.saturating_sub(1);
        if self.in_flight == 0
            && let Some((since, true)) = self.busy.take()
        {
            self.overlapping.push(since..now);
        }
    }
}
