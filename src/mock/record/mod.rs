//! The recorder: a proxy to the upstream that notes what passes, and makes a fixture of it.

mod assemble;
mod catalog;
mod epochs;
mod housekeeping;
mod log;
mod notifications;
mod oids;
mod proxy;
mod rename;
mod stretch;
mod tap;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use log::Log;
use tokio::sync::watch;

use super::fixture::Fixture;
use super::replay::Door;
use super::upstream::{Scratch, Stream, random_hex};
use crate::{Error, ErrorKind, Result};

/// One recording, shared by all its connections.
pub(crate) struct Recording {
    scratch: Arc<Scratch>,
    in_place: bool,
    /// What a client on the socket must present, since the recorder holds the upstream's credentials.
    password: String,
    log: Mutex<Log>,
    /// Turns true at the end. Each connection holds a receiver, so it also counts them.
    stop: watch::Sender<bool>,
}

/// Marks a call on the handle as in flight, until dropped.
pub(crate) struct Call<'a>(&'a Recording);

impl Recording {
    pub(crate) fn new(scratch: Arc<Scratch>, in_place: bool) -> Result<Arc<Self>> {
        Ok(Arc::new(Self {
            scratch,
            in_place,
            password: random_hex::<16>()?,
            log: Mutex::default(),
            stop: watch::Sender::new(false),
        }))
    }

    pub(crate) fn password(&self) -> &str {
        &self.password
    }

    /// Serves one client, on ysql's own runtime.
    pub(crate) fn accept(
        self: &Arc<Self>,
        client: impl Stream + 'static,
        door: Door,
    ) -> Result<()> {
        let connection = proxy::serve(
            self.clone(),
            client,
            door,
            Instant::now(),
            self.stop.subscribe(),
        );
        super::background::runtime()?.spawn(connection);
        Ok(())
    }

    pub(crate) fn call(&self) -> Call<'_> {
        self.log().calls.enter(Instant::now());
        Call(self)
    }

    /// Closes all connections and removes the scratch database.
    pub(crate) async fn close(&self) -> Result<()> {
        self.stop.send_replace(true);
        self.stop.closed().await;
        self.scratch.remove().await
    }

    /// What was recorded, and warnings about it. Call it once, after [`Self::close`].
    pub(crate) fn fixture(&self) -> Result<(Fixture, Vec<String>)> {
        let mut log = std::mem::take(&mut *self.log());
        let failed = |cause: String| {
            Error::new(
                ErrorKind::Record,
                format!("the recording is incomplete: {cause}"),
            )
        };
        if let Some(problem) = log.problem.take() {
            return Err(failed(problem));
        }
        let warnings = std::mem::take(&mut log.warnings).into_iter().collect();
        Ok((assemble::assemble(log).map_err(failed)?, warnings))
    }

    fn log(&self) -> MutexGuard<'_, Log> {
        self.log.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        self.0.log().calls.leave(Instant::now());
    }
}
