//! One recording's database, from its creation to its removal.

use std::env;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use super::leftovers::{self, Keeper};
use super::{CancelKey, Created, Link, Refusal, copy, script, throwaway, variables};
use super::{server::Server, session::Session};
use crate::handle::Config;
use crate::mock::background;
use crate::{Error, ErrorKind, Result};

/// Every scratch database of this process; `None` once it is exiting.
static ALL: Mutex<Option<Vec<Weak<State>>>> = Mutex::new(Some(Vec::new()));

/// The database that a recording runs in.
pub(crate) struct Scratch(Arc<State>);

struct State {
    server: Server,
    name: String,
    /// What is still to be dropped, oldest first, the scratch database included.
    created: Mutex<Vec<Created>>,
    /// Its lock also makes a second removal wait for the first.
    keeper: tokio::sync::Mutex<Option<Keeper>>,
}

impl Scratch {
    /// Copies the database of `upstream`, a URL or key=value string, or with `in_place` uses it
    /// as it is. With no upstream, it is always a new, empty database on the throwaway server.
    pub async fn create(upstream: Option<&str>, in_place: bool) -> Result<Self> {
        let (upstream, in_place) = match upstream {
            Some(upstream) => (
                variables::read(upstream, &|name| env::var_os(name))?,
                in_place,
            ),
            None => {
                let url = throwaway::shared_url().await?;
                (Config::read(&url, &|_| None)?, false)
            }
        };
        let name = leftovers::new_name()?;
        let server = Server::find(&upstream, in_place, &name).await?;
        if in_place {
            let scratch = Self::new(server.own_database().to_owned(), server);
            return scratch.register().map(|()| scratch);
        }
        let scratch = Self::new(name.clone(), server);
        // Held while copying, so that a removal waits until there is something to remove.
        let mut keeper = scratch.0.keeper.lock().await;
        scratch.register()?;
        scratch.note_created(Created::Database(name));
        let copied = copy::create(&scratch.0.server, scratch.name()).await;
        let copied = copied.map(|copied| *keeper = Some(copied));
        drop(keeper);
        if copied.is_err() {
            // The first error is the one that helps; a later run clears what this leaves.
            drop(scratch.remove().await);
        }
        copied.map(|()| scratch)
    }

    fn new(name: String, server: Server) -> Self {
        Self(Arc::new(State {
            server,
            name,
            created: Mutex::default(),
            keeper: tokio::sync::Mutex::default(),
        }))
    }

    fn register(&self) -> Result<()> {
        let mut all = ALL.lock().unwrap_or_else(PoisonError::into_inner);
        let exiting = || Error::new(ErrorKind::Record, "the process is exiting");
        let all = all.as_mut().ok_or_else(exiting)?;
        all.retain(|state| state.strong_count() > 0);
        all.push(Arc::downgrade(&self.0));
        Ok(())
    }

    /// The database's real name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// A direct URL, which bypasses the recorder and holds the upstream's password.
    pub fn url(&self) -> String {
        self.0.server.url(self.name())
    }

    /// The upstream's user.
    pub fn user(&self) -> &str {
        &self.0.server.endpoint.settings.user
    }

    /// Runs set-up SQL on a connection of its own. An error starts with `label` and the line.
    pub async fn run_script(&self, label: &str, sql: &str) -> Result<()> {
        let session = Session::open(&self.0.server, self.name(), "ysql").await?;
        let outcome = script::run(self, &session.client, label, sql).await;
        session.close().await;
        outcome
    }

    /// The isolation level that a new connection starts with.
    pub async fn default_isolation(&self) -> Option<String> {
        let session = Session::open(&self.0.server, self.name(), "ysql")
            .await
            .ok()?;
        let rows = session.rows("show default_transaction_isolation").await;
        session.close().await;
        rows.ok()?.pop().map(|[level]| level)
    }

    /// Opens a raw connection to this database, or to another of the cluster.
    /// `parameters` are the client's startup parameters.
    pub async fn connect(
        &self,
        database: Option<&str>,
        parameters: &[(String, String)],
    ) -> Result<Link, Refusal> {
        Link::open(&self.0.server, database.unwrap_or(self.name()), parameters).await
    }

    /// Cancels a link's statement, and returns once the server has acted on the request.
    pub async fn cancel(&self, key: &CancelKey) -> Result<()> {
        key.send().await
    }

    /// Adds to what [`remove`](Self::remove) drops, unless it is the upstream's own database.
    pub fn note_created(&self, object: Created) {
        let own = Created::Database(self.0.server.own_database().to_owned());
        let mut created = self.0.created();
        if object != own && !created.contains(&object) {
            created.push(object);
        }
    }

    /// Takes back a note, since that name may now be given to something of someone else's.
    pub fn note_dropped(&self, object: Created) {
        self.0.created().retain(|noted| *noted != object);
    }

    /// Drops the scratch database, ending its connections, then the noted databases and roles.
    /// A second call tries only what the first could not drop.
    pub async fn remove(&self) -> Result<()> {
        self.0.remove().await
    }
}

/// Removes all that are left, and lets no more be made.
#[cfg(feature = "cli")]
pub(super) fn remove_all() -> Result<()> {
    let all = ALL.lock().unwrap_or_else(PoisonError::into_inner).take();
    let left = all.iter().flatten().filter_map(Weak::upgrade);
    let removals = left.map(|state| background::block_on(async move { state.remove().await }));
    removals.collect::<Vec<_>>().into_iter().collect()
}

impl State {
    fn created(&self) -> MutexGuard<'_, Vec<Created>> {
        self.created.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn remove(&self) -> Result<()> {
        let mut keeper = self.keeper.lock().await;
        keeper.take();
        let mut objects = self.created().clone();
        if objects.is_empty() {
            return Ok(());
        }
        // A role cannot go before the databases in which it owns something.
        objects.sort_by_key(|object| matches!(object, Created::Role(_)));
        let session = Session::open_aside(&self.server, &self.name).await?;
        let mut failures = Vec::new();
        for object in objects {
            match object.remove(&self.server, &session).await {
                Ok(()) => self.created().retain(|noted| *noted != object),
                Err(failure) => failures.push(failure.to_string()),
            }
        }
        session.close().await;
        if failures.is_empty() {
            return Ok(());
        }
        failures.push("the recording created this on the upstream: drop it by hand".into());
        Err(Error::new(ErrorKind::Record, failures.join("\n")))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if self.0.created().is_empty() {
            return;
        }
        if let Ok(runtime) = background::runtime() {
            let state = Arc::clone(&self.0);
            runtime.spawn(async move { drop(state.remove().await) });
        }
    }
}
