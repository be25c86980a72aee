//! A stream whose bytes are shown to a watcher as they pass. The driver keeps some messages to itself.

mod authentication;
mod frames;
mod reports;

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

pub(crate) use authentication::AuthMethods;
pub(crate) use frames::Frames;
pub(crate) use reports::Reports;

use super::transport::Transport;

pub(crate) trait Watcher: Unpin + Send + 'static {
    /// An error keeps the bytes from the driver, and ends the connection.
    fn received(&mut self, bytes: &[u8]) -> io::Result<()>;

    fn sent(&mut self, _bytes: &[u8]) {}
}

pub(crate) fn watch(stream: Box<dyn Transport>, watcher: impl Watcher) -> Box<dyn Transport> {
    Box::new(Watched { stream, watcher })
}

struct Watched<W> {
    stream: Box<dyn Transport>,
    watcher: W,
}

impl<W: Watcher> AsyncRead for Watched<W> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.stream).poll_read(context, buffer))?;
        let outcome = self.watcher.received(&buffer.filled()[before..]);
        Poll::Ready(outcome.inspect_err(|_| buffer.set_filled(before)))
    }
}

impl<W: Watcher> AsyncWrite for Watched<W> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let count = ready!(Pin::new(&mut self.stream).poll_write(context, bytes))?;
        self.watcher.sent(&bytes[..count]);
        Poll::Ready(Ok(count))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
