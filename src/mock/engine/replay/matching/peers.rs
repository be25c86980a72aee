//! What the connections of one replay can do to each other: notify and cancel.

use std::task::Waker;

use foldhash::HashMap;

use crate::mock::engine::session::Channels;

const FIRST_PROCESS_ID: i32 = 1001;

/// The open connections, by process id.
#[derive(Default)]
pub(crate) struct Peers {
    pub open: HashMap<i32, Peer>,
    opened: i32,
}

#[derive(Default)]
pub(crate) struct Peer {
    pub waker: Option<Waker>,
    pub database: Option<String>,
    pub channels: Channels,
    /// The labels of its advisory locks.
    pub locks: Vec<String>,
    pub inbox: Vec<Notification>,
    is_cancelled: bool,
}

pub(crate) struct Notification {
    pub sender: i32,
    pub channel: String,
    pub payload: String,
}

/// The key that a CancelRequest for this process must carry.
pub(crate) fn secret_of(process_id: i32) -> i32 {
    !process_id
}

impl Peer {
    pub(crate) fn wake(&self) {
        self.waker.iter().for_each(Waker::wake_by_ref);
    }
}

impl Peers {
    /// Adds a connection and gives its process id, which is `wanted` if that is given.
    pub(crate) fn join(&mut self, database: Option<String>, wanted: Option<i32>) -> i32 {
        let process_id = wanted.unwrap_or(FIRST_PROCESS_ID + self.opened);
        self.opened += 1;
        self.open.insert(
            process_id,
            Peer {
                database,
                ..Peer::default()
            },
        );
        process_id
    }

    pub(crate) fn cancel(&mut self, process_id: i32, secret: i32) {
        let peer = self.open.get_mut(&process_id);
        if let Some(peer) = peer.filter(|_| secret == secret_of(process_id)) {
            peer.is_cancelled = true;
            peer.wake();
        }
    }

    /// Whether a cancel has come for this process since the last call.
    pub(crate) fn take_cancel(&mut self, process_id: i32) -> bool {
        let peer = self.open.get_mut(&process_id);
        peer.is_some_and(|peer| std::mem::take(&mut peer.is_cancelled))
    }
}
