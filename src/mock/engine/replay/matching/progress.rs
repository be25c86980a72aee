//! How far a replay has come, and what its connections know of each other.

use std::task::Waker;

use foldhash::HashMap;

use super::index::{IndexedFixture, SchemaVersion, masked_digest, request_digest};
use super::matcher::Matcher;
use super::position::TransactionPosition;
use super::request::Request;
use super::templates::Mask;
use crate::mock::engine::session::{Channels, Context};
use crate::mock::engine::template::{Bindings, Kind, NewBindings, ValueFormat, separates_words};
use crate::mock::engine::value::Value;

/// The steps of a variable that has more than this many are not worth looking through.
const FEW_USES: usize = 64;

pub(crate) struct Progress {
    pub used: Vec<bool>,
    pub bindings: Bindings,
    /// The first block with a step still to come.
    pub block: usize,
    /// How many steps have been used; it tells a waiting connection that others get on.
    pub taken: usize,
    remaining_in_block: usize,
    schema_version: SchemaVersion,
    /// For each queue, how many of its first entries are used.
    heads: Vec<usize>,
    pub first_mismatch: Option<String>,
    pub mismatches: usize,
    pub peers: HashMap<i32, Peer>,
    last_process_id: i32,
    /// Connections that wait for their turn.
    waiting: Vec<Waker>,
}

/// What other connections can reach of one.
#[derive(Default)]
pub(crate) struct Peer {
    pub waker: Option<Waker>,
    pub database: Option<String>,
    pub channels: Channels,
    /// Sender, channel and payload.
    pub inbox: Vec<(i32, String, String)>,
    pub is_cancelled: bool,
}

impl Peer {
    pub(crate) fn wake(&self) {
        self.waker.iter().for_each(Waker::wake_by_ref);
    }
}

impl Progress {
    pub(crate) fn new(script: &IndexedFixture) -> Self {
        let mut progress = Self {
            used: vec![false; script.entries.len()],
            bindings: Bindings::default(),
            block: 0,
            taken: 0,
            remaining_in_block: script.blocks[0].required,
            schema_version: 0,
            heads: vec![0; script.queues.len()],
            first_mismatch: None,
            mismatches: 0,
            peers: HashMap::default(),
            last_process_id: 1000,
            waiting: Vec::new(),
        };
        progress.leave_finished_blocks(script);
        progress
    }

    pub(crate) fn join(&mut self, database: Option<String>) -> i32 {
        self.last_process_id += 1;
        self.peers.insert(
            self.last_process_id,
            Peer {
                database,
                ..Peer::default()
            },
        );
        self.last_process_id
    }

    /// The block in which a connection's next step must lie.
    pub(crate) fn block_at(&self, script: &IndexedFixture, place: &TransactionPosition) -> usize {
        place
            .last
            .map_or(self.block, |last| script.entries[last].block)
    }

    /// The state of the schema as a connection sees it.
    pub(crate) fn schema_version_at(
        &self,
        script: &IndexedFixture,
        place: &TransactionPosition,
    ) -> SchemaVersion {
        match place.last.map(|last| &script.entries[last]) {
            Some(last) if !script.blocks[last.block].is_any_order => {
                let in_run = last
                    .version_before_run
                    .map(|first| first + place.run_length());
                in_run.unwrap_or(last.version_after)
            }
            _ => self.schema_version,
        }
    }

    pub(crate) fn matcher<'a>(&'a self, script: &'a IndexedFixture) -> Matcher<'a> {
        Matcher {
            variables: &script.variables,
            bindings: &self.bindings,
        }
    }

    /// The step that `request` is, if that may come now, and the values that it gives to variables.
    pub(crate) fn find(
        &self,
        script: &IndexedFixture,
        place: &TransactionPosition,
        context: &Context,
        request: Request<'_>,
    ) -> Option<(usize, NewBindings)> {
        let form = request.sql.form?;
        let find_in = |(queue, mask): (usize, Option<&Mask>)| {
            let fits = |index: usize| {
                let entry = script.entries.get(index)?;
                (entry.queue == queue && !self.used[index] && entry.form == form).then_some(())?;
                entry
                    .follows
                    .clone()
                    .all(|earlier| self.used[earlier])
                    .then_some(())?;
                Some((
                    index,
                    self.matcher(script)
                        .request(&entry.step, request, context)?,
                ))
            };
            // Staying with one recorded transaction keeps its answers consistent with each other.
            let successor = place.last.map(|last| last + 1);
            let mut candidates = successor
                .into_iter()
                .chain(self.uses_of_values(script, mask, request).iter().copied());
            candidates
                .find_map(fits)
                .or_else(|| self.unused(script, queue).find_map(fits))
        };
        let unparsed = script.forms[form].varies.then_some(None);
        let queues = unparsed.into_iter().chain([Some(request.params)]);
        let queues =
            queues.flat_map(|params| self.queues_for(script, place, context, request, params));
        queues
            .filter_map(find_in)
            .min_by_key(|(index, fresh)| (fresh.len(), *index))
    }

