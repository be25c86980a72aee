//! Requests that do not come as recorded, and are the same program all the same.

pub(crate) mod rearranged;
pub(crate) mod rebind;
pub(crate) mod repeats;
pub(super) mod row_runs;
