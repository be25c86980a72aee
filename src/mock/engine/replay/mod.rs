//! The replay engine: messages in, messages out, and no I/O.

pub(super) mod matching;
mod protocol;
mod reporting;

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::type_lookup::TypeLookup;
pub(crate) use matching::housekeeping::needs_no_fixture;
use matching::index::IndexedFixture;
use matching::progress::Progress;
pub(crate) use protocol::connection::{Connection, Flow};
pub(crate) use protocol::pool::{Pool, Wanted};

use super::fixture::Fixture;
use crate::{Error, ErrorKind, Result};
use protocol::cancel;
use reporting::mismatch;

/// What messages say of the fixture.
#[derive(Debug, Clone)]
pub(crate) struct Labels {
    pub fixture: String,
    /// How to record it again.
    pub rerecord: String,
}

/// One replay of one fixture, shared by all its connections.
pub(crate) struct Replay {
    script: IndexedFixture,
    labels: Labels,
    progress: Mutex<Progress>,
    /// The first limit that a client ran into.
    refusal: OnceLock<String>,
}

impl Replay {
    pub(crate) fn new(fixture: Fixture, labels: Labels) -> Arc<Self> {
        let script = IndexedFixture::new(fixture);
        let progress = Mutex::new(Progress::new(&script));
        Arc::new(Self {
            script,
            labels,
            progress,
            refusal: OnceLock::new(),
        })
    }

    /// How many steps the fixture has.
    pub(crate) fn steps(&self) -> usize {
        self.script.entries.len()
    }

    pub(crate) fn note_refusal(&self, cause: &str) {
        self.refusal.get_or_init(|| cause.into());
    }

    /// Fails if there was a refusal or a mismatch, or a step is unused.
    pub(crate) fn check(&self) -> Result<()> {
        if let Some(cause) = self.refusal.get() {
            let message = format!("cannot replay {}: {cause}", self.labels.fixture);
            return Err(Error::new(ErrorKind::Config, message));
        }
        match mismatch::final_report(self, &self.progress()) {
            Some(report) => Err(Error::new(ErrorKind::Mismatch, report)),
            None => Ok(()),
        }
    }

    /// Follows a CancelRequest.
    pub(crate) fn cancel(&self, process_id: i32, secret: i32) {
        cancel::cancel(&mut self.progress(), process_id, secret);
    }

    pub(crate) fn had_mismatch(&self) -> bool {
        self.progress().first_mismatch.is_some()
    }

    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The steps of `fixture` that may replay to another task than they were recorded for, by number.
pub(crate) fn ambiguous_steps(fixture: &Fixture) -> Vec<(usize, Arc<str>)> {
    IndexedFixture::new(fixture.clone()).ambiguous_steps()
}
