//! Whether a connection has the state that a step relied on.

use super::index::{IndexedFixture, IndexedStep, QueueId};
use super::search::View;
use crate::mock::engine::session::holdings::{ABSENT, ELSEWHERE};

impl IndexedFixture {
    /// Concurrent tasks may use each other's steps of one queue, and so get each other's labels.
    pub(crate) fn queue_makes(&self, queue: usize, label: &str) -> bool {
        let steps = self.queues.get(QueueId::new(queue)).into_iter().flatten();
        let mut made = steps.flat_map(|&id| &self.steps[id].step.state.makes);
        made.any(|made| made == label)
    }
}

impl View<'_> {
    /// The first label that `indexed` needs and the connection lacks.
    pub(crate) fn unmet_need(self, indexed: &IndexedStep) -> Option<&str> {
        let holdings = &self.session.holdings;
        let queue_makes = |queue, label: &str| self.fixture.queue_makes(queue, label);
        // With no fixed order, what a connection must not have depends on the schedule.
        let is_free = || self.fixture.blocks[indexed.block].is_any_order;
        let is_met = |label: &str| {
            if let Some(slot) = label.strip_prefix(ABSENT) {
                return is_free() || holdings.label_in(slot).is_none();
            }
            let Some(lock) = label.strip_suffix(ELSEWHERE) else {
                return holdings.find(label, &queue_makes).is_some();
            };
            let mut held = (self.progress.peers.open.values()).flat_map(|peer| &peer.locks);
            is_free() || (holdings.label_in(lock).is_none() && held.any(|held| held == lock))
        };
        let mut needs = indexed.step.state.needs.iter().map(String::as_str);
        needs.find(|label| !is_met(label))
    }
}
