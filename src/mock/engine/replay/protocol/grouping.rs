//! Statements sent together share an implicit transaction, which a few refuse and a few need.

use super::connection::{MessageContext, Stop};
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
}

impl MessageContext<'_> {
    /// Stops where no server would give `step`'s success to a request that is grouped like this one.
    pub(crate) fn check_grouping(&mut self, step: &Step) -> Result<(), Stop> {
        if self.state.session.status != Status::Idle || !step.succeeds() {
            return Ok(());
        }
        let cause = match self.state.grouping {
            Grouping::Together if step.statement.refuses_block() => {
                "the server refuses it in a pipeline or a query of several statements: send it by itself"
            }
            Grouping::Alone if step.statement.needs_block() && !was_alone(step) => {
                "it needs a transaction: send it after BEGIN, or in one query with the statements that it is for"
            }
            _ => return Ok(()),
        };
        Err(self.unservable(step, cause))
    }
}

/// The server warns of a lone `SET LOCAL`, unless it is told not to.
fn was_alone(step: &Step) -> bool {
    let mut notices = step.answer.notices.iter();
    notices.any(|notice| notice.code() == "25P01") || !step.context.hears_warnings()
}
