//! Which step answers a request.

pub(crate) mod describe;
pub(crate) mod housekeeping;
pub(crate) mod index;
pub(crate) mod indexer;
pub(crate) mod logins;
pub(crate) mod matcher;
pub(crate) mod position;
pub(crate) mod progress;
pub(crate) mod rebind;
pub(crate) mod request;
pub(crate) mod row_runs;
pub(crate) mod templates;
