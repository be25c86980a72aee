//! The real server behind a recording.

mod binaries;
mod copy;
mod leftovers;
mod link;
mod removal;
mod scratch;
mod script;
mod server;
mod session;
mod throwaway;
mod variables;

#[cfg(test)]
mod tests;

pub(crate) use binaries::newest_pg_restore;
pub(crate) use link::{CancelKey, Link, Refusal};
pub(crate) use removal::Created;
pub(crate) use scratch::Scratch;

use crate::{Error, ErrorKind, Result};

/// Removes every scratch database and stops the throwaway server, for a process that is about to exit.
#[cfg(feature = "cli")]
pub fn shut_down() -> Result<()> {
    let removed = scratch::remove_all();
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
