//! The notifications that a listener has received and its caller has not read yet.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::{Arc, Mutex, MutexGuard};
use std::task::{Poll, Waker};

use crate::sync::lock;

const DEFAULT_LIMIT: usize = 32 << 20;

/// What a [`Listener`](crate::Listener) receives.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// A notification on one of its channels.
    Notification(Notification),
    /// Notifications may be missing here. Read again whatever they would have announced.
    Missed(Missed),
}

/// What `NOTIFY` sent.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notification {
    /// The channel's name.
    pub channel: String,
    /// Empty if none was given.
    pub payload: String,
}

/// Why notifications may be missing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missed {
    /// The connection was lost. The listener has a new one, and listens on all its channels again.
    Reconnected,
    /// This many were dropped, because the backlog was full.
    Overflow(u64),
}

/// The queue of unread events. Each connection of a listener has its own.
#[derive(Clone)]
pub(super) struct Inbox(Arc<Mutex<Backlog>>);

struct Backlog {
    events: VecDeque<Event>,
    /// The total size of the notifications in `events`, in bytes.
    size: usize,
    limit: usize,
    has_sender: bool,
    reader: Option<Waker>,
}

/// A connection's end of an inbox.
pub(super) struct Sender(Inbox);

impl Inbox {
    pub(super) fn new() -> Self {
        Self(Arc::new(Mutex::new(Backlog {
            events: VecDeque::new(),
            size: 0,
            limit: DEFAULT_LIMIT,
            has_sender: false,
            reader: None,
        })))
    }

    pub(super) fn sender(&self) -> Sender {
        self.lock().has_sender = true;
        Sender(self.clone())
    }

    pub(super) fn limit(&self) -> usize {
        self.lock().limit
    }

    pub(super) fn set_limit(&self, bytes: usize) {
        self.lock().limit = bytes;
    }

    /// The next event, or `None` if there is none and the connection has ended.
    pub(super) async fn next(&self) -> Option<Event> {
        poll_fn(|context| {
            let mut state = self.lock();
            match state.pop() {
                None if state.has_sender => {
                    state.reader = Some(context.waker().clone());
                    Poll::Pending
                }
                event => Poll::Ready(event),
            }
        })
        .await
    }

    pub(super) fn pop(&self) -> Option<Event> {
        self.lock().pop()
    }

    fn lock(&self) -> MutexGuard<'_, Backlog> {
        lock(&self.0)
    }
}

impl Backlog {
    fn pop(&mut self) -> Option<Event> {
        let event = self.events.pop_front()?;
        if let Event::Notification(notification) = &event {
            self.size -= notification.size();
        }
        Some(event)
    }
}

impl Sender {
    /// Queues a notification, or counts it as missed if the backlog is full. It never waits,
    /// because the server must keep the notifications of all sessions while any listener does not
    /// read.
    pub(super) fn send(&self, channel: &str, payload: &str) {
        let notification = Notification {
            channel: channel.into(),
            payload: payload.into(),
        };
        let mut state = self.0.lock();
        if state.events.is_empty() || state.size + notification.size() <= state.limit {
            state.size += notification.size();
            state.events.push_back(Event::Notification(notification));
        } else if let Some(Event::Missed(Missed::Overflow(count))) = state.events.back_mut() {
            *count += 1;
        } else {
            #[cfg(feature = "tracing")]
            tracing::warn!(target: "ysql", "a listener drops notifications: call `recv` more often");
            state.events.push_back(Event::Missed(Missed::Overflow(1)));
        }
        state.reader.take().into_iter().for_each(Waker::wake);
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        let mut state = self.0.lock();
        state.has_sender = false;
        state.reader.take().into_iter().for_each(Waker::wake);
    }
}

impl Notification {
    fn size(&self) -> usize {
        size_of::<Event>() + self.channel.len() + self.payload.len()
    }
}
