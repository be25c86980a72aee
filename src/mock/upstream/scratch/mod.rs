//! The databases of one recording, from their creation to their removal.

pub(super) mod copy;
pub(super) mod home;
pub(super) mod keeper;
pub(super) mod leftovers;
mod lifecycle;
pub(super) mod names;
pub(super) mod removal;
mod resolve;
pub(super) mod roles;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, Weak};

use postgres_protocol::escape::{escape_identifier, escape_literal};
pub(super) use resolve::Usage;

use super::server::session::Session;
use super::{Actor, CancelKey, Link, Refusal, Upstream, gateway};
use crate::mock::engine::fixture::Skew;
use crate::mock::engine::session::DATABASE;
use crate::mock::engine::value::time::Timestamp;
use crate::mock::system::ambient;
use crate::mock::system::background;
use crate::sync::lock;
use crate::{Error, ErrorKind, Result};
use copy::Made;
use home::{Home, Kind};
use names::Names;

/// Every scratch of this process, oldest first; `None` once it is exiting.
static ALL: Mutex<Option<Vec<Weak<ScratchState>>>> = Mutex::new(Some(Vec::new()));

/// The databases that a recording runs in. Dropping it removes them in the background.
pub(crate) struct Scratch {
    state: Arc<ScratchState>,
    /// The scratch that this is a copy of, whose home it shares.
    template: Option<Arc<Scratch>>,
}

/// What a scratch shares with its gateways.
pub(super) struct ScratchState {
    pub home: Arc<Home>,
    /// The real name of the main database.
    pub main: String,
    owns_home: bool,
    /// The scratch that has all databases but the main one, if that is another.
    host: OnceLock<Arc<ScratchState>>,
    names: Mutex<Names>,
    notes: Mutex<Notes>,
    /// Held while a database is made or removed, so that a removal waits until there is something to remove.
    is_removed: tokio::sync::Mutex<bool>,
}

#[derive(Default)]
struct Notes {
    /// The roles on which it holds a lease.
    roles: BTreeSet<String>,
    tablespaces: BTreeSet<String>,
    /// In place, the databases that clients created.
    databases: BTreeSet<String>,
    /// In place, the OIDs of the databases and roles at the start. These stay, whatever they are renamed to.
    originals: Vec<String>,
    /// The first thing that the gateway held back from a program.
    refusal: Option<String>,
}

impl Scratch {
    /// Copies the upstream's database, or in place uses it as it is. On a throwaway server it is empty.
    pub async fn on(upstream: &Upstream) -> Result<Self> {
        let home = Arc::new(Home::find(upstream).await?);
        let names = Names::new(match home.kind {
            Kind::InPlace => home.server.own_database().into(),
            _ => home.next_name(),
        });
        let scratch = Self::new(home, names, None);
        scratch.build(scratch.state.copy_upstream()).await?;
        Ok(scratch)
    }

    /// A scratch like this one, which must have no connections. `None` if the server cannot copy.
    ///
    /// With a `host`, only the main database is copied: see [`Self::share_databases_of`].
    pub async fn copy(self: &Arc<Self>, host: Option<&Self>) -> Result<Option<Self>> {
        let home = &self.state.home;
        let names = self.state.names().moved_to(home.next_name());
        let copy = Self::new(home.clone(), names, Some(self.clone()));
        copy.share_databases_of(host);
        match copy.build(copy.state.copy_from(&self.state)).await? {
            Made::Copy => Ok(Some(copy)),
            Made::Empty => copy.remove().await.map(|()| None),
        }
    }

    /// Lets every name but that of the main database mean what it does in `host`.
    /// A test of a suite may create a database, and then reaches it as any other client does.
    pub fn share_databases_of(&self, host: Option<&Self>) {
        host.map(|host| self.state.host.get_or_init(|| host.state.clone()));
    }

    fn new(home: Arc<Home>, names: Names, template: Option<Arc<Self>>) -> Self {
        let state = Arc::new(ScratchState {
            home,
            main: names.real(DATABASE).unwrap_or_default(),
            owns_home: template.is_none(),
            host: OnceLock::new(),
            names: names.into(),
            notes: Mutex::default(),
            is_removed: Default::default(),
        });
        Self { state, template }
    }

