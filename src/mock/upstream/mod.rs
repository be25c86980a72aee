//! The real server behind a recording, and how it is kept from harm.
//!
//! A *home* is one run's foothold on the server: an empty database with an idle connection, which
//! shows that the run is alive. A *scratch* is the databases that one recording sees. Every name
//! that its clients use, `ysql_db` or any other, stands for a database whose real name starts
//! with the home's. Clients reach them only through the *gateway*, which translates the names and
//! holds back what would change the server's own roles.

mod gateway;
mod scratch;
mod server;
mod throwaway;

#[cfg(test)]
mod tests;

pub(crate) use gateway::Actor;
pub(crate) use scratch::{Scratch, remove_all};
pub(crate) use server::link::{CancelKey, Link, Refusal};
pub(crate) use server::session::SessionError;
pub(crate) use throwaway::ServerOptions;
pub(crate) use throwaway::binaries::newest_pg_restore;

use crate::{Error, ErrorKind, Result};

/// Where to record.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Upstream {
    /// A URL or key=value string. `None` is a throwaway server.
    pub url: Option<String>,
    /// Whether to use the URL's own database, and not a copy.
    pub in_place: bool,
    pub throwaway: ServerOptions,
}

/// Removes every scratch database and stops the throwaway servers, for a process that is about to exit.
#[cfg(feature = "cli")]
pub fn shut_down() -> Result<()> {
    let removed = remove_all();
    throwaway::stop_shared();
    removed
}

/// Unguessable hex digits, two for each of `N` bytes.
pub(crate) fn random_hex<const N: usize>() -> Result<String> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|cause| {
        let message = format!("the system gives no random numbers: {cause}");
        Error::new(ErrorKind::Record, message)
    })?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}

/// Waits a random short while, so that rivals who collided do not collide again.
async fn back_off() {
    let jitter = u64::from(getrandom::u32().unwrap_or(0) % 100);
    tokio::time::sleep(std::time::Duration::from_millis(10 + jitter)).await;
}
