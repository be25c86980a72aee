//! The task that does a connection's I/O, with the hooks that COPY and LISTEN need.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock, Weak};
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::sync::watch;
use tokio::task::AbortHandle;
use tokio_postgres::{AsyncMessage, Client, Connection, Notification};

use super::hooks::NoticeHook;
use super::transport::Transport;
use super::watch::{Reports, watch};

/// Execute of the unnamed portal with no row limit, and the tag of the Sync after it.
const EXECUTE_AND_SYNC: &[u8] = b"E\0\0\0\x09\0\0\0\0\0S";
const FLUSH: u8 = b'H';

/// Takes a connection's notifications. It is dropped when the connection ends.
pub(crate) type Subscriber = Box<dyn Fn(Notification) + Send + Sync>;

/// A handle on the task. Create it before connecting, [`Self::wrap`] the stream, and
/// [`Self::start`] it after the login.
#[derive(Default)]
pub(crate) struct DriverTask {
    pub reports: Reports,
    defers_sync: Arc<AtomicBool>,
    subscriber: Weak<OnceLock<Subscriber>>,
    /// Dropped when the connection ends.
    pool_receiver: Weak<OnceLock<watch::Receiver<()>>>,
    abort_handle: Option<AbortHandle>,
}

impl DriverTask {
    pub(crate) fn wrap(&self, stream: Box<dyn Transport>) -> Box<dyn Transport> {
        Box::new(SyncDeferringStream {
            stream: watch(stream, self.reports.watcher()),
            defers_sync: self.defers_sync.clone(),
            sync_at: None,
        })
    }

    /// Spawns the task that drives the connection. If it fails, the client's calls report it.
    pub(crate) fn start<S, T>(
        &mut self,
        (client, mut connection): (Client, Connection<S, T>),
        on_notice: Option<NoticeHook>,
    ) -> Client
    where
        S: Transport + 'static,
        T: Transport + 'static,
    {
        let subscriber = Arc::new(OnceLock::<Subscriber>::new());
        self.subscriber = Arc::downgrade(&subscriber);
        let pool_receiver = Arc::new(OnceLock::new());
        self.pool_receiver = Arc::downgrade(&pool_receiver);
        let task = tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|cx| connection.poll_message(cx)).await {
                match (message, subscriber.get(), &on_notice) {
                    (AsyncMessage::Notification(notification), Some(take), _) => take(notification),
                    (AsyncMessage::Notice(notice), _, Some(hook)) => hook(&notice),
                    _ => continue,
                }
                // Yield now and then, so that a burst does not starve the task that reads them.
                tokio::task::consume_budget().await;
            }
            drop((connection, pool_receiver));
        });
        self.abort_handle = Some(task.abort_handle());
        client
    }

    /// Keeps `sender` from being closed while the connection lasts.
    pub(crate) fn keep_open(&self, sender: &watch::Sender<()>) {
        if let Some(slot) = self.pool_receiver.upgrade() {
            let _ = slot.set(sender.subscribe());
        }
    }

    /// Closes the socket without waiting for answers.
    pub(crate) fn abort(&self) {
        self.abort_handle.iter().for_each(AbortHandle::abort);
    }

    /// Only the first subscriber counts. Others, and one that comes too late, are dropped at once.
    pub(crate) fn subscribe(&self, subscriber: Subscriber) {
        if let Some(slot) = self.subscriber.upgrade() {
            let _ = slot.set(subscriber);
        }
    }

    /// Turns the Sync after the next Execute, which must start a `COPY FROM STDIN`, into a Flush.
    ///
    /// The driver sends one Sync there and one after the data, and expects one answer. A server that
    /// refuses the COPY before it reads any data answers both, and the driver loses the connection.
    pub(crate) fn defer_sync(&self) {
        self.defers_sync.store(true, Ordering::Release);
    }
}

struct SyncDeferringStream {
    stream: Box<dyn Transport>,
    defers_sync: Arc<AtomicBool>,
    /// Where the Sync to be replaced stands, among the bytes that are not written yet.
    sync_at: Option<usize>,
}

impl AsyncWrite for SyncDeferringStream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        // The pattern is never split between two writes: the driver writes a request in one piece,
        // and all earlier requests have been answered.
        if self.defers_sync.load(Ordering::Acquire)
            && let Some(start) = bytes
                .windows(EXECUTE_AND_SYNC.len())
                .position(|window| window == EXECUTE_AND_SYNC)
        {
            self.defers_sync.store(false, Ordering::Release);
            self.sync_at = Some(start + EXECUTE_AND_SYNC.len() - 1);
        }
        let Some(at) = self.sync_at else {
            return Pin::new(&mut self.stream).poll_write(context, bytes);
        };
        let mut changed = bytes.to_vec();
        if let Some(tag) = changed.get_mut(at) {
            *tag = FLUSH;
        }
        let written = ready!(Pin::new(&mut self.stream).poll_write(context, &changed))?;
        self.sync_at = at.checked_sub(written);
        Poll::Ready(Ok(written))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

impl AsyncRead for SyncDeferringStream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}
