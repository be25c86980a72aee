//! LISTEN and NOTIFY.
//!
//! A [`Listener`] has its own `connection`, outside the pool. The task that drives that connection
//! puts each notification into an `inbox`, from which [`Listener::recv`] takes it. The unread
//! notifications are the *backlog*, whose size is limited.
//!
//! Notifications are lost when the backlog is full, and while the listener reconnects. In both cases
//! the caller gets an [`Event::Missed`] in their place.

mod connection;
mod inbox;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

pub use inbox::{Event, Missed, Notification};

use super::connect::Connector;
use crate::sql::identifier;
use crate::{Error, ErrorKind, Handle, Result};
use connection::ListenerConnection;

const LONGEST_PAYLOAD: usize = 7999;
/// The pause between attempts to reconnect starts at this, and doubles up to [`LONGEST_PAUSE`].
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How long the final round trip of `recv_timeout` may take.
const CATCH_UP_TIMEOUT: Duration = Duration::from_secs(1);

/// Receives notifications on a connection of its own, which closes when this is dropped. See [`listen`].
pub struct Listener {
    connector: Arc<Connector>,
    channels: BTreeSet<String>,
    time_limit: Option<Duration>,
    /// The latest connection. It is replaced once it has ended and all that it received is read.
    connection: ListenerConnection,
    /// The running attempt to reconnect. It is a task, so it goes on when a call of `recv` is
    /// dropped.
    reconnect: Option<ReconnectTask>,
    pause: Duration,
    failure: Option<Error>,
}

struct ReconnectTask(JoinHandle<Result<ListenerConnection>>);

/// Opens a connection like those of `handle`, outside its pool and any transaction, and listens on `channels`.
///
/// The pool's after-connect hook does not run on it: it prepares a session for queries, and this one runs none.
///
/// ```
/// use ysql::Event;
///
/// async fn watch(h: &impl ysql::Handle) -> ysql::Result<()> {
///     let mut listener = ysql::listen(h, ["jobs"]).await?;
///     loop {
///         match listener.recv().await? {
///             Event::Notification(job) => println!("job {}", job.payload),
///             _ => println!("some may be missing: read the table"),
///         }
///     }
/// }
/// ```
pub async fn listen(
    handle: &(impl Handle + ?Sized),
    channels: impl IntoIterator<Item: AsRef<str>>,
) -> Result<Listener> {
    // Sorted, so that the order of a caller's set does not reach a fixture.
    let channels = BTreeSet::from_iter(channels.into_iter().map(|name| name.as_ref().to_owned()));
    let sql = listen_sql(&channels)?;
    let connection = handle.acquire().await?;
    let connector = connection.client().own().map(|own| own.connector.clone());
    let time_limit = connection.time_limit;
    drop(connection);
    let Some(connector) = connector else {
        let message = "a listener needs a connection of its own, which ysql cannot open from a \
             driver's client or pool: pass a `LiveHandle` or a `RecordedHandle`";
        return Err(Error::new(ErrorKind::Usage, message));
    };
    if connector.options.transaction_pooling {
        let message = "with transaction pooling a listener would hear nothing: \
             pass a handle that connects to the server itself";
        return Err(Error::new(ErrorKind::Usage, message));
    }
    Ok(Listener {
        connection: ListenerConnection::open(&connector, &sql, time_limit).await?,
        connector,
        channels,
        time_limit,
        reconnect: None,
        pause: Duration::ZERO,
        failure: None,
    })
}

/// Sends a notification; in a transaction, when that commits.
pub async fn notify(handle: &(impl Handle + ?Sized), channel: &str, payload: &str) -> Result<()> {
    quoted(channel)?;
    if payload.len() > LONGEST_PAYLOAD || payload.contains('\0') {
        let message = format!(
            "a payload may have up to {LONGEST_PAYLOAD} bytes and no NUL, and this has {} bytes: \
             store the data in a table, and send its key",
            payload.len()
        );
        return Err(Error::new(ErrorKind::Params, message));
    }
    let sql = "SELECT pg_notify($1, $2)";
    handle.exec(sql, &(channel, payload)).await.map(drop)
}

