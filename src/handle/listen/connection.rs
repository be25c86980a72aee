//! One connection of a listener.

use std::time::Duration;

use super::inbox::Inbox;
use crate::handle::pool::Connector;
use crate::handle::session::{Link, OwnClient, Scope, Session};
use crate::{Connection, Result};

pub(super) struct Line {
    own: OwnClient,
    pub inbox: Inbox,
}

impl Line {
    /// Connects, and runs the LISTENs in `sql`.
    pub(super) async fn open(
        origin: &Connector,
        sql: &str,
        time_limit: Option<Duration>,
    ) -> Result<Self> {
        let (own, inbox) = (Box::pin(origin.connect()).await?, Inbox::new());
        let sender = inbox.sender();
        own.wiring.subscribe(Box::new(move |notification| {
            sender.send(notification.channel(), notification.payload());
        }));
        let line = Self { own, inbox };
        line.run(sql, time_limit).await.map(|()| line)
    }

    pub(super) async fn run(&self, sql: &str, time_limit: Option<Duration>) -> Result<()> {
        let session = Session::Own(&self.own);
        let mut connection = Connection::new(Link::Borrowed(session), Scope::Held);
        connection.time_limit = time_limit;
        connection.in_time(session.command(sql)).await
    }

    /// The server sends the notifications that it owes before it answers.
    pub(super) async fn catch_up(&self) {
        // A lost connection shows in the inbox.
        let _ = self.own.client.batch_execute("").await;
    }
}
