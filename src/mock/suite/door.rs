//! A suite's socket, and the start of a connection, which says what it is for.

use std::sync::Arc;

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::mock::server::Server;
use crate::mock::session::DATABASE;
use crate::mock::value::Encoding;
use crate::mock::wire::{Malformed, Notice, Opening, Startup};

/// What a database name starts with to pick a fixture.
const PREFIX: &str = "ysql-";

/// A client that has not been handed to a replay or a recording yet.
pub(super) struct Visitor {
    pub socket: TcpStream,
    pub input: BytesMut,
    pub output: Vec<u8>,
}

/// Serves each client with `serve`, until the result is dropped.
pub(super) fn listen<S, F>(
    suite: Arc<S>,
    port: u16,
    password: &str,
    serve: fn(Arc<S>, Visitor) -> F,
) -> crate::Result<Server>
where
    S: Send + Sync + 'static,
    F: Future<Output = ()> + Send + 'static,
{
    Server::with(port, password, move |socket| {
        let (input, output) = Default::default();
        serve(
            suite.clone(),
            Visitor {
                socket,
                input,
                output,
            },
        )
    })
}

impl Visitor {
    /// The first message that is no request for encryption. `None` if the client left.
    pub(super) async fn opening(&mut self) -> Result<Option<Opening>, Notice> {
        loop {
            match self.exchange(Opening::take).await? {
                Some(Opening::Encryption) => self.output.push(b'N'),
                other => return Ok(other),
            }
        }
    }

    /// Sends the output, then reads until `take` has a message. `None` if the client left.
    pub(super) async fn exchange<T>(
        &mut self,
        take: fn(&mut BytesMut) -> Result<Option<T>, Malformed>,
    ) -> Result<Option<T>, Malformed> {
        let output = std::mem::take(&mut self.output);
        if self.socket.write_all(&output).await.is_err() {
            return Ok(None);
        }
        loop {
            let message = take(&mut self.input)?;
            if message.is_some() || !matches!(self.socket.read_buf(&mut self.input).await, Ok(1..))
            {
                return Ok(message);
            }
        }
    }

    pub(super) async fn refuse(mut self, reason: Notice) {
        reason.put_error(&mut self.output, Encoding::UTF8);
        // The client may be gone, and then there is no one to tell.
        let _ = self.socket.write_all(&self.output).await;
    }
}

/// The test that the database name picks, if any. The client then gets the usual database.
pub(super) fn take_test(startup: &mut Startup) -> Option<String> {
    let test = startup.get("database")?.strip_prefix(PREFIX)?.to_owned();
    startup
        .parameters
        .retain(|(name, _)| !name.eq_ignore_ascii_case("database"));
    startup
        .parameters
        .push(("database".into(), DATABASE.into()));
    Some(test)
}
