//! The other end of a connection, and how a cancel request reaches it.

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_postgres::CancelToken;

use super::channel::{Channel, NegotiatedTls};
use super::endpoint::{Endpoint, LoginError};
use crate::{Error, Result};

/// Opens a stream to a replay or a recording.
#[cfg(feature = "mock")]
pub(crate) type Opener =
    std::sync::Arc<dyn Fn() -> Result<Box<dyn super::channel::Transport>> + Send + Sync>;

/// What is at the other end of a connection.
pub(crate) enum Peer {
    Server(Endpoint),
    #[cfg(feature = "mock")]
    Fixture(Opener),
}

impl Peer {
    /// Sends a cancel request on a new connection, and waits until the peer has taken it.
    pub async fn cancel(&self, token: CancelToken) -> Result<()> {
        match self {
            Self::Server(endpoint) => {
                // The driver would shut its half of the socket, on which PgBouncer 1.18 exits.
                let (ours, mut theirs) = tokio::io::duplex(1 << 10);
                token
                    .cancel_query_raw(Channel::plain(ours), NegotiatedTls)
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
            Self::Fixture(open) => {
                let mut stream = open()?;
                token
                    .cancel_query_raw(&mut stream, tokio_postgres::NoTls)
                    .await?;
                closed(stream).await
            }
        }
    }
}

/// Before the server closes the connection of a cancel, the next statement could be the one that it hits.
async fn closed(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> Result<()> {
    let _ = stream.read_u8().await;
    Ok(())
}
