//! The door for other drivers: a loopback socket.

use std::net::Ipv4Addr;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use rustix::io::Errno;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{sleep, timeout};

use crate::mock::engine::session::{DATABASE, USER};
use crate::mock::engine::wire::Notice;
use crate::mock::system::background;
use crate::mock::system::limits::{CONNECTIONS, MESSAGE_MIB};
use crate::{Error, ErrorKind, Result};
pub(crate) use pending::{Arrival, PendingClient, exchange};

/// How long a client that will be refused may take to say hello.
const REFUSAL_TIME: Duration = Duration::from_secs(2);

/// What stands behind the socket.
pub(crate) trait Host: Send + Sync + 'static {
    /// The password in the URL.
    fn password(&self) -> &str;

    /// Ends when the client has left. A failure concerns it alone, and it sees its connection close.
    fn serve(self: Arc<Self>, socket: TcpStream) -> impl Future<Output = ()> + Send;

    /// Fails the run, since the client may swallow its error.
    fn note_refusal(&self, cause: &str);
}

/// Listens until dropped.
pub(crate) struct Server {
    pub url: String,
    pub port: u16,
    task: AbortHandle,
}

impl Server {
    /// Port 0 is any free one.
    pub(crate) fn start(host: Arc<impl Host>, port: u16) -> Result<Self> {
        let limit = CONNECTIONS.get()? as usize;
        MESSAGE_MIB.get()?;
        let runtime = background::runtime()?;
        let bind = || {
            let listener = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
            // The default backlog is less than a large pool opens at once.
            rustix::net::listen(&listener, 4096)?;
            listener.set_nonblocking(true)?;
            let _runtime = runtime.enter();
            Ok((
                listener.local_addr()?.port(),
                TcpListener::from_std(listener)?,
            ))
        };
        let (port, listener) = bind().map_err(|cause: std::io::Error| {
            Error::new(
                ErrorKind::Config,
                format!(
                    "cannot listen on 127.0.0.1:{port}: {cause}; choose another port, or 0 for any"
                ),
            )
        })?;
        let password = host.password();
        Ok(Self {
            url: format!("postgres://{USER}:{password}@127.0.0.1:{port}/{DATABASE}"),
            port,
            task: runtime.spawn(accept(listener, host, limit)).abort_handle(),
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn accept(listener: TcpListener, host: Arc<impl Host>, limit: usize) {
    let (mut clients, mut refusals) = (JoinSet::new(), JoinSet::new());
    // Given up when the process has no other, so that the next client hears why and does not wait forever.
    let mut spare_descriptor: Option<OwnedFd> = None;
    loop {
        spare_descriptor = spare_descriptor.or_else(|| listener.as_fd().try_clone_to_owned().ok());
        let accepted = listener.accept().await;
        while clients.try_join_next().is_some() || refusals.try_join_next().is_some() {}
        match accepted {
            Ok((socket, _)) if clients.len() < limit => {
                let _ = socket.set_nodelay(true);
                clients.spawn(host.clone().serve(socket));
            }
            Ok((socket, _)) => {
                let variable = CONNECTIONS.variable;
                let cause = format!(
                    "too many clients: ysql serves at most {limit} at a time: close some connections, or raise {variable}"
                );
                refusals.spawn(refuse(host.clone(), socket, cause));
            }
            Err(cause) if is_out_of_descriptors(&cause) && spare_descriptor.take().is_some() => {
                // The system reports this even if no client waits.
                if let Some(Ok((socket, _))) = listener.accept().now_or_never() {
                    let cause = "too many clients: ysql's process may open no more files: close some connections, or raise `ulimit -n`";
                    refuse(host.clone(), socket, cause.into()).await;
                }
            }
            Err(_) => sleep(Duration::from_millis(20)).await,
        }
    }
}

fn is_out_of_descriptors(error: &std::io::Error) -> bool {
    matches!(
        Errno::from_io_error(error),
        Some(Errno::MFILE | Errno::NFILE)
    )
}

/// Drivers show an error only as the answer to their startup message.
async fn refuse(host: Arc<impl Host>, socket: TcpStream, cause: String) {
    let mut client = PendingClient::new(socket);
    // Whoever only probes the port has not been refused anything.
    if !matches!(timeout(REFUSAL_TIME, client.opening()).await, Ok(Ok(None))) {
        host.note_refusal(&cause);
        client.refuse(Notice::fatal("53300", cause)).await;
    }
}

mod pending;
