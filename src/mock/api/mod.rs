//! What users call: the handle, its options, expectations, the attribute and the project file.

pub(crate) mod attribute;
#[cfg(feature = "cli")]
pub mod command;
pub(crate) mod expect;
mod mode;
pub(crate) mod options;
pub(crate) mod project;
pub(crate) mod recorded_handle;
pub(crate) mod replaced;
pub(crate) mod save;
#[cfg(feature = "cli")]
pub(crate) mod timeline;
pub(crate) mod update;
mod warnings;
