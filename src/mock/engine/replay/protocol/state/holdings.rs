//! Following the state that a connection makes and ends.

use super::Resolved;
use crate::mock::engine::replay::matching::request::Request;
use crate::mock::engine::replay::protocol::context::MessageContext;
use crate::mock::engine::session::holdings::LOCK;

impl MessageContext<'_> {
    /// Follows a request that succeeded.
    pub(crate) fn follow_holdings(&mut self, request: Request<'_>, resolved: &Resolved) {
        let (fixture, labels) = (self.fixture, &resolved.step.state);
        let level = self.state.session.level();
        let holdings = &mut self.state.session.holdings;
        holdings.follow_endings(
            (&request.sql.statement, request.params),
            &labels.needs,
            &|queue, label| fixture.queue_makes(queue, label),
            level,
        );
        let queue = (resolved.id.map(|id| &fixture.steps[id]))
            .filter(|indexed| fixture.blocks[indexed.block].is_any_order)
            .map(|indexed| indexed.queue.index());
        for label in &labels.makes {
            holdings.make(label, queue, level);
        }
        if let Some(peer) = self.progress.peers.open.get_mut(&self.state.process_id) {
            peer.locks = holdings.slots(LOCK).map(String::from).collect();
        }
    }
}
