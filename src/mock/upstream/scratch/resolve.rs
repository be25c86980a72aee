//! From the name that a client gives a database to the real one, making a stand-in where the upstream has that name.

use super::ScratchState;
use super::copy;
use super::copy::{Made, SourceDatabase};
use super::home::Kind;
use crate::Result;
use crate::mock::engine::session::DATABASE;
use crate::mock::system::warning::warn_once;
use crate::mock::upstream::Actor;
use crate::mock::upstream::server::session::Session;

/// Where programs connect in order to create and drop other databases.
const MAINTENANCE: [&str; 2] = ["postgres", "template1"];

/// Objects that a user made have OIDs from 16384 up.
const HOLDS_ANYTHING: &str = "
    select 1 from pg_class where oid >= 16384 union all
    select 1 from pg_proc where oid >= 16384 union all
    select 1 from pg_type where oid >= 16384 union all
    select 1 from pg_namespace where oid >= 16384 limit 1";

/// What a client is about to do with a database.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::mock::upstream) enum Usage {
    /// Look it up or copy it, which does the upstream's own no harm.
    Read,
    /// End its connections, or write its row of the catalog.
    Disturb,
    /// Create it, or rename another to it.
    Create,
    Drop,
    /// Change its settings, owner, grants or comment.
    Alter,
    /// Connect to it, or rename it.
    Enter,
}

impl ScratchState {
    /// The name to give the server. It is the upstream's own database only if `usage` cannot change that.
    pub(in crate::mock::upstream) async fn resolve(
        &self,
        name: &str,
        usage: Usage,
        actor: Actor,
    ) -> Result<String> {
        if self.home.kind == Kind::InPlace {
            return self.resolve_in_place(name, usage).await;
        }
        if let Some(host) = self.host_for(name) {
            return Box::pin(host.resolve(name, usage, actor)).await;
        }
        let _building = self.building().await?;
        if actor == Actor::SetUp && usage == Usage::Alter && self.means_own_database(name).await? {
            return Ok(self.main.clone());
        }
        let known = self.names().real(name);
        if let Some(real) = known {
            return Ok(real);
        }
        if self.home.has_database(name).await? {
            match (usage, actor) {
                // The server refuses to create what it has, just as it would without ysql.
                (Usage::Read, _) | (Usage::Create, Actor::Program) => return Ok(name.into()),
                (Usage::Disturb, _) => return Ok(self.names().derive(name)),
                (Usage::Create, Actor::SetUp) => {}
                (Usage::Drop | Usage::Alter | Usage::Enter, _) => {
                    self.make_stand_in(name, usage).await?
                }
            }
        }
        Ok(self.names().bind(name))
    }

    /// Whether `name` is still the upstream's own database, for which no stand-in was made.
    pub(in crate::mock::upstream) async fn lacks_stand_in(&self, name: &str) -> Result<bool> {
        let holder = self.host_for(name).unwrap_or(self);
        let is_settled = self.home.kind == Kind::InPlace || holder.names().real(name).is_some();
        Ok(!is_settled && self.home.has_database(name).await?)
    }

    /// A name that is harmless whatever is done with it, for when [`Self::resolve`] fails.
    pub(in crate::mock::upstream) fn harmless_name(&self, name: &str) -> String {
        self.names().derive(name)
    }

    /// `text` with the clients' names in place of the real ones.
    pub(in crate::mock::upstream) fn for_clients(&self, text: &str) -> String {
        let text = self.names().for_clients(text);
        match self.host.get() {
            Some(host) => host.for_clients(&text),
            None => text,
        }
    }

    /// Whether clients must not see the server's database `real` in a list.
    pub(in crate::mock::upstream) fn hides(&self, real: &str) -> bool {
        match self.host.get() {
            Some(host) => real != self.main && (real == host.main || host.hides(real)),
            None => self.names().hides(real),
        }
    }

    /// The real names that clients have used, each with the client's.
    pub(in crate::mock::upstream) fn known_names(&self) -> Vec<(String, String)> {
        let holder = self.host.get().map_or(self, |host| host);
        let mut pairs = Vec::from_iter(holder.names().others());
        pairs.push((self.main.clone(), DATABASE.into()));
        pairs
    }

    fn host_for(&self, name: &str) -> Option<&Self> {
        let is_main = || {
            self.names()
                .real(name)
                .is_some_and(|real| real == self.main)
        };
        self.host.get().filter(|_| !is_main()).map(|host| &**host)
    }

    async fn resolve_in_place(&self, name: &str, usage: Usage) -> Result<String> {
        let known = self.names().real(name);
        if known.is_none() && usage == Usage::Create && !self.home.has_database(name).await? {
            self.notes().databases.insert(name.into());
        }
        Ok(known.unwrap_or_else(|| name.into()))
    }

    /// A set-up calls its database by the name that it has in production, unless it made another of that name.
    async fn means_own_database(&self, name: &str) -> Result<bool> {
        let known = self.names().real(name);
        let is_usual = [DATABASE, "postgres", self.home.server.own_database()].contains(&name);
        Ok(match known {
            Some(real) => name == "postgres" || !self.home.has_database(&real).await?,
            None => is_usual || !self.home.has_database(name).await?,
        })
    }

    async fn make_stand_in(&self, name: &str, usage: Usage) -> Result<()> {
        let (real, source) = (
            self.names().derive(name),
            SourceDatabase {
                real: name,
                shown: name,
            },
        );
        let session = self.home.session().await?;
        let create_empty = async || {
            let created = copy::create_empty(&session, &real).await;
            created.map_err(|cause| cause.during("create a scratch database"))
        };
        let warn_is_empty = |cause: &str| {
            warn_once(format_args!(
                "an empty database stands in for the upstream's {name:?}: {cause}"
            ));
        };
        let is_maintenance = MAINTENANCE.contains(&name);
        if usage == Usage::Drop {
            create_empty().await?;
        } else if is_maintenance && self.is_empty(name).await {
            // Others are often connected to it, which would block a copy.
            create_empty().await?;
            // A server that keeps no such settings has none to carry over.
            drop(copy::carry_settings(&session, &real, source).await);
        } else {
            match copy::create(&session, &real, source).await {
                Ok(Made::Copy) => {}
                Ok(Made::Empty) => warn_is_empty("the upstream cannot copy a database"),
                Err(cause) if is_maintenance => {
                    create_empty().await?;
                    warn_is_empty(&cause.to_string());
                }
                Err(cause) => return Err(cause),
            }
        }
        session.close().await;
        Ok(())
    }

    async fn is_empty(&self, name: &str) -> bool {
        let Ok(inside) = Session::open(&self.home.server, name, &self.home.name).await else {
            return false;
        };
        let found = inside.rows::<0>(HOLDS_ANYTHING).await;
        inside.close().await;
        found.is_ok_and(|found| found.is_empty())
    }
}
