//! One run's foothold on a server, which a template shares with its copies.
//!
//! The home is an empty database. ysql's own connections sit there, because a database that has a
//! connection can be neither copied nor dropped, and clients do both with theirs.

use std::env;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use postgres_protocol::escape::escape_literal;

use super::keeper::Keeper;
use super::roles::Leases;
use super::{copy, leftovers, removal};
use crate::Result;
use crate::handle::Config;
use crate::mock::upstream::server::Server;
use crate::mock::upstream::server::session::Session;
use crate::mock::upstream::server::variables;
use crate::mock::upstream::{Upstream, throwaway};

/// Whose server it is, and so what must be kept from harm.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::mock::upstream) enum Kind {
    Throwaway,
    Protected,
    /// The user has given up protection, and there is no home database.
    InPlace,
}

pub(in crate::mock::upstream) struct Home {
    pub server: Server,
    pub name: String,
    pub kind: Kind,
    pub leases: Leases,
    keeper: OnceLock<Keeper>,
    scratches: AtomicU32,
    is_gone: AtomicBool,
}

impl Home {
    /// Finds the server, and makes nothing on it yet.
    pub async fn find(upstream: &Upstream) -> Result<Self> {
        let (config, kind) = match (&upstream.url, upstream.in_place) {
            (Some(url), in_place) => {
                let kind = if in_place {
                    Kind::InPlace
                } else {
                    Kind::Protected
                };
                (variables::read(url, &|name| env::var_os(name))?, kind)
            }
            (None, _) => {
                let url = throwaway::shared_url(&upstream.throwaway).await?;
                (Config::read(&url, &|_| None)?, Kind::Throwaway)
            }
        };
        let name = leftovers::new_name()?;
        Ok(Self {
            server: Server::find(&config, kind == Kind::InPlace, &name).await?,
            name,
            kind,
            leases: Leases::default(),
            keeper: OnceLock::new(),
            scratches: AtomicU32::new(0),
            is_gone: AtomicBool::new(false),
        })
    }

    /// Creates the home database, and puts the keeper in it. After an error it may exist.
    pub async fn establish(&self) -> Result<()> {
        if self.kind != Kind::Protected {
            return self.post_keeper().await;
        }
        let aside = Session::open_aside(&self.server, &self.name).await?;
        let established = async {
            let created = copy::create_empty(&aside, &self.name).await;
            created.map_err(|cause| copy::refused(self.server.own_database(), cause))?;
            self.post_keeper().await
        };
        let established = established.await;
        aside.close().await;
        established
    }

    async fn post_keeper(&self) -> Result<()> {
        if let Some(database) = self.database() {
            let keeper = Keeper::enter(&self.server, database, &self.name).await?;
            self.keeper.get_or_init(|| keeper);
        }
        Ok(())
    }

    /// Nobody copies `postgres` on a throwaway server, so it serves there.
    fn database(&self) -> Option<&str> {
        match self.kind {
            Kind::Throwaway => Some("postgres"),
            Kind::Protected => Some(&self.name),
            Kind::InPlace => None,
        }
    }

    /// `None` in place, and before the home is established.
    pub fn keeper(&self) -> Option<&Keeper> {
        self.keeper.get()
    }

    /// The real name for the main database of a new scratch. All have one length, so none starts with another.
    pub fn next_name(&self) -> String {
        let number = self.scratches.fetch_add(1, Ordering::Relaxed);
        format!("{}_{number:06x}", self.name)
    }

    /// A connection for statements that take long, such as a copy.
    pub async fn session(&self) -> Result<Session> {
        match self.database().filter(|_| self.keeper().is_some()) {
            Some(database) => {
                let session = Session::open(&self.server, database, &self.name).await?;
                session.with_own_limits(&self.server).await
            }
            None => Session::open_aside(&self.server, &self.name).await,
        }
    }

    /// The first column of a quick query of the catalog.
    pub async fn ask(&self, sql: &str) -> Result<Vec<String>> {
        let rows = match self.keeper() {
            Some(keeper) => keeper.ask(sql).await,
            None => {
                let session = self.session().await?;
                let rows = session.rows(sql).await;
                session.close().await;
                rows
            }
        };
        let rows = rows.map_err(|cause| cause.during("read the upstream's catalog"))?;
        Ok(rows.into_iter().map(|[value]| value).collect())
    }

    /// Whether the server has a database of this real name.
    pub async fn has_database(&self, name: &str) -> Result<bool> {
        let name = escape_literal(name);
        let sql = format!("select 1 from pg_database where datname = {name}");
        Ok(!self.ask(&sql).await?.is_empty())
    }

    pub fn is_gone(&self) -> bool {
        self.is_gone.load(Ordering::Relaxed)
    }

    /// Drops the home database, once its scratches are removed.
    pub async fn remove(&self) -> Result<()> {
        self.is_gone.store(true, Ordering::Relaxed);
        self.keeper().map(Keeper::leave);
        if self.kind != Kind::Protected {
            return Ok(());
        }
        let aside = Session::open_aside(&self.server, &self.name).await?;
        let dropped = removal::drop_database(&self.server, &aside, &self.name).await;
        aside.close().await;
        dropped
    }
}
