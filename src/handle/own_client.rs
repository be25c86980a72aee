//! A connection that ysql opened, and what it keeps for it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_postgres::Client;

use super::cache::StatementCache;
use super::channel::{Channel, Settled, Wiring};
use super::cluster::Lease;
use super::connector::Connector;
use super::endpoint::{Endpoint, LoginError};
use crate::{Error, Expanded, Result};

/// Told of each statement that is prepared.
pub(crate) type Observer = Arc<dyn Fn(&Expanded) + Send + Sync>;

/// Opens a stream to a replay or a recording.
#[cfg(feature = "mock")]
pub(crate) type Opener = Arc<dyn Fn() -> Result<Box<dyn super::Transport>> + Send + Sync>;

pub(super) struct OwnClient {
    pub client: Client,
    pub cache: StatementCache,
    pub wiring: Wiring,
    /// Opens another connection like this one, outside the pool, for a listener.
    pub origin: Option<Connector>,
    pub peer: Peer,
    pub observer: Option<Observer>,
    /// Whether spans show the values that are sent.
    pub traces_values: bool,
    pub lease: Option<Lease>,
    /// Set while a statement runs, so it stays set if the caller gives up on one.
    is_busy: AtomicBool,
    is_retired: AtomicBool,
}

/// What is at the other end.
pub(super) enum Peer {
    Server(Endpoint),
    #[cfg(feature = "mock")]
    Fixture(Opener),
}

impl OwnClient {
    pub(super) fn new(client: Client, wiring: Wiring, peer: Peer) -> Self {
        Self {
            client,
            cache: StatementCache::new(0),
            wiring,
            origin: None,
            peer,
            observer: None,
            traces_values: false,
            lease: None,
            is_busy: AtomicBool::new(false),
            is_retired: AtomicBool::new(false),
        }
    }

    /// False if it is closed, or if the next caller would wait behind an abandoned statement.
    pub(super) fn is_reusable(&self) -> bool {
        !self.is_busy.load(Ordering::Relaxed)
            && !self.is_retired.load(Ordering::Relaxed)
            && !self.client.is_closed()
    }

    /// Gives what it was before.
    pub(super) fn set_busy(&self, is_busy: bool) -> bool {
        self.is_busy.swap(is_busy, Ordering::Relaxed)
    }

    /// Keeps the pool from lending it again.
    pub(super) fn retire(&self) {
        self.is_retired.store(true, Ordering::Relaxed);
    }

    /// Asks the server to stop the running statement, and waits until it has taken the request.
    pub(super) async fn cancel(&self) -> Result<()> {
        let token = self.client.cancel_token();
        match &self.peer {
            Peer::Server(endpoint) => {
                // The driver would shut its half of the socket, on which PgBouncer 1.18 exits.
                let (ours, mut theirs) = tokio::io::duplex(1 << 10);
                token
                    .cancel_query_raw(Channel::plain(ours), Settled)
                    .await?;
                let mut request = Vec::new();
                theirs
                    .read_to_end(&mut request)
                    .await
                    .map_err(Error::broken)?;
                let send = async |mut channel: Channel| {
                    channel.write_all(&request).await.map_err(Error::broken)?;
                    channel.flush().await.map_err(Error::broken)?;
                    closed(channel).await
                };
                endpoint.negotiate(send).await
            }
            #[cfg(feature = "mock")]
            Peer::Fixture(open) => {
                let mut stream = open()?;
                token
                    .cancel_query_raw(&mut stream, tokio_postgres::NoTls)
                    .await?;
                closed(stream).await
            }
        }
    }
}

impl Drop for OwnClient {
    // The driver would keep the socket until an abandoned statement ends, which may be never.
    // A fixture must see the whole of each request.
    fn drop(&mut self) {
        if *self.is_busy.get_mut() && matches!(self.peer, Peer::Server(_)) {
            self.wiring.hang_up();
        }
    }
}

/// Before the server closes the connection of a cancel, the next statement could be the one that it hits.
async fn closed(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> Result<()> {
    let _ = stream.read_u8().await;
    Ok(())
}
