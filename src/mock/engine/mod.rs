//! Fixtures, and all that is computed from them.

mod editable;
pub(crate) mod fixture;
pub(crate) mod replay;
pub(crate) mod rerecord;
pub(crate) mod secrets;
pub(crate) mod session;
pub(crate) mod statement;
pub(crate) mod template;
pub(crate) mod text;
pub(super) mod type_lookup;
pub(crate) mod value;
pub(crate) mod volatile;
pub(crate) mod wire;
