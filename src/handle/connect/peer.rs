//! The other end of a connection, and how a cancel request reaches it.

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_postgres::CancelToken;

use super::endpoint::{Endpoint, LoginError};
use super::transport::{NegotiatedStream, NegotiatedTls};
use crate::{Error, Result};

/// Opens a stream to a replay or a recording.
#[cfg(feature = "mock")]
pub(crate) type Opener =
    std::sync::Arc<dyn Fn() -> Result<Box<dyn super::transport::Transport>> + Send + Sync>;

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
                // The driver would shut down its half of the socket after the request, which makes
                // PgBouncer 1.18 exit. So the request is captured in memory and sent from here.
                let (ours, mut theirs) = tokio::io::duplex(1 << 10);
                token
                    .cancel_query_raw(NegotiatedStream::plain(ours), NegotiatedTls)
                    .await?;
                let mut request = Vec::new();
                theirs
                    .read_to_end(&mut request)
                    .await
                    .map_err(Error::from_io)?;
                let send = async |mut negotiated: NegotiatedStream| {
                    negotiated
                        .write_all(&request)
                        .await
                        .map_err(Error::from_io)?;
                    negotiated.flush().await.map_err(Error::from_io)?;
                    wait_for_close(negotiated).await
                };
                endpoint.negotiate(send).await
            }
            #[cfg(feature = "mock")]
            Self::Fixture(open) => {
                let mut stream = open()?;
                token
                    .cancel_query_raw(&mut stream, tokio_postgres::NoTls)
                    .await?;
                wait_for_close(stream).await
            }
        }
    }
}

/// Waits until the server closes the connection of a cancel request. Until then the request is
/// still pending, and could hit the next statement.
async fn wait_for_close(mut stream: impl AsyncRead + AsyncWrite + Unpin) -> Result<()> {
    let _ = stream.read_u8().await;
    Ok(())
}
