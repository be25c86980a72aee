//! LISTEN and NOTIFY, which take effect when their transaction commits.

use crate::mock::engine::fixture::Step;
use crate::mock::engine::replay::matching::peers::{Notification, Peer, Peers};
use crate::mock::engine::session::{Effect, Session, Subscription, Uncommitted};
use crate::mock::engine::statement::Kind;
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::backend;

/// What a connection has done to channels, and no other can see yet.
#[derive(Default)]
pub(crate) struct ChannelWork {
    subscriptions: Uncommitted<Subscription>,
    /// Channels and payloads. A fixture holds only notifications that were delivered, so no rollback undoes these.
    notifications: Vec<(String, String)>,
}

impl ChannelWork {
    /// Follows a request of this `kind` that `step` has answered with success.
    pub(crate) fn follow(&mut self, kind: &Kind, step: &Step, session: &Session) {
        self.notifications
            .extend_from_slice(&step.answer.notifications);
        for change in Subscription::of(kind)
            .into_iter()
            .chain(step.answer.subscriptions())
        {
            self.subscriptions.push(change, session.level());
        }
    }

    /// Commits or undoes the work.
    pub(crate) fn settle(
        &mut self,
        effect: Effect,
        process_id: i32,
        session: &Session,
        peers: &mut Peers,
    ) {
        let changes = self.subscriptions.follow(effect);
        if effect != Effect::Commit {
            return;
        }
        if let Some(peer) = peers.open.get_mut(&process_id) {
            for change in changes {
                change.apply(&mut peer.channels);
            }
        }
        self.send(process_id, session, peers);
    }

    pub(crate) fn send(&mut self, sender: i32, session: &Session, peers: &mut Peers) {
        let database = &session.context().database;
        for (channel, payload) in self.notifications.drain(..) {
            // Every listener gets it, since one that is in a transaction may have other channels when it ends.
            let listeners = peers.open.values_mut();
            for listener in
                listeners.filter(|peer| peer.database == *database && !peer.channels.is_empty())
            {
                listener.inbox.push(Notification {
                    sender,
                    channel: channel.clone(),
                    payload: payload.clone(),
                });
                listener.wake();
            }
        }
    }
}

/// Sends a connection the notifications on its channels. Call it only outside a transaction.
pub(crate) fn deliver(peer: &mut Peer, out: &mut Vec<u8>, encoding: Encoding) {
    for Notification {
        sender,
        channel,
        payload,
    } in peer.inbox.drain(..)
    {
        if peer.channels.contains(&channel) {
            backend::notification(out, sender, &channel, &payload, encoding);
        }
    }
}