    /// The queues in which the step for `request` may stand.
    pub(crate) fn queues_for<'a>(
        &self,
        script: &'a IndexedFixture,
        place: &TransactionPosition,
        context: &Context,
        request: Request<'_>,
        params: Option<&[Value]>,
    ) -> Vec<(usize, Option<&'a Mask>)> {
        let (Some(form), statement) = (request.sql.form, &request.sql.statement) else {
            return Vec::new();
        };
        let (block, path, alias) = (
            self.block_at(script, place),
            place.path(statement),
            place.alias(statement),
        );
        let plain = script
            .variables
            .is_empty()
            .then(|| (request_digest(form, alias, context, params), None));
        let masked = |mask: &'a Mask| {
            (
                masked_digest(form, alias, mask.digest(statement, context, params)),
                Some(mask),
            )
        };
        let digests = plain
            .into_iter()
            .chain(script.forms[form].masks.iter().map(masked));
        digests
            .filter_map(|(digest, mask)| Some((script.queue(block, path, digest)?, mask)))
            .collect()
    }

    pub(crate) fn unused(
        &self,
        script: &IndexedFixture,
        queue: usize,
    ) -> impl Iterator<Item = usize> {
        let rest = script.queues[queue][self.heads[queue]..].iter();
        rest.copied().filter(|&index| !self.used[index])
    }

    /// The few steps of a variable whose value is in `request`, so that a long queue need not be searched.
    fn uses_of_values<'a>(
        &self,
        script: &'a IndexedFixture,
        mask: Option<&Mask>,
        request: Request<'_>,
    ) -> &'a [usize] {
        let texts = mask.map(|mask| mask.covered(&request.sql.statement, request.params));
        let values = texts
            .iter()
            .flatten()
            .flat_map(|text| text.split(separates_words).chain([&**text]));
        let owner = |value: &str| {
            let as_uuid = || {
                self.bindings
                    .owner(&ValueFormat::default().read(Kind::Uuid, value)?)
            };
            self.bindings.owner(value).or_else(as_uuid)
        };
        let mut uses = values
            .filter_map(owner)
            .map(|variable| &script.uses[variable][..]);
        uses.find(|uses| uses.len() <= FEW_USES).unwrap_or_default()
    }

    /// Makes each of two entries of one queue as used as the other was.
    pub(crate) fn exchange(&mut self, script: &IndexedFixture, first: usize, second: usize) {
        self.used.swap(first, second);
        let queue = script.entries[first].queue;
        let position = script.queues[queue].partition_point(|&index| index < first);
        self.heads[queue] = self.heads[queue].min(position);
    }

    pub(crate) fn bind(&mut self, fresh: NewBindings) {
        if !fresh.is_empty() {
            self.bindings.bind(fresh);
            self.waiting.drain(..).for_each(Waker::wake);
        }
    }

    /// The first unused step that `request` is, in a block still to come.
    pub(crate) fn find_later(
        &self,
        script: &IndexedFixture,
        place: &TransactionPosition,
        context: &Context,
        request: Request<'_>,
    ) -> Option<usize> {
        let executions = &script.forms[request.sql.form?].executions;
        let later = executions.partition_point(|&index| script.entries[index].block <= self.block);
        let statement = &request.sql.statement;
        let (path, alias) = (place.path(statement), place.alias(statement));
        executions[later..].iter().copied().find(|&index| {
            let entry = &script.entries[index];
            (entry.path, entry.alias) == (path, alias)
                && self
                    .matcher(script)
                    .request(&entry.step, request, context)
                    .is_some()
        })
    }

    pub(crate) fn take(&mut self, script: &IndexedFixture, index: usize) {
        let entry = &script.entries[index];
        self.used[index] = true;
        self.taken += 1;
        let head = &mut self.heads[entry.queue];
        while script.queues[entry.queue]
            .get(*head)
            .is_some_and(|&first| self.used[first])
        {
            *head += 1;
        }
        if entry.is_required {
            // Other connections see a transaction's changes only once it is over.
            if !entry.in_transaction || script.blocks[entry.block].is_any_order {
                self.schema_version += usize::from(entry.version_after != entry.schema_version);
            }
            self.remaining_in_block -= 1;
            self.leave_finished_blocks(script);
        }
    }

    pub(crate) fn wait_for_turn(&mut self, waker: &Waker) {
        if !self.waiting.iter().any(|waiting| waiting.will_wake(waker)) {
            self.waiting.push(waker.clone());
        }
    }

    pub(crate) fn note_mismatch(&mut self, message: &str) {
        self.first_mismatch.get_or_insert_with(|| message.into());
        self.mismatches += 1;
        self.waiting.drain(..).for_each(Waker::wake);
    }

    fn leave_finished_blocks(&mut self, script: &IndexedFixture) {
        while self.remaining_in_block == 0
            && let Some(next) = script.blocks.get(self.block + 1)
        {
            self.block += 1;
            self.remaining_in_block = next.required;
            self.schema_version = next.schema_version;
            self.waiting.drain(..).for_each(Waker::wake);
        }
    }
}
