//! Raw connections for the recorder's proxy: startup, authentication and cancel.

use std::io;

use bytes::BytesMut;
use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{
    ChannelBinding, SCRAM_SHA_256, SCRAM_SHA_256_PLUS, ScramSha256,
};
use postgres_protocol::message::frontend;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_postgres::config::ChannelBinding::Require;

use super::Server;
use crate::handle::{Encryption, Endpoint, LoginError, NegotiatedStream, Transport};
use crate::{Error, Result};

/// Far above any message of a startup, and below any length that text spells by accident.
const MAX_MESSAGE: usize = 1 << 20;

const AUTH_OK: i32 = 0;
const AUTH_CLEARTEXT: i32 = 3;
const AUTH_MD5: i32 = 5;
const AUTH_SASL: i32 = 10;
const AUTH_SASL_CONTINUE: i32 = 11;
const AUTH_SASL_FINAL: i32 = 12;

/// An authenticated connection, read exactly up to the end of its first ReadyForQuery.
pub(crate) struct Link {
    pub stream: Box<dyn Transport>,
    /// The server's ParameterStatus messages, in order.
    pub parameters: Vec<(String, String)>,
    /// The fields of each NoticeResponse that came with them.
    pub notices: Vec<Vec<(u8, String)>>,
    pub key: CancelKey,
}

/// What it takes to cancel a link's statement.
#[derive(Clone)]
pub(crate) struct CancelKey {
    pub process_id: i32,
    secret: i32,
    server: Server,
    /// The link's own, so that the secret of an encrypted one stays hidden.
    encryption: Encryption,
}

/// Why there is no link.
#[derive(Debug)]
pub(crate) enum Refusal {
    /// The fields of the server's ErrorResponse.
    Server(Vec<(u8, String)>),
    /// The server was not reached, or not understood.
    Failed(Error),
}

/// What ends a handshake early.
enum Stop {
    Refused(Vec<(u8, String)>),
    Broken(io::Error),
}

impl From<io::Error> for Stop {
    fn from(cause: io::Error) -> Self {
        Self::Broken(cause)
    }
}

impl LoginError for Stop {
    fn from_io(cause: io::Error) -> Self {
        Self::Broken(cause)
    }

    fn is_authorization_failure(&self) -> bool {
        matches!(self, Self::Refused(fields) if fields.contains(&(b'C', "28000".into())))
    }

    /// The client gets one answer, and the server's if there is one.
    fn with_other_attempt(self, other: Self) -> Self {
        match (&self, &other) {
            (Self::Broken(_), Self::Refused(_)) => other,
            _ => self,
        }
    }
}

impl Link {
    pub(in crate::mock::upstream) async fn open(
        server: &Server,
        database: &str,
        parameters: &[(String, String)],
    ) -> Result<Self, Refusal> {
        let log_in = |channel| handshake(channel, server, database, parameters);
        let outcome = server.in_time(server.endpoint.negotiate(log_in));
        match outcome.await.map_err(Refusal::Failed)? {
            Ok(link) => Ok(link),
            Err(Stop::Refused(fields)) => Err(Refusal::Server(fields)),
            Err(Stop::Broken(cause)) => Err(Refusal::Failed(server.failure(cause))),
        }
    }
}

impl CancelKey {
    /// Waits for the server to hang up: only then has the signal been sent.
    pub(in crate::mock::upstream) async fn send(&self) -> Result<()> {
        let exchange = async {
            let mut stream = self.server.endpoint.open(self.encryption).await?.stream;
            let mut request = BytesMut::new();
            frontend::cancel_request(self.process_id, self.secret, &mut request);
            send(&mut stream, &mut request).await?;
            // A reset is a hang-up too.
            drop(tokio::io::copy(&mut stream, &mut tokio::io::sink()).await);
            io::Result::Ok(())
        };
        let outcome = self.server.in_time(exchange).await?;
        outcome.map_err(|cause| self.server.failure(cause))
    }
}

