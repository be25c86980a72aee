//! Tells the scratch databases of killed owners from all others, and drops them.
//!
//! *Ours*: the name ends in a checksum of its random part. Unlike a comment, that mark exists from
//! the instant the database does.
//!
//! *In use*: some connection is in the database, or has its name as application_name. The
//! connection that creates it has that name, and stays until the [`Keeper`] is inside. There the
//! keeper is in the way of nobody's copy, and makes a plain `DROP DATABASE` fail.

use postgres_protocol::{authentication::md5_hash, escape::escape_identifier};
use tokio::task::JoinHandle;

use super::{random_hex, removal, server::Server, session::Session};
use crate::Result;

pub(super) const PREFIX: &str = "ysql_scratch_";
const RANDOM_BYTES: usize = 8;

const UNUSED: &str = "
    select datname from pg_database d
    where starts_with(datname, 'ysql_scratch_')
      and pg_get_userbyid(datdba) = current_user
      and not exists (
        select from pg_stat_activity a where a.datid = d.oid or a.application_name = d.datname)";

/// A name for a new scratch database.
pub(super) fn new_name() -> Result<String> {
    Ok(name_for(&random_hex::<RANDOM_BYTES>()?))
}

fn name_for(random: &str) -> String {
    let hash = md5_hash(PREFIX.as_bytes(), random.as_bytes(), [0; 4]);
    format!("{PREFIX}{random}{}", &hash[hash.len() - 8..])
}

fn is_ours(name: &str) -> bool {
    let random = name.get(PREFIX.len()..PREFIX.len() + 2 * RANDOM_BYTES);
    random.is_some_and(|random| name_for(random) == name)
}

/// Best effort: what cannot be dropped now is no reason to fail a new recording.
pub(super) async fn clear(server: &Server, session: &Session) {
    for [name] in session.rows(UNUSED).await.unwrap_or_default() {
        if is_ours(&name) && name != server.own_database() {
            drop(removal::roll_back_prepared(server, session, &name).await);
            // No FORCE: if someone came in since the look, the server refuses.
            let sql = format!("drop database if exists {}", escape_identifier(&name));
            drop(session.run(&sql).await);
        }
    }
}

/// An idle connection that shows a scratch database's owner to be alive.
pub(super) struct Keeper(JoinHandle<()>);

impl Keeper {
    pub async fn enter(server: &Server, name: &str) -> Result<Self> {
        let mut session = idle_session(server, name).await?;
        let (server, name) = (server.clone(), name.to_owned());
        Ok(Self(tokio::spawn(async move {
            loop {
                // Some test suites end every other connection to their database.
                session.lost().await;
                match idle_session(&server, &name).await {
                    Ok(next) => session = next,
                    Err(_) => return,
                }
            }
        })))
    }
}

async fn idle_session(server: &Server, name: &str) -> Result<Session> {
    let session = Session::open(server, name, name).await?;
    session.with_own_limits(server).await
}

impl Drop for Keeper {
    fn drop(&mut self) {
        self.0.abort();
    }
}
