//! Replaying to one worker of a test runner.

use std::sync::{Arc, Mutex, OnceLock};

use tokio::net::TcpStream;

use super::Suite;
use super::pool::Connections;
use crate::Result;
use crate::mock::FixtureOptions;
use crate::mock::engine::session::USER;
use crate::mock::engine::template::SharedValues;
use crate::mock::net::server::Host;
use crate::mock::suite::control::{self, Migration, Worker};
use crate::mock::suite::part::Part;
use crate::sync::lock;

pub(super) struct ReplayWorker {
    suite: Arc<Suite>,
    /// The command that messages give for updating a fixture.
    update: Option<String>,
    options: Mutex<FixtureOptions>,
    values: SharedValues,
    /// Made with the first part.
    pool: OnceLock<Arc<Connections>>,
    /// For each part, its index among all that the suite has opened.
    parts: Mutex<Vec<usize>>,
}

impl control::Suite for Suite {
    type Worker = ReplayWorker;

    fn open_worker(self: &Arc<Self>, update: Option<String>) -> Result<Arc<ReplayWorker>> {
        Ok(Arc::new(ReplayWorker {
            suite: self.clone(),
            update,
            options: Mutex::new(self.shelf.options.clone()),
            values: SharedValues::default(),
            pool: OnceLock::new(),
            parts: Mutex::default(),
        }))
    }
}

impl Worker for ReplayWorker {
    fn migrate(&self, migration: Migration) -> Result<()> {
        migration.add_to(&mut lock(&self.options))
    }

    async fn start(self: &Arc<Self>, part: &Part) -> Result<()> {
        let opened = self.suite.shelf.open(
            part.clone(),
            &lock(&self.options),
            self.update.as_deref(),
            &self.values,
        );
        let replay = opened.replay.clone();
        let mut state = lock(&self.suite.state);
        lock(&self.parts).push(state.opened.len());
        state.opened.push(opened);
        let first = || Connections::new(&self.suite, replay.clone(), self.values.clone(), None);
        self.pool.get_or_init(first).move_to(replay.clone());
        Ok(())
    }

    fn resume(&self, number: usize) {
        let replay = lock(&self.suite.state).opened[lock(&self.parts)[number]]
            .replay
            .clone();
        self.pool.get().inspect(|pool| pool.move_to(replay));
    }

    async fn end(&self, number: usize, part: Part) -> Option<String> {
        let mut state = lock(&self.suite.state);
        let opened = &mut state.opened[lock(&self.parts)[number]];
        (opened.part, opened.is_reported) = (part, number > 0);
        if opened.problem.is_none() {
            opened.problem = self
                .suite
                .shelf
                .unlisted_set_up(opened, self.update.as_deref());
        }
        opened.verdict().error.map(|error| error.to_string())
    }

    async fn close(&self) {}
}

impl Host for ReplayWorker {
    fn password(&self) -> &str {
        USER
    }

    async fn serve(self: Arc<Self>, socket: TcpStream) {
        if let Some((client, startup)) = self.suite.greet(socket).await
            && let Some(pool) = self.pool.get()
        {
            pool.clone().serve(&self.suite, client, startup).await;
        }
    }

    fn note_refusal(&self, cause: &str) {
        self.suite.note_refusal(cause);
    }
}
