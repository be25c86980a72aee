//! Stands between a client and the upstream, and keeps the client inside its scratch.
//!
//! Requests get real database names in place of the client's, and answers get the client's names
//! back. A statement that would change the upstream's own roles is replaced by one that says so.
//! All else passes byte for byte. The recorder sits on the client's side, and sees none of this.

mod answers;
mod databases;
mod guard;
mod requests;
mod rewrite;
mod roles;

use std::sync::{Arc, Mutex};

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use super::scratch::{ScratchState, Usage};
use super::{Link, Refusal};
use crate::handle::Transport;
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::Frame;
use crate::sync::lock;

const BUFFER_SIZE: usize = 64 << 10;

/// Who is on the other side. What is refused to a program is left out of a set-up, with a warning.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Actor {
    Program,
    SetUp,
}

/// What both directions know of one connection.
struct Passage {
    scratch: Arc<ScratchState>,
    actor: Actor,
    /// The name that the client connected to, and the real one.
    database: String,
    real_database: String,
    encoding: Mutex<Encoding>,
}

impl Passage {
    fn encoding(&self) -> Encoding {
        *lock(&self.encoding)
    }

    fn follow_parameter(&self, name: &str, value: &str) {
        if name == "client_encoding"
            && let Some(encoding) = Encoding::from_name(value)
        {
            *lock(&self.encoding) = encoding;
        }
    }
}

/// A link to what `database` means in this scratch, whose stream leads through a gateway.
pub(super) async fn open(
    scratch: &Arc<ScratchState>,
    actor: Actor,
    database: &str,
    parameters: &[(String, String)],
) -> Result<Link, Refusal> {
    let server = &scratch.home.server;
    // A stand-in must not let in whom the upstream's own database refuses.
    if scratch
        .lacks_stand_in(database)
        .await
        .map_err(Refusal::Failed)?
    {
        Link::open(server, database, &[]).await?;
    }
    let real_database = scratch.resolve(database, Usage::Enter, actor).await;
    let passage = Passage {
        scratch: scratch.clone(),
        actor,
        database: database.into(),
        real_database: real_database.map_err(Refusal::Failed)?,
        encoding: Encoding::UTF8.into(),
    };
    let mut link = match Link::open(server, &passage.real_database, parameters).await {
        Err(Refusal::Server(fields)) => {
            let shown = |(code, text): (u8, String)| (code, passage.for_client(&text));
            return Err(Refusal::Server(fields.into_iter().map(shown).collect()));
        }
        opened => opened?,
    };
    for (_, text) in link.notices.iter_mut().flatten() {
        *text = passage.for_client(text);
    }
    for (name, value) in &link.parameters {
        passage.follow_parameter(name, value);
    }
    let (near, far) = tokio::io::duplex(BUFFER_SIZE);
    let upstream = std::mem::replace(&mut link.stream, Box::new(near));
    tokio::spawn(async move { relay(&passage, far, upstream).await });
    Ok(link)
}

/// Ends when either side hangs up, after all that it had sent was passed on.
async fn relay(passage: &Passage, client: impl Transport, upstream: impl Transport) {
    let (from_client, to_client) = tokio::io::split(client);
    let (from_upstream, to_upstream) = tokio::io::split(upstream);
    tokio::select! {
        () = pump(from_client, to_upstream, requests::Requests::new(passage)) => {}
        () = pump(from_upstream, to_client, answers::Answers::new(passage)) => {}
    }
}

/// One direction of a connection.
trait Translator {
    /// Appends to `out` what the other side gets for `frame`.
    fn pass(&mut self, frame: Frame, out: &mut Vec<u8>) -> impl Future<Output = ()> + Send;
}

async fn pump(
    mut source: impl AsyncRead + Unpin,
    mut sink: impl AsyncWrite + Unpin,
    mut translator: impl Translator,
) {
    let (mut input, mut out) = (BytesMut::new(), Vec::new());
    loop {
        input.reserve(BUFFER_SIZE / 4);
        if !matches!(source.read_buf(&mut input).await, Ok(1..)) {
            break;
        }
        // Both directions frame their messages alike, and the server applies its own limits.
        let is_framed = loop {
            match Frame::from_server(&mut input) {
                Ok(Some(frame)) => translator.pass(frame, &mut out).await,
                rest => break rest.is_ok(),
            }
        };
        // If the sink is gone, the other direction ends the relay once it has passed the last words.
        drop(sink.write_all(&out).await.and(sink.flush().await));
        out.clear();
        if !is_framed {
            break;
        }
    }
    drop(sink.shutdown().await);
}
