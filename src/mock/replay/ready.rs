//! When answers leave the server: at ReadyForQuery, at Flush, and with an error or a notice.

use std::sync::Arc;

use super::connection::Turn;
use super::grouping::Grouping;
use crate::mock::session::Status;
use crate::mock::value::Encoding;
use crate::mock::wire::backend;

/// The server sends its output unasked once it has this much.
const SEND_BUFFER: usize = 8192;

/// Answers that the client has not asked to be sent. One that waited for them would hang on a real server.
#[derive(Default)]
pub(super) struct Unflushed {
    bytes: Vec<u8>,
    /// During a turn they are in the output, from here on.
    start: usize,
}

impl Turn<'_> {
    pub(super) fn resume_output(&mut self) {
        self.state.unflushed.start = self.out.len();
        self.out.append(&mut self.state.unflushed.bytes);
    }

    pub(super) fn flush(&mut self) {
        self.state.unflushed.start = self.out.len();
    }

    pub(super) fn keep_back_unflushed(&mut self) {
        let Unflushed { bytes, start } = &mut self.state.unflushed;
        if self.out.len() - *start < SEND_BUFFER {
            bytes.extend(self.out.drain(*start..));
        }
    }

    pub(super) fn ready(&mut self) {
        let state = &mut *self.state;
        let reported = state.session.reported();
        let changed = (!Arc::ptr_eq(reported, &state.last_reported)).then(|| reported.clone());
        if let Some(name) = changed.as_ref().and_then(|new| new.get("client_encoding")) {
            state.encoding = Encoding::from_name(name).unwrap_or(state.encoding);
        }
        if state.session.status == Status::Idle {
            state.session.settle();
            state.portals.clear();
            self.commit_channels();
        }
        self.deliver_notifications();
        let state = &mut *self.state;
        if let Some(reported) = changed {
            for (name, value) in reported.iter() {
                if state.last_reported.get(name) != Some(value) {
                    backend::parameter_status(self.out, name, value, state.encoding);
                }
            }
            state.last_reported = reported;
        }
        (state.skips_to_sync, state.is_between_requests) = (false, true);
        state.grouping = Grouping::Alone;
        backend::ready(self.out, state.session.status as u8);
        self.flush();
    }
}
