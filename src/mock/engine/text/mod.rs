//! Reading and rewriting plain text.

pub(crate) mod atoms;
pub(crate) mod escape;
pub(crate) mod pattern;
