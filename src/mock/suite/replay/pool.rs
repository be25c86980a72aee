//! The connections to one database, which go from fixture to fixture together.

use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, Weak};

use super::Suite;
use crate::mock::engine::fixture::Step;
use crate::mock::engine::replay::{Connection, Pool, Replay, Wanted};
use crate::mock::engine::template::SharedValues;
use crate::mock::engine::wire::Startup;
use crate::mock::net::namers::{Namer, Namers};
use crate::mock::net::pipe::Pipe;
use crate::mock::net::server::{Host, PendingClient};
use crate::mock::suite::name::file_of;
use crate::mock::suite::part::Part;
use crate::sync::lock;

pub(super) struct Connections {
    suite: Weak<Suite>,
    current: Mutex<Arc<Replay>>,
    values: SharedValues,
    /// The file of its set-up. `None` where a plugin names the tests, so that `SET ysql.test` does nothing.
    set_up: Option<PathBuf>,
    namers: Namers,
}

/// One of them.
struct Member {
    pool: Arc<Connections>,
    namer: Namer,
}

impl Connections {
    pub(super) fn new(
        suite: &Arc<Suite>,
        first: Arc<Replay>,
        values: SharedValues,
        set_up: Option<PathBuf>,
    ) -> Arc<Self> {
        Arc::new(Self {
            suite: Arc::downgrade(suite),
            current: Mutex::new(first),
            values,
            set_up,
            namers: Namers::default(),
        })
    }

    pub(super) async fn serve(
        self: Arc<Self>,
        suite: &Suite,
        mut client: PendingClient,
        startup: Startup,
    ) {
        let process_id = suite.next_process_id.fetch_add(1, Ordering::Relaxed);
        let member = Member {
            namer: self.namers.of(&client.socket),
            pool: self,
        };
        let mut connection = Connection::in_pool(Arc::new(member), process_id, startup);
        connection.receive(&client.input);
        let _ = Pipe::around(connection).serve(&mut client.socket).await;
    }

    pub(super) fn move_to(&self, replay: Arc<Replay>) {
        let left = std::mem::replace(&mut *lock(&self.current), replay);
        left.wake_connections();
    }
}

impl Pool for Member {
    fn current(&self) -> Arc<Replay> {
        lock(&self.pool.current).clone()
    }

    fn switch(&self, test: &str, version_of: &dyn Fn(&Replay) -> usize) -> Result<(), String> {
        let Some(set_up) = &self.pool.set_up else {
            return Ok(());
        };
        let suite = self.pool.suite.upgrade().ok_or("the replay has finished")?;
        self.namer
            .name(test)
            .inspect_err(|cause| suite.note_refusal(cause))?;
        let (mut state, before) = (lock(&suite.state), self.current());
        let schema = state.schema_of(&before, version_of(&before));
        let part = Part::named_in_sql(
            suite.shelf.directory.join(file_of(test)),
            Some(set_up.clone()),
        );
        let opened = suite.open_named(&mut state, part, schema, &self.pool.values);
        // When a test comes back, other tests may have changed the schema since it last ran.
        if opened
            .changes
            .apply(opened.start, version_of(&opened.replay))
            != schema
        {
            opened.start = None;
        }
        *lock(&self.pool.current) = opened.replay.clone();
        opened.problem.clone().map_or(Ok(()), Err)
    }

    fn borrow(&self, wanted: &Wanted<'_>) -> Option<Arc<Step>> {
        let suite = self.pool.suite.upgrade()?;
        let mut state = lock(&suite.state);
        let schema = state.schema_of(wanted.replay, wanted.schema_version);
        let (step, files) = suite.shelf.neighbours().find(wanted, schema)?;
        state.loans.insert(files);
        Some(step)
    }
}
