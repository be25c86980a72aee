//! What stands for spans without the feature `tracing`.

use super::client_ref::ClientRef;
use crate::{Error, Params};

pub(crate) struct Span;

impl Span {
    pub(crate) fn of_statement(_: ClientRef<'_>, _: &str, _: &dyn Params) -> Self {
        Self
    }

    pub(crate) fn of_batch(_: ClientRef<'_>, _: usize) -> Self {
        Self
    }

    pub(crate) fn end(self, _: Result<Option<u64>, &Error>) {}
}
