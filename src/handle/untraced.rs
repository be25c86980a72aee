//! What stands for spans without the feature `tracing`.

use super::session::Session;
use crate::{Error, Params};

pub(super) struct Span;

impl Span {
    pub(super) fn of_statement(_: Session<'_>, _: &str, _: &dyn Params) -> Self {
        Self
    }

    pub(super) fn of_batch(_: Session<'_>, _: usize) -> Self {
        Self
    }

    pub(super) fn end(self, _: Result<Option<u64>, &Error>) {}
}
