//! Cancel requests, and answers that have begun and wait for one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::connection::{MessageContext, Stop};
use crate::mock::engine::fixture::{Direction, Phase, Step};
use crate::mock::engine::replay::matching::progress::Progress;

/// A step whose notices and rows have gone out, and whose error waits for the cancel.
pub(crate) struct Interrupted {
    step: Arc<Step>,
    until: Instant,
}

pub(crate) fn cancel(progress: &mut Progress, process_id: i32, secret: i32) {
    let peer = progress.peers.get_mut(&process_id);
    if let Some(peer) = peer.filter(|_| secret == secret_of(process_id)) {
        peer.is_cancelled = true;
        peer.wake();
    }
}

pub(crate) fn secret_of(process_id: i32) -> i32 {
    !process_id
}

/// Whether part of the answer came before the cancel. That part may be what makes the client cancel, or leave.
pub(crate) fn answers_before_cancel(step: &Step) -> bool {
    let answer = &step.answer;
    let copies_out = || {
        step.copy
            .iter()
            .any(|copy| copy.direction == Direction::Out)
    };
    step.timing.wait_for_cancel_ms.is_some()
        && step.fails_at(Phase::Execute)
        && (!answer.rows.is_empty() || !answer.notices.is_empty() || copies_out())
}

impl MessageContext<'_> {
    /// Whether a cancel has come since the last call.
    pub(crate) fn take_cancel(&mut self) -> bool {
        let peer = self.progress.peers.get_mut(&self.state.process_id);
        peer.is_some_and(|peer| std::mem::take(&mut peer.is_cancelled))
    }

    /// Ends an answer that has begun. Until then the connection does nothing else.
    pub(crate) fn end_at_cancel(&mut self, step: &Arc<Step>) -> Stop {
        let ms = step.timing.wait_for_cancel_ms.unwrap_or_default();
        self.await_cancel(Interrupted {
            step: step.clone(),
            until: self.now + Duration::from_millis(ms.into()),
        })
    }

    pub(crate) fn await_cancel(&mut self, interrupted: Interrupted) -> Stop {
        if self.take_cancel() {
            return self
                .break_off(&interrupted.step)
                .unwrap_or(Stop::Disconnect);
        }
        if self.now >= interrupted.until {
            return self.no_cancel_came(&interrupted.step);
        }
        Stop::Wait(self.state.interrupted.insert(interrupted).until)
    }

    pub(crate) fn no_cancel_came(&mut self, step: &Step) -> Stop {
        let ms = step.timing.wait_for_cancel_ms.unwrap_or_default();
        let cause = format!("it was cancelled when recorded, but no cancel came in {ms} ms");
        self.unservable(step, &cause)
    }
}
