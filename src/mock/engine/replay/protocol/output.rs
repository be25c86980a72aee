//! When answers leave the server: at ReadyForQuery, at Flush, and with an error or a notice.

use super::connection::MessageContext;
use super::grouping::Grouping;
use crate::mock::engine::session::{Effect, Status};
use crate::mock::engine::wire::backend;

/// The server sends its output unasked once it has this much.
const SEND_BUFFER: usize = 8192;

/// Answers that the client has not asked to be sent. One that waited for them would hang on a real server.
#[derive(Default)]
pub(crate) struct Unflushed {
    bytes: Vec<u8>,
    /// During a turn they are in the output, from here on.
    start: usize,
}

impl MessageContext<'_> {
    pub(crate) fn resume_output(&mut self) {
        self.state.unflushed.start = self.out.len();
        self.out.append(&mut self.state.unflushed.bytes);
    }

    pub(crate) fn flush(&mut self) {
        self.state.unflushed.start = self.out.len();
    }

    pub(crate) fn keep_back_unflushed(&mut self) {
        let Unflushed { bytes, start } = &mut self.state.unflushed;
        if self.out.len() - *start < SEND_BUFFER {
            bytes.extend(self.out.drain(*start..));
        }
    }

    pub(crate) fn ready(&mut self) {
        self.adopt_encoding();
        let state = &mut *self.state;
        if state.session.status == Status::Idle {
            state.session.settle();
            state.portals.clear();
            self.follow_effect(Effect::Commit);
        }
        self.deliver_notifications();
        self.report_changes();
        let state = &mut *self.state;
        (state.skips_to_sync, state.is_between_requests) = (false, true);
        state.grouping = Grouping::Alone;
        backend::ready(self.out, state.session.status as u8);
        self.flush();
    }
}
