//! The messages about a mismatch.

pub(crate) mod difference;
pub(crate) mod excerpt;
pub(crate) mod mismatch;
