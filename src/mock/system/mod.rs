//! What several parts need from the operating system.

pub(crate) mod ambient;
pub(crate) mod background;
pub(crate) mod environment;
pub(crate) mod limits;
pub(crate) mod shell;
pub(super) mod store;
pub(crate) mod text_file;
pub(crate) mod warning;