async fn handshake(
    channel: NegotiatedStream,
    server: &Server,
    database: &str,
    parameters: &[(String, String)],
) -> Result<Link, Stop> {
    let (mut stream, endpoint) = (channel.stream, &server.endpoint);
    send(&mut stream, &mut startup(endpoint, database, parameters)?).await?;
    authenticate(&mut stream, endpoint, channel.binding).await?;
    let mut parameters = Vec::new();
    let mut notices = Vec::new();
    let (mut process_id, mut secret) = (0, 0);
    loop {
        match receive(&mut stream).await? {
            (b'N', body) => notices.push(fields(&body)),
            (b'S', body) => {
                let mut texts = body.split(|&byte| byte == 0).map(text);
                let parameter = texts.next().zip(texts.next());
                parameters.push(parameter.ok_or_else(not_postgres)?);
            }
            (b'K', body) => {
                let (id, rest) = split_i32(&body)?;
                (process_id, secret) = (id, split_i32(rest)?.0);
            }
            (b'Z', _) => break,
            _ => return Err(not_postgres().into()),
        }
    }
    let key = CancelKey {
        process_id,
        secret,
        server: server.clone(),
        encryption: if channel.is_encrypted {
            Encryption::On
        } else {
            Encryption::Off
        },
    };
    Ok(Link {
        stream,
        parameters,
        notices,
        key,
    })
}

fn startup(
    endpoint: &Endpoint,
    database: &str,
    client: &[(String, String)],
) -> io::Result<BytesMut> {
    let mut options = Vec::from_iter(endpoint.settings.options.as_deref());
    let user = endpoint.settings.user.as_str();
    let mut parameters = vec![("user", user), ("database", database)];
    for (name, value) in client {
        match name.as_str() {
            "options" => options.push(value),
            "user" | "database" => {}
            name => parameters.push((name, value)),
        }
    }
    // The later of two settings wins, so the client's go last.
    let options = options.join(" ");
    if !options.is_empty() {
        parameters.push(("options", &options));
    }
    let mut message = BytesMut::new();
    frontend::startup_message(parameters, &mut message)?;
    Ok(message)
}

async fn authenticate(
    stream: &mut Box<dyn Transport>,
    endpoint: &Endpoint,
    mut binding: Option<Vec<u8>>,
) -> Result<(), Stop> {
    let password = || {
        let missing = || io::Error::other("it asks for a password, and the URL has none");
        endpoint.password.as_deref().ok_or_else(missing)
    };
    let mut must_bind = endpoint.settings.ssl.channel_binding == Require;
    let mut reply = BytesMut::new();
    loop {
        match auth_request(stream).await? {
            (AUTH_SASL, offer) => {
                let (mechanism, binding) = choose_mechanism(&offer, binding.take())?;
                if must_bind && mechanism != SCRAM_SHA_256_PLUS {
                    return Err(unbound().into());
                }
                scram(stream, mechanism, ScramSha256::new(password()?, binding)).await?;
                must_bind = false;
            }
            _ if must_bind => return Err(unbound().into()),
            (AUTH_OK, _) => return Ok(()),
            (AUTH_CLEARTEXT, _) => frontend::password_message(password()?, &mut reply)?,
            (AUTH_MD5, salt) => {
                let salt = salt.try_into().map_err(|_| not_postgres())?;
                let user = &endpoint.settings.user;
                let hash = md5_hash(user.as_bytes(), password()?, salt);
                frontend::password_message(hash.as_bytes(), &mut reply)?;
            }
            (method, _) => {
                let cause = format!(
                    "it asks for authentication method {method}, \
                     and ysql supports only scram-sha-256, md5 and password"
                );
                return Err(io::Error::other(cause).into());
            }
        }
        send(stream, &mut reply).await?;
    }
}

