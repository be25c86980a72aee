//! Spans that do nothing, for a build without the feature `tracing`.

use super::own_client::OwnClient;
use crate::{Error, Params};

pub(crate) struct Span;

impl Span {
    pub(crate) fn of_statement(_: Option<&OwnClient>, _: &str, _: &dyn Params) -> Self {
        Self
    }

    pub(crate) fn of_batch(_: Option<&OwnClient>, _: usize) -> Self {
        Self
    }

    pub(crate) fn end(self, _: Result<Option<u64>, &Error>) {}
}
