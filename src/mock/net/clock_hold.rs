//! Keeps a paused clock still while a recording waits for the server.
//!
//! Tokio moves a paused clock to the next timer whenever no task can run. A replay answers at once, but in a
//! recording every `timeout` around a query would fire. Tokio leaves the clock alone while a blocking task runs.

use std::io;
use std::sync::mpsc;
use std::time::Duration;

use crate::handle::{Frames, Watcher};

/// The statement may wait for a lock whose holder sleeps on the paused clock.
const LONGEST_HOLD: Duration = Duration::from_secs(5);

#[derive(Default)]
pub(crate) struct ClockHold {
    requests: Frames,
    answers: Frames,
    has_started: bool,
    /// How many ReadyForQuery messages are still to come.
    unanswered: usize,
    /// Dropping it ends the blocking task.
    hold: Option<mpsc::Sender<()>>,
}

impl Watcher for ClockHold {
    fn sent(&mut self, bytes: &[u8]) {
        if std::mem::replace(&mut self.has_started, true) {
            self.requests
                .follow(bytes, b"QS", |_, _| self.unanswered += 1);
        } else {
            // The startup message has no tag.
            self.unanswered = 1;
        }
        if self.unanswered > 0 && self.hold.is_none() {
            let (hold, released) = mpsc::channel();
            tokio::task::spawn_blocking(move || released.recv_timeout(LONGEST_HOLD));
            self.hold = Some(hold);
        }
    }

    fn received(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.answers.follow(bytes, b"Z", |_, _| {
            self.unanswered = self.unanswered.saturating_sub(1)
        });
        self.hold.take_if(|_| self.unanswered == 0);
        Ok(())
    }
}
