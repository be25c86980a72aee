//! The ways in which a client reaches a replay or a recording.

pub(crate) mod clock_hold;
pub(crate) mod namers;
pub(crate) mod pipe;
pub(crate) mod server;