impl Listener {
    /// Waits for the next event. Dropping the future loses nothing.
    ///
    /// If the connection is lost, it tries to open another for as long as it takes. It fails only if
    /// waiting would not help, as with a wrong password; the next call then tries again.
    pub async fn recv(&mut self) -> Result<Event> {
        if let Some(event) = self.connection.inbox.next().await {
            return Ok(event);
        }
        loop {
            match self.try_reconnect().await {
                Ok(connection) => {
                    connection.inbox.set_limit(self.connection.inbox.limit());
                    (self.connection, self.pause, self.failure) =
                        (connection, Duration::ZERO, None);
                    return Ok(Event::Missed(Missed::Reconnected));
                }
                Err(error) if is_transient(&error) => self.failure = Some(error),
                Err(error) => return Err(error),
            }
        }
    }

    /// [`Self::recv`], or `None` after `limit`.
    ///
    /// Before it gives up it makes one round trip, of at most a second. So even with no time at all,
    /// it finds a notification that was committed before the call.
    pub async fn recv_timeout(&mut self, limit: Duration) -> Result<Option<Event>> {
        if let Ok(event) = timeout(limit, self.recv()).await {
            return event.map(Some);
        }
        let _ = timeout(CATCH_UP_TIMEOUT, self.connection.catch_up()).await;
        Ok(self.connection.inbox.pop())
    }

    /// Adds a channel. If the connection is lost, the next one listens on it.
    pub async fn listen(&mut self, channel: &str) -> Result<()> {
        self.change(&listen_sql([channel])?).await?;
        self.channels.insert(channel.into());
        Ok(())
    }

    /// Removes a channel. What has arrived on it is still delivered.
    pub async fn unlisten(&mut self, channel: &str) -> Result<()> {
        self.change(&format!("UNLISTEN {}", quoted(channel)?))
            .await?;
        self.channels.remove(channel);
        Ok(())
    }

    /// Its channels, in order of name.
    pub fn channels(&self) -> impl Iterator<Item = &str> {
        self.channels.iter().map(String::as_str)
    }

    /// Why the latest try to reconnect failed, until one succeeds.
    pub fn connection_error(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    /// How many bytes of unread notifications it keeps; at first 32 MiB. More become a [`Missed::Overflow`].
    pub fn set_backlog_limit(&mut self, bytes: usize) {
        self.connection.inbox.set_limit(bytes);
    }

    async fn change(&mut self, sql: &str) -> Result<()> {
        // A running attempt to reconnect would listen on the old channels, so it is aborted.
        self.reconnect = None;
        match self.connection.run(sql, self.time_limit).await {
            Err(error) if error.ends_connection() => Ok(()),
            result => result,
        }
    }

    async fn try_reconnect(&mut self) -> Result<ListenerConnection> {
        let reconnect = self.reconnect.get_or_insert_with(|| {
            let (connector, sql) = (self.connector.clone(), listen_sql(&self.channels));
            let (pause, time_limit) = (self.pause, self.time_limit);
            ReconnectTask(tokio::spawn(async move {
                if !pause.is_zero() {
                    sleep(pause).await;
                }
                ListenerConnection::open(&connector, &sql?, time_limit).await
            }))
        });
        let outcome = (&mut reconnect.0).await;
        self.reconnect = None;
        self.pause = (self.pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        outcome
            .map_err(|error| Error::new(ErrorKind::Other, format!("cannot reconnect: {error}")))?
    }
}

/// Whether `error` comes from a server that is down, starting, full or not promoted yet.
fn is_transient(error: &Error) -> bool {
    match error.code() {
        _ if error.is_wrong_login() => false,
        Some(code) => matches!(code.code().get(..2), Some("08" | "25" | "53" | "57")),
        None => matches!(
            error.kind(),
            ErrorKind::Connect | ErrorKind::Closed | ErrorKind::Timeout
        ),
    }
}

fn listen_sql(channels: impl IntoIterator<Item: AsRef<str>>) -> Result<String> {
    let statement = |channel: &str| Ok(format!("LISTEN {}", quoted(channel)?));
    let all = channels.into_iter().map(|name| statement(name.as_ref()));
    Ok(all.collect::<Result<Vec<_>>>()?.join("; "))
}

fn quoted(channel: &str) -> Result<String> {
    identifier(channel, "channel")
}

impl Drop for ReconnectTask {
    fn drop(&mut self) {
        self.0.abort();
    }
}

impl fmt::Debug for Listener {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Listener")
            .field("channels", &self.channels)
            .finish_non_exhaustive()
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/notifications.md")]
struct Guide;
