//! Steps taken apart, so that a pass can put variables in them.

pub(crate) mod naming;
pub(crate) mod step;
