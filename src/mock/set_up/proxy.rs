//! The socket through which a set-up reaches its scratch. Nothing that passes here is recorded.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::Result;
use crate::mock::engine::session::DATABASE;
use crate::mock::engine::wire::{Notice, backend};
use crate::mock::net::server::{Arrival, Host, PendingClient, Server};
use crate::mock::upstream::{Actor, Link, Refusal, Scratch, random_hex};
use crate::sync::lock;

/// Listens until dropped, which also closes its connections.
pub(super) struct Proxy {
    server: Server,
    entrance: Arc<Entrance>,
}

struct Entrance {
    scratch: Arc<Scratch>,
    password: String,
    /// Why ysql itself last turned a client away.
    refusal: Mutex<Option<String>>,
    logins: AtomicUsize,
}

impl Proxy {
    pub fn start(scratch: &Arc<Scratch>) -> Result<Self> {
        let entrance = Arc::new(Entrance {
            scratch: scratch.clone(),
            password: random_hex::<16>()?,
            refusal: Mutex::default(),
            logins: AtomicUsize::new(0),
        });
        let server = Server::start(entrance.clone(), 0)?;
        Ok(Self { server, entrance })
    }

    pub fn url(&self) -> &str {
        &self.server.url
    }

    /// How many clients have logged in.
    pub fn logins(&self) -> usize {
        self.entrance.logins.load(Ordering::Relaxed)
    }

    /// A migrator may hide the reason for which it could not connect.
    pub fn refusal(&self) -> Option<String> {
        let refusal = self.entrance.refusal.lock();
        refusal.unwrap_or_else(PoisonError::into_inner).take()
    }
}

impl Host for Entrance {
    fn password(&self) -> &str {
        &self.password
    }

    async fn serve(self: Arc<Self>, socket: TcpStream) {
        let mut client = PendingClient::new(socket);
        let mut link = match self.match_template(&mut client).await {
            Ok(Some(link)) => link,
            Ok(None) => return,
            Err(reason) => return client.refuse(reason).await,
        };
        let parameters = link.parameters.iter().map(|(name, value)| (name, value));
        backend::welcome(
            &mut client.output,
            &[],
            parameters,
            (link.key.process_id, 0),
        );
        let relay = async {
            client.socket.write_all(&client.output).await?;
            link.stream.write_all(&client.input).await?;
            tokio::io::copy_bidirectional(&mut client.socket, &mut link.stream).await
        };
        // The client sees its connection close, and tells of that itself.
        let _ = relay.await;
    }

    fn note_refusal(&self, cause: &str) {
        *lock(&self.refusal) = Some(cause.into());
    }
}

impl Entrance {
    /// `None` if the client left or came to cancel, which a set-up cannot do.
    async fn match_template(&self, client: &mut PendingClient) -> Result<Option<Link>, Notice> {
        let Some(Arrival::Login(startup)) = client.log_in(&self.password).await? else {
            return Ok(None);
        };
        self.logins.fetch_add(1, Ordering::Relaxed);
        let database = startup.get("database").unwrap_or(DATABASE);
        match self
            .scratch
            .connect_as(Actor::SetUp, database, &startup.parameters)
            .await
        {
            Ok(link) => Ok(Some(link)),
            Err(Refusal::Server(fields)) => Err(Notice::from_fields(fields)),
            Err(Refusal::Failed(error)) => {
                self.note_refusal(&error.to_string());
                Err(Notice::fatal("08006", error.to_string()))
            }
        }
    }
}
