//! When answers leave the server: at ReadyForQuery, at Flush, and with an error or a notice.

/// The server sends its output unasked once it has this much.
const SEND_BUFFER: usize = 8192;

/// Answers that the client has not asked to be sent. A client that waited for them would hang on a real server.
#[derive(Default)]
pub(super) struct Unflushed {
    bytes: Vec<u8>,
    /// While messages are handled, the unflushed bytes are in the output, from this offset on.
    start: usize,
}

impl Unflushed {
    /// Puts what was held back at the end of `out`, before more messages are handled.
    pub(super) fn resume(&mut self, out: &mut Vec<u8>) {
        self.start = out.len();
        out.append(&mut self.bytes);
    }

    pub(super) fn flush(&mut self, out: &[u8]) {
        self.start = out.len();
    }

    /// Takes the unflushed end out of `out`, once all input is handled.
    pub(super) fn hold_back(&mut self, out: &mut Vec<u8>) {
        if out.len() - self.start < SEND_BUFFER {
            self.bytes.extend(out.drain(self.start..));
        }
    }
}
