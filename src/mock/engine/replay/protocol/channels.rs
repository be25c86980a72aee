//! LISTEN and NOTIFY, which take effect when their transaction commits.

use super::connection::MessageContext;
use crate::mock::engine::fixture::Step;
use crate::mock::engine::session::{Effect, Status, Subscription, Uncommitted};
use crate::mock::engine::statement::Kind;
use crate::mock::engine::wire::backend;

/// What a connection has done to channels, and no other can see yet.
#[derive(Default)]
pub(crate) struct ChannelWork {
    subscriptions: Uncommitted<Subscription>,
    /// Only those that were heard are recorded, so nothing undoes these.
    notifications: Vec<(String, String)>,
}

impl MessageContext<'_> {
    /// Follows a request of this `kind` that `step` has answered with success.
    pub(crate) fn follow_channels(&mut self, kind: &Kind, step: &Step) {
        let (level, work) = (self.state.session.level(), &mut self.state.channels);
        work.notifications
            .extend_from_slice(&step.answer.notifications);
        for change in Subscription::of(kind)
            .into_iter()
            .chain(step.answer.subscriptions())
        {
            work.subscriptions.push(change, level);
        }
        if step.answer.disconnect {
            self.send_notifications();
        }
    }

    pub(crate) fn settle_channels(&mut self, effect: Effect) {
        let changes = self.state.channels.subscriptions.follow(effect);
        if effect != Effect::Commit {
            return;
        }
        if let Some(peer) = self.progress.peers.get_mut(&self.state.process_id) {
            for change in changes {
                change.apply(&mut peer.channels);
            }
        }
        self.send_notifications();
    }

    fn send_notifications(&mut self) {
        let state = &mut *self.state;
        let database = &state.session.context().database;
        for (channel, payload) in state.channels.notifications.drain(..) {
            let peers = self.progress.peers.values_mut();
            // A listener in a transaction may have other channels by the time it hears this.
            for listener in
                peers.filter(|peer| peer.database == *database && !peer.channels.is_empty())
            {
                listener
                    .inbox
                    .push((state.process_id, channel.clone(), payload.clone()));
                listener.wake();
            }
        }
    }

    pub(crate) fn deliver_notifications(&mut self) {
        if self.state.session.status == Status::Idle
            && let Some(peer) = self.progress.peers.get_mut(&self.state.process_id)
        {
            for (sender, channel, payload) in peer.inbox.drain(..) {
                if peer.channels.contains(&channel) {
                    backend::notification(
                        self.out,
                        sender,
                        &channel,
                        &payload,
                        self.state.encoding,
                    );
                }
            }
        }
    }
}
