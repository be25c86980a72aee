//! Connecting that outlasts its caller.
//!
//! With a silent first host, a caller with a short deadline gives up before the second host is tried.
//! So the attempt is a task, and the next caller takes it over where it stands.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use tokio::task::JoinHandle;

use crate::Result;
use crate::handle::connect::{Connected, Connector};
use crate::sync::lock;

/// The attempts whose callers have gone, the oldest first. A new one starts only if there is none,
/// so they and the pool's connections never exceed its size.
#[derive(Default)]
pub(super) struct Orphans(Mutex<VecDeque<Attempt>>);

struct Attempt(JoinHandle<Result<Connected>>);

/// Leaves its attempt to the orphans if it is dropped.
struct Waiting<'a>(&'a Orphans, Option<Attempt>);

impl Orphans {
    pub async fn connect(&self, connector: &Arc<Connector>) -> Result<Connected> {
        // The clock must not decide what a fixture holds, and with no runtime the connector says so.
        let runtime = tokio::runtime::Handle::try_current().ok();
        let Some(runtime) = runtime.filter(|_| connector.is_live()) else {
            return connector.connect().await;
        };
        loop {
            let orphan = lock(&self.0).pop_front();
            let (is_own, is_old) = (
                orphan.is_none(),
                orphan.as_ref().is_some_and(Attempt::has_ended),
            );
            let connector = connector.clone();
            let mut waiting = Waiting(self, orphan);
            let start = || Attempt(runtime.spawn(async move { connector.connect().await }));
            let outcome = (&mut waiting.1.get_or_insert_with(start).0).await;
            waiting.1 = None;
            match outcome {
                Ok(Ok(connected)) if is_own || !connected.driver.is_closed() => {
                    return Ok(connected);
                }
                Ok(Err(error)) if !is_old => return Err(error),
                Err(cause) if is_own => {
                    return Err(crate::Error::new(
                        crate::ErrorKind::Connect,
                        format!("cannot connect: {cause}"),
                    ));
                }
                // An outcome from before this call says nothing of the server now.
                _ => {}
            }
        }
    }

    pub fn has_ended_one(&self) -> bool {
        lock(&self.0).front().is_some_and(Attempt::has_ended)
    }

    pub fn clear(&self) {
        lock(&self.0).clear();
    }
}

impl Attempt {
    fn has_ended(&self) -> bool {
        self.0.is_finished()
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        if let Some(attempt) = self.1.take() {
            lock(&self.0.0).push_front(attempt);
        }
    }
}
