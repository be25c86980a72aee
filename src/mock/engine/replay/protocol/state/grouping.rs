//! Statements sent together share an implicit transaction, which a few refuse and a few need.

use crate::mock::engine::fixture::Step;
use crate::mock::engine::session::Status;
use crate::mock::engine::statement::{Kind, Statement};

/// Whether a request outside an explicit transaction shares an implicit one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Grouping {
    Alone,
    Together,
    /// It follows a statement that may have committed by itself.
    Unknown,
}

impl Grouping {
    /// Follows an Execute message, for what comes after it in the pipeline.
    pub(crate) fn follow(&mut self, statement: &Statement) {
        *self = match statement.kind {
            Kind::Empty => *self,
            _ if statement.ends_transaction() => Self::Alone,
            _ if statement.refuses_block() => Self::Unknown,
            _ => Self::Together,
        };
    }

    /// Why no server would let `step` succeed when it is sent like this, if that is so.
    pub(crate) fn objection(self, step: &Step, status: Status) -> Option<&'static str> {
        match self {
            _ if status != Status::Idle || !step.succeeds() => None,
            Self::Together if step.statement.refuses_block() => Some(
                "the server refuses it in a pipeline or a query of several statements: send it by itself",
            ),
            Self::Alone if step.statement.needs_block() && !was_alone(step) => Some(
                "it needs a transaction: send it after BEGIN, or in one query with the statements that it is for",
            ),
            _ => None,
        }
    }
}

/// Whether the step may have been sent alone when recorded. The server warns of a lone `SET LOCAL`, unless warnings are off.
fn was_alone(step: &Step) -> bool {
    let mut notices = step.answer.notices.iter();
    notices.any(|notice| notice.code() == "25P01") || !step.context.hears_warnings()
}
