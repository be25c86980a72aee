//! Creates the databases of a scratch, and drops them with the roles that its clients made.

use postgres_protocol::escape::{escape_identifier, escape_literal};

use super::ScratchState;
use super::copy;
use super::copy::{Made, SourceDatabase};
use super::home::Kind;
use super::{leftovers, removal};
use crate::mock::system::warning::warn_once;
use crate::mock::upstream::server::session::Session;
use crate::{Error, ErrorKind, Result};

impl ScratchState {
    pub(super) async fn copy_upstream(&self) -> Result<()> {
        let home = &self.home;
        if home.kind == Kind::InPlace {
            let sql = "select oid from pg_database union select oid from pg_roles";
            self.notes().originals = home.ask(sql).await?;
            return Ok(());
        }
        home.establish().await?;
        let (session, own) = (home.session().await?, home.server.own_database());
        if home.kind == Kind::Protected {
            leftovers::clear(&home.server, &session).await;
        }
        let source = SourceDatabase {
            real: own,
            shown: own,
        };
        if copy::create(&session, &self.main, source).await? == Made::Empty {
            warn_once(format_args!(
                "the upstream cannot copy a database, so each recording starts from an empty one \
                 and runs the set-up; what {own:?} holds is not there"
            ));
        }
        session.close().await;
        Ok(())
    }

    pub(super) async fn copy_from(&self, template: &Self) -> Result<Made> {
        let session = self.home.session().await?;
        let mut databases = template.databases(&session).await?;
        databases.retain(|real| self.host.get().is_none() || *real == template.main);
        for real in databases {
            let shown = &template.names().for_clients(&real);
            let name = real.replacen(&template.main, &self.main, 1);
            if copy::create(&session, &name, SourceDatabase { real: &real, shown }).await?
                == Made::Empty
            {
                return Ok(Made::Empty);
            }
            copy::carry_privileges(&session, &name, &real).await?;
        }
        session.close().await;
        Ok(Made::Copy)
    }

    /// The real names of the databases that exist and go with this scratch.
    async fn databases(&self, session: &Session) -> Result<Vec<String>> {
        let rows = session.rows("select datname, oid from pg_database").await;
        let rows = rows.map_err(|cause| cause.during("list the upstream's databases"))?;
        let notes = self.notes();
        let is_ours = |[name, oid]: &[String; 2]| match self.home.kind {
            Kind::InPlace => notes.databases.contains(name) && !notes.originals.contains(oid),
            _ => name.starts_with(&self.main),
        };
        Ok(rows
            .into_iter()
            .filter(is_ours)
            .map(|[name, _]| name)
            .collect())
    }

    pub(super) async fn remove(&self) -> Result<()> {
        let mut is_removed = self.is_removed.lock().await;
        if *is_removed {
            return Ok(());
        }
        if !self.home.is_gone() {
            self.drop_databases_and_roles().await?;
        }
        if self.owns_home {
            self.home.remove().await?;
        }
        *is_removed = true;
        Ok(())
    }

    async fn drop_databases_and_roles(&self) -> Result<()> {
        let (home, roles) = (&self.home, self.notes().roles.clone());
        if home.kind == Kind::InPlace && roles.is_empty() && self.notes().databases.is_empty() {
            return Ok(());
        }
        let session = home.session().await?;
        let mut failures = Vec::new();
        for name in self.databases(&session).await? {
            failures.extend(
                removal::drop_database(&home.server, &session, &name)
                    .await
                    .err(),
            );
        }
        let tablespaces = self.notes().tablespaces.clone();
        // In place, the user's own database may have tables there now.
        for name in tablespaces.iter().filter(|_| home.kind != Kind::InPlace) {
            let dropped = session
                .run(&format!(
                    "drop tablespace if exists {}",
                    escape_identifier(name)
                ))
                .await;
            failures.extend(
                dropped
                    .err()
                    .map(|cause| cause.during(format_args!("drop tablespace {name:?}"))),
            );
        }
        session.close().await;
        // A role cannot go before the databases in which it owns something.
        for role in roles {
            match self.release_role(&role).await {
                Ok(()) => drop(self.notes().roles.remove(&role)),
                Err(failure) => failures.push(failure),
            }
        }
        if failures.is_empty() {
            return Ok(());
        }
        let failures: String = failures.iter().map(|each| format!("{each}\n")).collect();
        let message = failures + "the recording created this on the upstream: drop it by hand";
        Err(Error::new(ErrorKind::Record, message))
    }

    async fn release_role(&self, role: &str) -> Result<()> {
        let sql = format!(
            "select oid from pg_roles where rolname = {}",
            escape_literal(role)
        );
        let oid = self.home.ask(&sql).await?.pop();
        if oid.is_some_and(|oid| self.notes().originals.contains(&oid)) {
            return Ok(());
        }
        self.home.release(role).await
    }
}
