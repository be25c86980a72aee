//! LISTEN and NOTIFY, which take effect when their transaction commits.

use super::connection::Turn;
use crate::mock::fixture::Step;
use crate::mock::session::Status;
use crate::mock::statement::Kind;
use crate::mock::wire::backend;

/// What a connection has done to channels, and no other can see yet.
#[derive(Default)]
pub(super) struct Uncommitted {
    /// Each LISTEN and UNLISTEN, with the depth of its savepoint.
    subscriptions: Vec<(Kind, usize)>,
    /// Only those that were heard are recorded, so nothing undoes these.
    notifications: Vec<(String, String)>,
}

impl Uncommitted {
    pub(super) fn roll_back(&mut self) {
        self.subscriptions.clear();
    }
}

impl Turn<'_> {
    /// Follows a step that succeeded, given the status before it.
    pub(super) fn follow_channels(&mut self, kind: &Kind, step: &Step, before: Status) {
        let (depth, pending) = (self.state.session.depth(), &mut self.state.channels);
        pending
            .notifications
            .extend_from_slice(&step.answer.notifications);
        match kind {
            Kind::Listen(_) | Kind::Unlisten(_) | Kind::DiscardAll => {
                pending.subscriptions.push((kind.clone(), depth));
            }
            Kind::RollbackTo => pending.subscriptions.retain(|(_, made)| *made < depth),
            Kind::Release => {
                for (_, made) in &mut pending.subscriptions {
                    *made = depth.min(*made);
                }
            }
            Kind::Commit | Kind::Chain { commits: true } if before != Status::Failed => {
                self.commit_channels();
            }
            Kind::Commit | Kind::Rollback | Kind::Chain { .. } => pending.roll_back(),
            _ => {}
        }
        if step.answer.disconnect {
            self.send_notifications();
        }
    }

    pub(super) fn commit_channels(&mut self) {
        if let Some(peer) = self.progress.peers.get_mut(&self.state.process_id) {
            for (change, _) in self.state.channels.subscriptions.drain(..) {
                match change {
                    Kind::Listen(channel) => drop(peer.channels.insert(channel)),
                    Kind::Unlisten(Some(channel)) => drop(peer.channels.remove(&channel)),
                    _ => peer.channels.clear(),
                }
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

    pub(super) fn deliver_notifications(&mut self) {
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
