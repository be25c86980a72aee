//! The start of a connection, which says what it is for.

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::{Frame, Malformed, Message, Notice, Opening, Startup, backend};
use crate::mock::record::check_password;

/// A client that has not been handed to a replay or a recording yet.
pub(crate) struct PendingClient {
    pub socket: TcpStream,
    pub input: BytesMut,
    pub output: Vec<u8>,
}

/// What a client has come for.
pub(crate) enum Arrival {
    Login(Startup),
    Cancel { process_id: i32, secret: i32 },
}

impl PendingClient {
    pub(crate) fn new(socket: TcpStream) -> Self {
        let (input, output) = Default::default();
        Self {
            socket,
            input,
            output,
        }
    }

    /// The first message that is no request for encryption. `None` if the client left.
    pub(crate) async fn opening(&mut self) -> Result<Option<Opening>, Notice> {
        loop {
            match self.exchange(Opening::take).await? {
                Some(Opening::Encryption) => self.output.push(b'N'),
                other => return Ok(other),
            }
        }
    }

    /// Lets in only a client that gives `password`. `None` if it left.
    pub(crate) async fn log_in(&mut self, password: &str) -> Result<Option<Arrival>, Notice> {
        let mut startup = match self.opening().await? {
            Some(Opening::Startup(startup)) => startup,
            Some(Opening::Cancel { process_id, secret }) => {
                return Ok(Some(Arrival::Cancel { process_id, secret }));
            }
            _ => return Ok(None),
        };
        startup.negotiate(&mut self.output)?;
        let Some(frame) = self.ask_password().await? else {
            return Ok(None);
        };
        check_password(password, &Message::decode(&frame)?)?;
        Ok(Some(Arrival::Login(startup)))
    }

    /// The client's reply. `None` if it left.
    pub(crate) async fn ask_password(&mut self) -> Result<Option<Frame>, Malformed> {
        backend::ask_password(&mut self.output);
        self.exchange(Frame::before_login).await
    }

    pub(crate) async fn exchange<T>(
        &mut self,
        take: fn(&mut BytesMut) -> Result<Option<T>, Malformed>,
    ) -> Result<Option<T>, Malformed> {
        exchange(&mut self.socket, &mut self.output, &mut self.input, take).await
    }

    pub(crate) async fn refuse(mut self, reason: Notice) {
        reason.put_error(&mut self.output, Encoding::UTF8);
        // The client may be gone, and then there is no one to tell.
        let _ = self.socket.write_all(&self.output).await;
    }
}

/// Sends `out`, then reads until `take` has a message. `None` if the client left.
pub(crate) async fn exchange<T>(
    client: &mut (impl AsyncRead + AsyncWrite + Unpin),
    out: &mut Vec<u8>,
    input: &mut BytesMut,
    take: fn(&mut BytesMut) -> Result<Option<T>, Malformed>,
) -> Result<Option<T>, Malformed> {
    if client.write_all(&std::mem::take(out)).await.is_err() {
        return Ok(None);
    }
    loop {
        let message = take(input)?;
        if message.is_some() || !matches!(client.read_buf(input).await, Ok(1..)) {
            return Ok(message);
        }
    }
}
