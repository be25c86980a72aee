//! How far a replay has come: which steps are used, and which values the variables have.

use std::task::Waker;
use std::time::Duration;

use index_vec::{IndexVec, index_vec};

use super::index::{BlockId, IndexedFixture, QueueId, SchemaVersion, StepId};
use super::matcher::Matcher;
use super::peers::Peers;
use crate::mock::engine::environment::Clock;
use crate::mock::engine::template::{
    Bindings, NewBindings, SLACK, ServerClock, Sharing, VariableId,
};
use crate::mock::engine::value::time::Timestamp;

pub(crate) struct Progress {
    pub used: IndexVec<StepId, bool>,
    pub bindings: Bindings,
    /// The first block with a required step still to come.
    pub block: BlockId,
    /// How many steps have been used. A waiting connection sees from it that others make progress.
    pub taken: usize,
    /// The version of the schema outside any transaction.
    pub schema_version: SchemaVersion,
    pub first_mismatch: Option<String>,
    pub mismatches: usize,
    pub peers: Peers,
    clock: Clock,
    server_clock: ServerClock,
    /// `None` outside a suite.
    sharing: Option<Sharing>,
    remaining_in_block: usize,
    /// For each queue, how many steps at its start are used.
    heads: IndexVec<QueueId, usize>,
    /// The connections that wait for their turn.
    waiting: Vec<Waker>,
}

impl Progress {
    pub(crate) fn new(fixture: &IndexedFixture, clock: Clock, sharing: Option<Sharing>) -> Self {
        let block = BlockId::new(0);
        let mut progress = Self {
            used: index_vec![false; fixture.steps.len()],
            bindings: Bindings::default(),
            block,
            taken: 0,
            schema_version: 0,
            first_mismatch: None,
            mismatches: 0,
            peers: Peers::default(),
            clock,
            server_clock: ServerClock::new(&fixture.variables),
            sharing,
            remaining_in_block: fixture.blocks[block].required,
            heads: index_vec![0; fixture.queues.len()],
            waiting: Vec::new(),
        };
        let early = progress.server_clock.start(&fixture.variables, clock.now);
        progress.bind(early);
        progress.leave_finished_blocks(fixture);
        progress
    }

    pub(crate) fn matcher<'a>(
        &'a self,
        fixture: &'a IndexedFixture,
        now: Timestamp,
    ) -> Matcher<'a> {
        Matcher {
            variables: &fixture.variables,
            bindings: &self.bindings,
            clock: self.clock.at(now),
            witness: None,
        }
    }

    /// Gives values to the server's times that step `id` reads or shows. Tells how long its answer must wait for the clock.
    pub(crate) fn read_server_clock(
        &mut self,
        fixture: &IndexedFixture,
        id: StepId,
        now: Timestamp,
    ) -> Duration {
        let Some(last) = fixture.steps[id].last_server_time else {
            return Duration::ZERO;
        };
        let new = self.server_clock.read_up_to(last, &fixture.variables, now);
        self.bind(new);
        // A clock that was set back must not stall the replay.
        Duration::from_micros(self.server_clock.lead(now).clamp(0, SLACK) as u64)
    }

    pub(super) fn unused(
        &self,
        fixture: &IndexedFixture,
        queue: QueueId,
    ) -> impl Iterator<Item = StepId> {
        let rest = fixture.queues[queue][self.heads[queue]..].iter();
        rest.copied().filter(|&id| !self.used[id])
    }

    /// Swaps whether two steps of one queue are used. `first` is the earlier one.
    pub(super) fn exchange(&mut self, fixture: &IndexedFixture, first: StepId, second: StepId) {
        self.used.swap(first, second);
        let queue = fixture.steps[first].queue;
        let position = fixture.queues[queue].partition_point(|&id| id < first);
        self.heads[queue] = self.heads[queue].min(position);
    }

    pub(crate) fn bind(&mut self, new: NewBindings) {
        if new.is_empty() {
            return;
        }
        if let Some(sharing) = &self.sharing {
            new.iter()
                .for_each(|(id, value)| sharing.publish(*id, value));
        }
        self.bindings.bind(new);
        self.wake_waiting();
    }

    /// Gives each value to the variable that `renaming` has in place of its own.
    pub(super) fn rename(&mut self, renaming: &foldhash::HashMap<VariableId, VariableId>) {
        let moved = self.bindings.take_renamed(renaming);
        self.bind(moved);
    }

    /// Takes over the values of other fixtures. A shared set-up may run after its test has begun.
    pub(crate) fn inherit(&mut self) {
        if let Some(inherited) = self.sharing.as_mut().map(Sharing::take_inherited) {
            self.bind(inherited);
        }
    }

    /// Marks a step as used.
    pub(crate) fn take(&mut self, fixture: &IndexedFixture, id: StepId) {
        let indexed = &fixture.steps[id];
        self.used[id] = true;
        // A poller never stops, and must not keep a waiting connection hoping.
        self.taken += usize::from(indexed.repeating_unit.is_none());
        let (queue, head) = (
            &fixture.queues[indexed.queue],
            &mut self.heads[indexed.queue],
        );
        while queue.get(*head).is_some_and(|&first| self.used[first]) {
            *head += 1;
        }
        if indexed.is_required {
            // Other connections see a transaction's changes only once it is over.
            if !indexed.in_transaction || fixture.blocks[indexed.block].is_any_order {
                self.schema_version += usize::from(indexed.version_after != indexed.schema_version);
            }
            self.remaining_in_block -= 1;
            self.leave_finished_blocks(fixture);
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
        self.wake_waiting();
    }

    fn leave_finished_blocks(&mut self, fixture: &IndexedFixture) {
        while self.remaining_in_block == 0
            && let Some(next) = fixture.blocks.get(self.block + 1)
        {
            self.block += 1;
            self.remaining_in_block = next.required;
            self.schema_version = next.schema_version;
            self.wake_waiting();
        }
    }

    fn wake_waiting(&mut self) {
        self.waiting.drain(..).for_each(Waker::wake);
    }
}
