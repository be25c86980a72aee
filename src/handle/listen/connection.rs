//! One connection of a listener.

use std::sync::Arc;
use std::time::Duration;

use super::inbox::Inbox;
use crate::handle::connect::Connector;
use crate::handle::session::{ClientRef, OwnClient, Ownership, Scope};
use crate::{Connection, Result};

pub(super) struct ListenerConnection {
    own: OwnClient,
    pub inbox: Inbox,
}

impl ListenerConnection {
    /// Connects, and runs the LISTENs in `sql`.
    pub(super) async fn open(
        connector: &Arc<Connector>,
        sql: &str,
        time_limit: Option<Duration>,
    ) -> Result<Self> {
        let own = OwnClient::new(Box::pin(connector.connect()).await?, connector.clone());
        let inbox = Inbox::new();
        let sender = inbox.sender();
        own.task.subscribe(Box::new(move |notification| {
            sender.send(notification.channel(), notification.payload());
        }));
        let opened = Self { own, inbox };
        opened.run(sql, time_limit).await.map(|()| opened)
    }

    pub(super) async fn run(&self, sql: &str, time_limit: Option<Duration>) -> Result<()> {
        let client = ClientRef::Own(&self.own);
        let mut connection = Connection::new(Ownership::Borrowed(client), Scope::Caller);
        connection.time_limit = time_limit;
        connection.with_time_limit(client.command(sql)).await
    }

    /// Makes one round trip. The server sends all pending notifications before it answers.
    pub(super) async fn catch_up(&self) {
        // A lost connection shows in the inbox.
        let _ = self.own.driver.batch_execute("").await;
    }
}
