//! The door for other drivers: a loopback socket.

use std::net::{Ipv4Addr, TcpListener};
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::task::{AbortHandle, JoinSet};

use super::background;
use super::mode::Mode;
use super::pipe::Pipe;
use super::replay::Door;
use super::session::{DATABASE, USER};
use crate::{Error, ErrorKind, Result};

/// Listens until dropped.
pub(super) struct Server {
    pub url: String,
    pub port: u16,
    task: AbortHandle,
}

impl Server {
    /// Port 0 is any free one.
    pub(super) fn start(mode: Mode, port: u16) -> Result<Self> {
        let password = match &mode {
            Mode::Replay(_) => USER.into(),
            Mode::Record(recorder) => recorder.recording.password().to_owned(),
        };
        Self::with(port, &password, move |socket| serve(mode.clone(), socket))
    }

    /// Gives each client to `serve`, whose tasks end with the server.
    pub(super) fn with<F: Future<Output = ()> + Send + 'static>(
        port: u16,
        password: &str,
        serve: impl Fn(TcpStream) -> F + Send + 'static,
    ) -> Result<Self> {
        let runtime = background::runtime()?;
        let bind = || {
            let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
            // The default backlog is less than a large pool opens at once.
            rustix::net::listen(&listener, 4096)?;
            listener.set_nonblocking(true)?;
            let _runtime = runtime.enter();
            Ok((
                listener.local_addr()?.port(),
                tokio::net::TcpListener::from_std(listener)?,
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
        let url = format!("postgres://{USER}:{password}@127.0.0.1:{port}/{DATABASE}");
        Ok(Self {
            url,
            port,
            task: runtime.spawn(accept(listener, serve)).abort_handle(),
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn accept<F: Future<Output = ()> + Send + 'static>(
    listener: tokio::net::TcpListener,
    serve: impl Fn(TcpStream) -> F,
) {
    let mut clients = JoinSet::new();
    loop {
        let Ok((socket, _)) = listener.accept().await else {
            // Out of file descriptors, until some connection closes.
            tokio::time::sleep(Duration::from_millis(20)).await;
            continue;
        };
        let _ = socket.set_nodelay(true);
        while clients.try_join_next().is_some() {}
        clients.spawn(serve(socket));
    }
}

/// Failures here concern this client alone, which sees its connection close.
async fn serve(mode: Mode, mut socket: TcpStream) {
    match mode {
        Mode::Record(recorder) => drop(recorder.recording.accept(socket, Door::Socket)),
        Mode::Replay(replay) => drop(Pipe::new(replay, Door::Socket).serve(&mut socket).await),
    }
}
