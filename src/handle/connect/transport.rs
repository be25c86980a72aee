//! The byte streams that carry a connection.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_postgres::tls::{ChannelBinding, TlsConnect, TlsStream};

/// Any byte stream: TCP, TLS, a Unix socket or a pipe in memory.
pub(crate) trait Transport: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Transport for T {}

/// A stream on which TLS has been started or declined. It is ready for a startup or cancel message.
pub(crate) struct NegotiatedStream {
    pub stream: Box<dyn Transport>,
    pub is_encrypted: bool,
    /// The hash of the server's certificate, by which SCRAM proves that nobody sits in between.
    pub binding: Option<Vec<u8>>,
}

impl NegotiatedStream {
    pub(crate) fn plain(stream: impl Transport + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            is_encrypted: false,
            binding: None,
        }
    }
}

/// A TLS connector for the driver that returns the stream unchanged, since the handshake is already
/// done. The driver accepts a channel binding only from its TLS connector.
pub(crate) struct NegotiatedTls;

impl TlsConnect<NegotiatedStream> for NegotiatedTls {
    type Stream = NegotiatedStream;
    type Error = Infallible;
    type Future = Ready<Result<NegotiatedStream, Infallible>>;

    fn connect(self, negotiated: NegotiatedStream) -> Self::Future {
        ready(Ok(negotiated))
    }
}

impl TlsStream for NegotiatedStream {
    fn channel_binding(&self) -> ChannelBinding {
        let binding = self.binding.clone();
        binding.map_or_else(ChannelBinding::none, ChannelBinding::tls_server_end_point)
    }
}

impl AsyncRead for NegotiatedStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for NegotiatedStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
