//! Tells the roles that recordings made from the upstream's own, and drops the former when the last is done.
//!
//! Roles belong to the whole server, so parallel recordings of one set-up share theirs. A run that
//! uses such a role holds a *lease* on it: a shared advisory lock of its keeper, which every
//! database shows in `pg_locks` and which a killed process gives up. A role with no lease is the
//! upstream's own.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use postgres_protocol::escape::escape_literal;
use tokio::sync::Mutex;

use super::home::Home;
use super::removal;
use crate::mock::upstream::back_off;
use crate::{Error, ErrorKind, Result};

/// The first halves of the locks' keys, which spell "ysqr" and "ysqt".
const LEASE: i32 = 0x7973_7172;
const TURN: i32 = 0x7973_7174;

/// A turn lasts as long as it takes to drop a role.
const PATIENCE: Duration = Duration::from_secs(120);

/// For each role, how many scratches of one home use it.
#[derive(Default)]
pub(in crate::mock::upstream) struct Leases(Mutex<BTreeMap<String, usize>>);

/// Whose a role is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::mock::upstream) enum Standing {
    Absent,
    Upstreams,
    /// This run made it.
    Ours,
    /// Another run uses it.
    Shared,
}

impl Home {
    pub async fn standing(&self, role: &str) -> Result<Standing> {
        let leases = self.leases.0.lock().await;
        self.standing_given(role, leases.contains_key(role)).await
    }

    async fn standing_given(&self, role: &str, is_leased: bool) -> Result<Standing> {
        let name = escape_literal(role);
        let sql = format!(
            "select case when exists ({}) then 'shared' else 'alone' end
             from pg_roles where rolname = {name}::name",
            held_by_others(LEASE, &key_of(&name))
        );
        Ok(match self.ask(&sql).await?.first().map(String::as_str) {
            None => Standing::Absent,
            Some("shared") => Standing::Shared,
            Some(_) if is_leased => Standing::Ours,
            Some(_) => Standing::Upstreams,
        })
    }

    /// The roles on which no run has a lease.
    pub async fn upstream_roles(&self) -> Result<Vec<String>> {
        let leases = self.leases.0.lock().await;
        let leased = held_by_others(LEASE, &key_of("rolname"));
        let sql = format!("select rolname from pg_roles where not exists ({leased}) order by 1");
        let mut roles = self.ask(&sql).await?;
        roles.retain(|role| !leases.contains_key(role));
        Ok(roles)
    }

    /// Takes a lease on a role that is about to be created. Gives false if it is the upstream's own.
    pub async fn lease(&self, role: &str) -> Result<bool> {
        let mut leases = self.leases.0.lock().await;
        if !leases.contains_key(role) {
            let take = async {
                let is_free = self.standing_given(role, false).await? != Standing::Upstreams;
                if is_free {
                    self.lock("pg_advisory_lock_shared", role).await;
                }
                Ok(is_free)
            };
            if !self.in_turn(take).await? {
                return Ok(false);
            }
        }
        *leases.entry(role.into()).or_default() += 1;
        self.remember(&leases);
        Ok(true)
    }

    /// Gives a lease back, and drops the role if it was the last.
    pub async fn release(&self, role: &str) -> Result<()> {
        let mut leases = self.leases.0.lock().await;
        if let Some(users @ 2..) = leases.get_mut(role) {
            *users -= 1;
            return Ok(());
        }
        let give_back = async {
            if self.standing_given(role, true).await? == Standing::Ours {
                let session = self.session().await?;
                let dropped = removal::drop_role(&self.server, &session, role).await;
                session.close().await;
                dropped?;
            }
            self.lock("pg_advisory_unlock_shared", role).await;
            Ok(())
        };
        self.in_turn(give_back).await?;
        leases.remove(role);
        self.remember(&leases);
        Ok(())
    }

    /// A server with no advisory locks has no leases, which only parallel processes need.
    async fn lock(&self, function: &str, role: &str) {
        if let Some(keeper) = self.keeper() {
            drop(keeper.ask(&lock_sql(function, role)).await);
        }
    }

    fn remember(&self, leases: &BTreeMap<String, usize>) {
        let take = |role: &String| lock_sql("pg_advisory_lock_shared", role);
        if let Some(keeper) = self.keeper() {
            keeper.restore_with(leases.keys().map(take).collect());
        }
    }

    /// Runs `work` while no other run takes or gives back a lease.
    ///
    /// An advisory lock excludes only within one database, so each run raises its own and looks for others.
    async fn in_turn<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let Some(keeper) = self.keeper() else {
            return work.await;
        };
        let raise = format!("select pg_advisory_lock_shared({TURN}, 0)");
        let lower = format!("select pg_advisory_unlock_shared({TURN}, 0)");
        let (rivals, started) = (held_by_others(TURN, "0"), Instant::now());
        while keeper.ask(&raise).await.is_ok() && !self.ask(&rivals).await?.is_empty() {
            drop(keeper.ask(&lower).await);
            if started.elapsed() > PATIENCE {
                let message =
                    "another recording on this server is stuck while it drops a role: end it";
                return Err(Error::new(ErrorKind::Record, message));
            }
            back_off().await;
        }
        let outcome = work.await;
        drop(keeper.ask(&lower).await);
        outcome
    }
}

fn lock_sql(function: &str, role: &str) -> String {
    let key = key_of(&escape_literal(role));
    format!("select {function}({LEASE}, {key});")
}

/// The second half of a lease's key, for the SQL expression `role`.
fn key_of(role: &str) -> String {
    format!("('x' || left(md5({role}::name::text), 7))::bit(28)::int")
}

fn held_by_others(class: i32, key: &str) -> String {
    format!(
        "select 1 from pg_locks
         where locktype = 'advisory' and classid::int8 = {class} and objid::int8 = {key}
           and objsubid = 2 and pid <> pg_backend_pid()"
    )
}
