//! What all connections of one replay share.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};

use super::matching::index::IndexedFixture;
use super::matching::progress::Progress;
use super::reporting::{Labels, Reporter};
use crate::mock::engine::environment::{Clock, Environment};
use crate::mock::engine::fixture::{Fixture, FormatVersion, Step};
use crate::mock::engine::template::{NewBindings, Sharing};
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::wire::MessageLimit;
use crate::sync::lock;
use crate::{Error, ErrorKind, Result};

/// One replay of one fixture.
pub(crate) struct Replay {
    pub(super) fixture: IndexedFixture,
    pub(super) reporter: Reporter,
    pub(super) message_limit: MessageLimit,
    progress: Mutex<Progress>,
    /// The steps that stand at a row limit with work left, each with its report.
    pub(super) unfetched: Mutex<Vec<(Arc<Step>, String)>>,
    /// The first limit that a client ran into.
    refusal: OnceLock<String>,
}

/// The secrets whose environment variables are set. The client must send these very values.
fn known_secrets(fixture: &IndexedFixture, environment: Environment) -> NewBindings {
    let variables = fixture.variables.iter();
    variables
        .filter(|_| fixture.format != FormatVersion::One)
        .filter_map(|(id, variable)| Some((id, (environment.variable)(variable.env.as_ref()?)?)))
        .collect()
}

impl Replay {
    pub(crate) fn new(
        fixture: Fixture,
        labels: Labels,
        environment: Environment,
        now: Timestamp,
    ) -> Arc<Self> {
        Self::in_suite(fixture, labels, environment, now, None)
    }

    /// A replay that shares values with the other fixtures of its suite.
    pub(crate) fn in_suite(
        mut fixture: Fixture,
        labels: Labels,
        environment: Environment,
        now: Timestamp,
        sharing: Option<Sharing>,
    ) -> Arc<Self> {
        fixture.variables.take_stand_ins_from(environment);
        let fixture = IndexedFixture::new(fixture);
        let mut progress = Progress::new(&fixture, Clock::start(environment, now), sharing);
        progress.bind(known_secrets(&fixture, environment));
        Arc::new(Self {
            progress: Mutex::new(progress),
            unfetched: Mutex::default(),
            fixture,
            reporter: Reporter::new(labels, environment),
            message_limit: environment.message_limit,
            refusal: OnceLock::new(),
        })
    }

    /// How many steps the fixture has.
    pub(crate) fn steps(&self) -> usize {
        self.fixture.steps.len()
    }

    pub(crate) fn note_refusal(&self, cause: &str) {
        self.refusal.get_or_init(|| cause.into());
    }

    /// Fails if there was a refusal or a mismatch, or a step is unused.
    pub(crate) fn check(&self) -> Result<()> {
        if let Some(cause) = self.refusal.get() {
            let message = format!("cannot replay {}: {cause}", self.reporter.labels.fixture);
            return Err(Error::new(ErrorKind::Config, message));
        }
        let report = self.reporter.final_report(&self.fixture, &self.progress());
        match report.or_else(|| Some(lock(&self.unfetched).first()?.1.clone())) {
            Some(report) => Err(Error::new(ErrorKind::Mismatch, report)),
            None => Ok(()),
        }
    }

    /// Follows a CancelRequest.
    pub(crate) fn cancel(&self, process_id: i32, secret: i32) {
        self.progress().peers.cancel(process_id, secret);
    }

    /// Has idle connections follow their pool to another fixture, where they may hear notifications.
    pub(crate) fn wake_connections(&self) {
        self.progress()
            .peers
            .open
            .values()
            .for_each(|peer| peer.wake());
    }

    pub(crate) fn had_mismatch(&self) -> bool {
        self.progress().first_mismatch.is_some()
    }

    pub(super) fn progress(&self) -> MutexGuard<'_, Progress> {
        lock(&self.progress)
    }
}
