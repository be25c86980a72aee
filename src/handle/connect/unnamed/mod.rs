//! Transaction pooling: a stream on which the driver's named statements become the unnamed one.
//!
//! A pooler such as PgBouncer may run each transaction on another server connection, where a
//! statement that was prepared earlier does not exist. So this stream remembers the SQL of each
//! named statement, and parses it again as the unnamed statement before each Bind. It hides the
//! extra answers from the driver.
//!
//! The rewrite happens on the stream because the driver also names its own look-ups of types, which
//! ysql cannot reach in any other way. `rewriter` has the rules, `messages` the framing, and this
//! file the I/O.

mod messages;
mod rewriter;

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::transport::Transport;
use rewriter::Rewriter;

const READ_SIZE: usize = 16 << 10;

/// Wraps a stream on which nothing has been sent yet.
pub(super) fn wrap(server: Box<dyn Transport>) -> Box<dyn Transport> {
    Box::new(RewritingStream {
        server,
        rewriter: Rewriter::default(),
        chunk: vec![0; READ_SIZE],
        is_flushed: true,
    })
}

/// A single task must both read and write this stream, as the driver's task does.
struct RewritingStream {
    server: Box<dyn Transport>,
    rewriter: Rewriter,
    chunk: Vec<u8>,
    is_flushed: bool,
}

impl RewritingStream {
    fn poll_send(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let bytes = &mut self.rewriter.for_server;
        while !bytes.is_empty() {
            self.is_flushed = false;
            match ready!(Pin::new(&mut self.server).poll_write(context, bytes))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                count => bytes.advance(count),
            }
        }
        if !self.is_flushed {
            ready!(Pin::new(&mut self.server).poll_flush(context))?;
            self.is_flushed = true;
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncRead for RewritingStream {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.get_mut();
        while this.rewriter.for_driver.is_empty() && !this.rewriter.has_ended {
            // An answer may have released a request that was held back.
            let _ = this.poll_send(context)?;
            let mut chunk = ReadBuf::new(&mut this.chunk);
            ready!(Pin::new(&mut this.server).poll_read(context, &mut chunk))?;
            if chunk.filled().is_empty() {
                break;
            }
            this.rewriter.receive(chunk.filled())?;
        }
        let bytes = &mut this.rewriter.for_driver;
        let count = bytes.len().min(buffer.remaining());
        buffer.put_slice(&bytes[..count]);
        bytes.advance(count);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for RewritingStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.poll_send(context))?;
        let unread = self.rewriter.for_driver.len();
        self.rewriter.send(bytes)?;
        if self.rewriter.for_driver.len() > unread {
            context.waker().wake_by_ref();
        }
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.poll_send(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_send(context))?;
        Pin::new(&mut self.server).poll_shutdown(context)
    }
}
