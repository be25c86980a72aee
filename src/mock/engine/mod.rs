//! Fixtures, and all that is computed from them.

pub(crate) mod fixture;
pub(crate) mod pattern;
pub(crate) mod replay;
pub(crate) mod rerecord;
pub(crate) mod session;
pub(crate) mod statement;
pub(crate) mod template;
pub(super) mod type_lookup;
pub(crate) mod value;
pub(crate) mod volatile;
pub(crate) mod wire;