    /// Runs `work`, and leaves nothing if it fails.
    async fn build<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let building = self.state.is_removed.lock().await;
        self.register()?;
        let outcome = work.await;
        drop(building);
        if outcome.is_err() {
            // The first error is the one that helps; a later run clears what this leaves.
            drop(self.remove().await);
        }
        outcome
    }

    fn register(&self) -> Result<()> {
        let mut all = lock(&ALL);
        let exiting = || Error::new(ErrorKind::Record, "the process is exiting");
        let all = all.as_mut().ok_or_else(exiting)?;
        all.retain(|state| state.strong_count() > 0);
        all.push(Arc::downgrade(&self.state));
        Ok(())
    }

    /// The real name of the main database.
    pub fn name(&self) -> &str {
        &self.state.main
    }

    /// A direct URL, which bypasses the recorder and the gateway, and holds the upstream's password.
    pub fn url(&self) -> String {
        self.state.home.server.url(self.name())
    }

    /// Whether the main database is the upstream's own.
    pub fn is_in_place(&self) -> bool {
        self.state.home.kind == Kind::InPlace
    }

    /// The upstream's user.
    pub fn user(&self) -> &str {
        &self.state.home.server.endpoint.settings.user
    }

    /// The database that the upstream's URL names.
    pub fn upstream_database(&self) -> &str {
        self.state.home.server.own_database()
    }

    /// How far the server's clock is from ysql's.
    pub async fn clock_skew(&self) -> Option<Skew> {
        let session = Session::open(&self.state.home.server, self.name(), "ysql");
        let session = session.await.ok()?;
        let asked = ambient::wall_clock();
        let rows = session
            .rows("select (extract(epoch from pg_catalog.clock_timestamp()) * 1000000)::int8::text")
            .await;
        let answered = ambient::wall_clock();
        session.close().await;
        let [micros] = rows.ok()?.pop()?;
        Some(Skew::measure(
            asked,
            Timestamp::from_unix_micros(micros.parse().ok()?),
            answered,
        ))
    }

    /// The isolation level that a new connection starts with.
    pub async fn default_isolation(&self) -> Option<String> {
        let session = Session::open(&self.state.home.server, self.name(), "ysql");
        let session = session.await.ok()?;
        let rows = session.rows("show default_transaction_isolation").await;
        session.close().await;
        rows.ok()?.pop().map(|[level]| level)
    }

    /// The rows of a query of the main database's catalogs. A prepared transaction may hold a lock on them for ever.
    pub async fn catalog_rows<const N: usize>(&self, sql: &str) -> Option<Vec<[String; N]>> {
        let session = Session::open(&self.state.home.server, self.name(), "ysql");
        let session = session.await.ok()?;
        let rows = session
            .rows(&format!("set lock_timeout = '1s'; {sql}"))
            .await;
        session.close().await;
        rows.ok()
    }

    /// Opens a program's connection to the main database, or to one of another name.
    /// `parameters` are the client's startup parameters.
    pub async fn connect(
        &self,
        database: Option<&str>,
        parameters: &[(String, String)],
    ) -> Result<Link, Refusal> {
        let database = database.unwrap_or(DATABASE);
        self.connect_as(Actor::Program, database, parameters).await
    }

    pub async fn connect_as(
        &self,
        actor: Actor,
        database: &str,
        parameters: &[(String, String)],
    ) -> Result<Link, Refusal> {
        gateway::open(&self.state, actor, database, parameters).await
    }

    /// Cancels a link's statement, and returns once the server has acted on the request.
    pub async fn cancel(&self, key: &CancelKey) -> Result<()> {
        key.send().await
    }

    /// Makes `name` a second name of the main database.
    pub fn add_alias(&self, name: &str) {
        self.state.names().add_alias(name);
    }

    pub fn remove_alias(&self, name: &str) {
        self.state.names().remove_alias(name);
    }

    /// Replaces the main database with a new one, by `CREATE DATABASE` with `options`. In place it does nothing.
    ///
    /// If the server refuses the options, it leaves them out and gives the reason.
    pub async fn recreate(&self, options: &str) -> Result<Option<String>> {
        let (home, name) = (&self.state.home, self.name());
        if home.kind == Kind::InPlace {
            return Ok(None);
        }
        let _building = self.state.building().await?;
        let session = home.session().await?;
        removal::drop_database(&home.server, &session, name).await?;
        let sql = format!("create database {} {options}", escape_identifier(name));
        let refusal = session.run(&sql).await.err();
        if refusal.is_some() {
            let created = copy::create_empty(&session, name).await;
            created.map_err(|cause| cause.during("create a scratch database"))?;
        }
        session.close().await;
        Ok(refusal.map(|cause| cause.to_string()))
    }

    /// Keeps a role that another recording made from being dropped while this one needs it.
    pub async fn adopt_role(&self, name: &str) -> Result<()> {
        self.state.adopt_role(name).await
    }

    /// Why the recording must not be kept, if the gateway has held back a statement of the program.
    pub fn refusal(&self) -> Option<String> {
        self.state.notes().refusal.clone()
    }

    /// Drops the databases, ending their connections, and then the roles that clients created.
    /// A second call tries only what the first could not drop.
    pub async fn remove(&self) -> Result<()> {
        self.state.remove().await
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let is_removed = self.state.is_removed.try_lock().is_ok_and(|is| *is);
        if !is_removed && let Ok(runtime) = background::runtime() {
            let (state, template) = (self.state.clone(), self.template.take());
            runtime.spawn(async move { drop((state.remove().await, template)) });
        }
    }
}

