//! The channels that a connection listens on.

use std::collections::BTreeSet;

use crate::mock::engine::statement::Kind;

pub(crate) type Channels = BTreeSet<String>;

/// A change to them, which takes effect when its transaction commits.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Subscription {
    Listen(String),
    Unlisten(String),
    UnlistenAll,
}

impl Subscription {
    /// The change that a statement of this kind spells out.
    pub(crate) fn of(kind: &Kind) -> Option<Self> {
        match kind {
            Kind::Listen(channel) => Some(Self::Listen(channel.clone())),
            Kind::Unlisten(Some(channel)) => Some(Self::Unlisten(channel.clone())),
            Kind::Unlisten(None) | Kind::DiscardAll => Some(Self::UnlistenAll),
            _ => None,
        }
    }

    pub(crate) fn apply(self, channels: &mut Channels) {
        match self {
            Self::Listen(channel) => drop(channels.insert(channel)),
            Self::Unlisten(channel) => drop(channels.remove(&channel)),
            Self::UnlistenAll => channels.clear(),
        }
    }
}
