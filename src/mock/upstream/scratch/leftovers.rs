//! Tells the scratch databases of killed runs from all others, and drops them.
//!
//! *Ours*: the name starts with a home's, which ends in a checksum of its random part. Unlike a
//! comment, that mark exists from the instant the database does.
//!
//! *In use*: some connection is in a database of the same home, or has the home's name as its
//! application_name. The connection that creates a home has that name, and stays until the keeper
//! is inside.

use postgres_protocol::authentication::md5_hash;

use super::removal;
use crate::Result;
use crate::mock::upstream::random_hex;
use crate::mock::upstream::server::Server;
use crate::mock::upstream::server::session::Session;

pub(in crate::mock::upstream) const PREFIX: &str = "ysql_scratch_";
const RANDOM_BYTES: usize = 8;
const CHECKSUM_DIGITS: usize = 8;
const HOME_LENGTH: usize = PREFIX.len() + 2 * RANDOM_BYTES + CHECKSUM_DIGITS;

/// A name for a new home.
pub(in crate::mock::upstream) fn new_name() -> Result<String> {
    Ok(name_for(&random_hex::<RANDOM_BYTES>()?))
}

fn name_for(random: &str) -> String {
    format!("{PREFIX}{random}{}", digest(random, CHECKSUM_DIGITS))
}

/// Up to 32 hex digits that follow from `text`.
pub(in crate::mock::upstream) fn digest(text: &str, digits: usize) -> String {
    let hash = md5_hash(PREFIX.as_bytes(), text.as_bytes(), [0; 4]);
    hash[hash.len() - digits..].into()
}

/// Whether `name` is that of a home or of one of its databases, of any run.
pub(in crate::mock::upstream) fn is_scratch(name: &str) -> bool {
    let random = name.get(PREFIX.len()..PREFIX.len() + 2 * RANDOM_BYTES);
    random.is_some_and(|random| name.starts_with(&name_for(random)))
}

/// Best effort: what cannot be dropped now is no reason to fail a new recording.
pub(in crate::mock::upstream) async fn clear(server: &Server, session: &Session) {
    let unused = format!(
        "select datname from pg_database d
         where starts_with(datname, '{PREFIX}') and pg_has_role(datdba, 'usage')
           and not exists (
             select from pg_stat_activity a
             where left(d.datname, {HOME_LENGTH}) in (left(a.datname, {HOME_LENGTH}), a.application_name))"
    );
    for [name] in session.rows(&unused).await.unwrap_or_default() {
        if is_scratch(&name) && name != server.own_database() {
            removal::drop_database_if_unused(server, session, &name).await;
        }
    }
}