/// Removes all that are left, copies before their templates, and lets no more be made.
pub(crate) fn remove_all() -> Result<()> {
    let all = lock(&ALL).take();
    let left = all.iter().flatten().rev().filter_map(Weak::upgrade);
    // A throwaway server goes as a whole.
    let left = left.filter(|state| state.home.kind != Kind::Throwaway);
    let removals = left.map(|state| background::block_on(async move { state.remove().await }));
    removals.collect::<Vec<_>>().into_iter().collect()
}

impl ScratchState {
    fn names(&self) -> MutexGuard<'_, Names> {
        lock(&self.names)
    }

    fn notes(&self) -> MutexGuard<'_, Notes> {
        lock(&self.notes)
    }

    pub fn note_refusal(&self, cause: String) {
        self.notes().refusal.get_or_insert(cause);
    }

    /// Sees to it that a role which is about to be created goes with the scratch, unless it is the upstream's own.
    pub async fn adopt_role(&self, role: &str) -> Result<()> {
        let _building = self.building().await?;
        let is_known = self.notes().roles.contains(role);
        if !is_known && self.home.lease(role).await? {
            self.notes().roles.insert(role.into());
        }
        Ok(())
    }

    /// Sees to it that a tablespace which is about to be created goes with the scratch. Gives false if it exists.
    pub async fn adopt_tablespace(&self, name: &str) -> Result<bool> {
        let is_new = !self.has_tablespace(name).await?;
        self.notes().tablespaces.extend(is_new.then(|| name.into()));
        Ok(is_new)
    }

    pub async fn is_upstreams_tablespace(&self, name: &str) -> Result<bool> {
        let is_ours = self.notes().tablespaces.contains(name);
        Ok(!is_ours && self.has_tablespace(name).await?)
    }

    async fn has_tablespace(&self, name: &str) -> Result<bool> {
        let name = escape_literal(name);
        let sql = format!("select 1 from pg_tablespace where spcname = {name}::name");
        Ok(!self.home.ask(&sql).await?.is_empty())
    }

    async fn building(&self) -> Result<tokio::sync::MutexGuard<'_, bool>> {
        let is_removed = self.is_removed.lock().await;
        match *is_removed {
            true => Err(Error::new(ErrorKind::Record, "the recording has finished")),
            false => Ok(is_removed),
        }
    }
}