fn choose_mechanism(
    offer: &[u8],
    binding: Option<Vec<u8>>,
) -> io::Result<(&'static str, ChannelBinding)> {
    let offers = |name: &str| {
        offer
            .split(|&byte| byte == 0)
            .any(|one| one == name.as_bytes())
    };
    match binding {
        Some(hash) if offers(SCRAM_SHA_256_PLUS) => Ok((
            SCRAM_SHA_256_PLUS,
            ChannelBinding::tls_server_end_point(hash),
        )),
        _ if !offers(SCRAM_SHA_256) => Err(io::Error::other(
            "it offers no SASL mechanism that ysql supports: allow scram-sha-256",
        )),
        // This tells a server whose offer was tampered with.
        Some(_) => Ok((SCRAM_SHA_256, ChannelBinding::unrequested())),
        None => Ok((SCRAM_SHA_256, ChannelBinding::unsupported())),
    }
}

fn unbound() -> io::Error {
    io::Error::other("it did not use channel binding, which takes TLS and scram-sha-256")
}

async fn scram(
    stream: &mut Box<dyn Transport>,
    mechanism: &str,
    mut scram: ScramSha256,
) -> Result<(), Stop> {
    let mut reply = BytesMut::new();
    frontend::sasl_initial_response(mechanism, scram.message(), &mut reply)?;
    send(stream, &mut reply).await?;
    let (AUTH_SASL_CONTINUE, challenge) = auth_request(stream).await? else {
        return Err(not_postgres().into());
    };
    // Thousands of rounds of hashing would hold up every other connection.
    let hashing = tokio::task::spawn_blocking(move || scram.update(&challenge).map(|()| scram));
    let mut scram = hashing.await.map_err(io::Error::other)??;
    frontend::sasl_response(scram.message(), &mut reply)?;
    send(stream, &mut reply).await?;
    let (AUTH_SASL_FINAL, proof) = auth_request(stream).await? else {
        return Err(not_postgres().into());
    };
    Ok(scram.finish(&proof)?)
}

async fn auth_request(stream: &mut Box<dyn Transport>) -> Result<(i32, Vec<u8>), Stop> {
    let body = loop {
        match receive(stream).await? {
            (b'R', body) => break body,
            // A notice about the upstream's credentials is not for the client.
            (b'N', _) => {}
            _ => return Err(not_postgres().into()),
        }
    };
    let (method, data) = split_i32(&body)?;
    Ok((method, data.to_vec()))
}

async fn send(stream: &mut Box<dyn Transport>, message: &mut BytesMut) -> io::Result<()> {
    stream.write_all_buf(message).await?;
    stream.flush().await
}

/// The next message that matters. Unbuffered, so that what follows stays in the stream.
async fn receive(stream: &mut Box<dyn Transport>) -> Result<(u8, Vec<u8>), Stop> {
    loop {
        let tag = stream.read_u8().await?;
        let length = (stream.read_u32().await? as usize).checked_sub(4);
        let length = length.filter(|&length| length <= MAX_MESSAGE);
        let mut body = vec![0; length.ok_or_else(not_postgres)?];
        stream.read_exact(&mut body).await?;
        match tag {
            b'E' => return Err(Stop::Refused(fields(&body))),
            // A list of the protocol options that the server ignores.
            b'v' => {}
            _ => return Ok((tag, body)),
        }
    }
}

fn fields(body: &[u8]) -> Vec<(u8, String)> {
    let fields = body.split(|&byte| byte == 0).map_while(<[u8]>::split_first);
    fields.map(|(&code, value)| (code, text(value))).collect()
}

fn split_i32(bytes: &[u8]) -> io::Result<(i32, &[u8])> {
    let (number, rest) = bytes.split_first_chunk().ok_or_else(not_postgres)?;
    Ok((i32::from_be_bytes(*number), rest))
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

fn not_postgres() -> io::Error {
    io::Error::other("its answer does not follow the PostgreSQL protocol")
}
