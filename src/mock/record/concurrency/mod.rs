//! Which work ran at the same time, or may do so in another run.

pub(super) mod overlap;
pub(super) mod races;
