//! A replay connection as a byte stream: in memory with no task behind it, or on a socket.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Waker, ready};
use std::time::Instant;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::Sleep;

use crate::mock::engine::replay::{Connection, Flow, Replay};
use crate::mock::engine::session::ClientKind;
use crate::mock::system::ambient;
use crate::mock::system::background;

pub(crate) struct Pipe {
    connection: Connection,
    /// How much of the connection's output has been read.
    read: usize,
    reader: Option<Waker>,
    timer: Option<(Instant, Pin<Box<Sleep>>)>,
    is_shut_down: bool,
}

impl Pipe {
    pub(crate) fn new(replay: Arc<Replay>, client_kind: ClientKind) -> Self {
        Self::around(Connection::new(replay, client_kind))
    }

    pub(crate) fn around(connection: Connection) -> Self {
        Self {
            connection,
            read: 0,
            reader: None,
            timer: None,
            is_shut_down: false,
        }
    }

    /// Serves a client on a socket, until either side closes.
    pub(crate) async fn serve(mut self, socket: &mut TcpStream) -> io::Result<()> {
        let mut input = vec![0; 16 << 10];
        let (mut reader, mut writer) = socket.split();
        poll_fn(|cx| {
            loop {
                // Input is taken even while output is stuck: a client may send a whole pipeline before it reads.
                let mut received = ReadBuf::new(&mut input);
                let has_input = !self.is_shut_down
                    && Pin::new(&mut reader)
                        .poll_read(cx, &mut received)?
                        .is_ready();
                self.is_shut_down |= has_input && received.filled().is_empty();
                self.connection.receive(received.filled());
                let flow = self.connection.advance(ambient::now(), cx.waker());
                while self.read < self.connection.output.len()
                    && let Poll::Ready(count) = Pin::new(&mut writer)
                        .poll_write(cx, &self.connection.output[self.read..])?
                {
                    self.consume(count);
                }
                let is_over = flow == Flow::Closed || self.is_shut_down;
                match flow {
                    _ if is_over && self.connection.output.is_empty() => {
                        return Poll::Ready(Ok(()));
                    }
                    _ if has_input => {}
                    Flow::Wait(until) => ready!(self.poll_timer(until, cx))?,
                    _ => return Poll::Pending,
                }
            }
        })
        .await
    }

    fn consume(&mut self, count: usize) {
        self.read += count;
        if self.read == self.connection.output.len() {
            self.connection.output.clear();
            self.read = 0;
        }
    }

    /// Sleeps on ysql's own clock: the caller's runtime may have none, or a paused one.
    fn poll_timer(&mut self, until: Instant, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let (_, sleep) = match &mut self.timer {
            Some(timer) if timer.0 == until => timer,
            timer => {
                let _runtime = background::runtime().map_err(io::Error::other)?.enter();
                timer.insert((until, Box::pin(tokio::time::sleep_until(until.into()))))
            }
        };
        sleep.as_mut().poll(cx).map(Ok)
    }
}

impl AsyncRead for Pipe {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.connection.output.is_empty() {
            self.reader = Some(cx.waker().clone());
            match self.connection.advance(ambient::now(), cx.waker()) {
                _ if !self.connection.output.is_empty() => {}
                Flow::Closed => return Poll::Ready(Ok(())),
                _ if self.is_shut_down => return Poll::Ready(Ok(())),
                Flow::Input => return Poll::Pending,
                Flow::Wait(until) => ready!(self.poll_timer(until, cx))?,
            }
        }
        let unread = &self.connection.output[self.read..];
        let length = buf.remaining().min(unread.len());
        buf.put_slice(&unread[..length]);
        self.consume(length);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Pipe {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.connection.receive(bytes);
        // At once, so that what a client sends counts even if it never reads the answer.
        let reader = self.reader.take().unwrap_or_else(|| cx.waker().clone());
        self.connection.advance(ambient::now(), &reader);
        reader.wake();
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.is_shut_down = true;
        self.reader.take().into_iter().for_each(Waker::wake);
        Poll::Ready(Ok(()))
    }
}
