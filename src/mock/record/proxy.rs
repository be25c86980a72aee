//! The I/O around one tap: the handshake with the client, then bytes in both directions.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::BytesMut;
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::watch;
use tokio::time::timeout;

use super::Recording;
use super::log::{Attempt, Client};
use super::tap::Tap;
use crate::handle::Transport;
use crate::mock::engine::fixture::{Answer, Failure, Phase};
use crate::mock::engine::session;
use crate::mock::engine::session::{ClientKind, Context, Session, Settings, USER};
use crate::mock::engine::value::Encoding;
use crate::mock::engine::wire::{Frame, Malformed, Message, Notice, Opening, Startup, backend};
use crate::mock::net::namers::Namer;
use crate::mock::net::server::exchange;
use crate::mock::system::ambient;
use crate::mock::upstream::{Link, Refusal};

/// How long a client may take over its handshake; PostgreSQL allows the same.
const HANDSHAKE_TIME: Duration = Duration::from_secs(60);
/// How long the end of a recording waits for answers that are under way.
const GRACE: Duration = Duration::from_secs(2);
const READ_SIZE: usize = 16 << 10;

/// A client whose password a suite has checked.
pub(crate) struct Login {
    pub startup: Startup,
    /// What it has sent since.
    pub input: BytesMut,
    pub accepted: Instant,
    /// `None` where a plugin names the tests.
    pub namer: Option<Namer>,
}

pub(super) async fn serve(
    recording: Arc<Recording>,
    mut client: impl Transport,
    client_kind: ClientKind,
    accepted: Instant,
    mut login: Option<Login>,
    mut stop: watch::Receiver<bool>,
) {
    let namer = login.as_mut().and_then(|login| login.namer.take());
    let (startup, input) = login.map(|login| (login.startup, login.input)).unzip();
    let mut input = input.unwrap_or_default();
    let opened = tokio::select! {
        biased;
        _ = stop.wait_for(|stopped| *stopped) => Err(Notice::fatal("57P03", "the recording has finished")),
        opened = timeout(HANDSHAKE_TIME, open(&recording, &mut client, &mut input, client_kind, accepted, startup)) => opened.unwrap_or(Ok(None)),
    };
    let mut last_words = Vec::new();
    match opened {
        Ok(Some((mut tap, upstream))) => {
            let relayed = relay(
                &recording,
                &mut tap,
                &mut client,
                input,
                upstream,
                &mut stop,
                namer,
            )
            .await;
            last_words = tap.to_client;
            if let Err(malformed) = relayed {
                Notice::from(malformed).put_error(&mut last_words, Encoding::UTF8);
            }
        }
        Ok(None) => {}
        Err(refusal) => refusal.put_error(&mut last_words, Encoding::UTF8),
    }
    // The client may be gone, and then there is no one to tell.
    let _ = timeout(GRACE, client.write_all(&last_words)).await;
}

/// `None` if the client left, or came only to cancel.
async fn open(
    recording: &Recording,
    client: &mut impl Transport,
    input: &mut BytesMut,
    client_kind: ClientKind,
    accepted: Instant,
    mut admitted: Option<Startup>,
) -> Result<Option<(Tap, Box<dyn Transport>)>, Notice> {
    let mut out = Vec::new();
    let needs_password = client_kind == ClientKind::Tcp && admitted.is_none();
    let mut startup = loop {
        if let Some(startup) = admitted.take() {
            break startup;
        }
        match exchange(client, &mut out, input, Opening::take).await? {
            None => return Ok(None),
            Some(Opening::Encryption) => out.push(b'N'),
            Some(Opening::Startup(startup)) => break startup,
            Some(Opening::Cancel { process_id, secret }) => {
                cancel(recording, process_id, secret).await;
                return Ok(None);
            }
        }
    };
    if needs_password {
        startup.negotiate(&mut out)?;
        backend::ask_password(&mut out);
        let Some(frame) = exchange(client, &mut out, input, Frame::before_login).await? else {
            return Ok(None);
        };
        check_password(&recording.password, &Message::decode(&frame)?)?;
    }
    check_user(recording, &startup)?;
    let context = Context::at_startup(&startup);
    let passed_on = startup
        .parameters
        .iter()
        .filter(|(name, _)| name != "user" && name != "database");
    let started = Instant::now();
    let link = recording
        .scratch
        .connect(
            context.database.as_deref(),
            &passed_on.cloned().collect::<Vec<_>>(),
        )
        .await;
    let mut attempt = Attempt {
        context: Context {
            settings: session::startup_settings(&startup),
            ..context.clone()
        },
        answer: Answer::default(),
        span: started..Instant::now(),
    };
    let Link {
        stream,
        parameters,
        notices,
        key,
    } = match link {
        Ok(link) => link,
        Err(refusal) => return Err(refused(recording, attempt, refusal)),
    };
    let mut reported: Settings = parameters.into_iter().collect();
    let secret =
        getrandom::u32().map_err(|cause| Notice::fatal("58000", cause.to_string()))? as i32;
    let process_id = key.process_id;

    let mut log = recording.log();
    let options = session::options(startup.get("options").unwrap_or_default());
    for (name, value) in &reported {
        let is_clients = options
            .iter()
            .chain(&startup.parameters)
            .any(|(set, _)| set.eq_ignore_ascii_case(name));
        if !is_clients && !matches!(&**name, "session_authorization" | "application_name") {
            log.server
                .entry(name.clone())
                .or_insert_with(|| value.clone());
        }
    }
    let connection = log.connections.len();
    log.connections.push(Client {
        client_kind,
        key,
        secret,
        asked_to_cancel: false,
    });
    log.lead_ins.push((connection, accepted..Instant::now()));
    let upstream_reports = reported.clone();
    reported.insert(
        "session_authorization".into(),
        startup.get("user").unwrap_or(USER).into(),
    );
    attempt.answer.notices = notices.into_iter().map(Notice::from_fields).collect();
    let notices = &attempt.answer.notices;
    backend::welcome(&mut out, notices, &reported, (process_id, secret));
    log.logins.push(attempt);
    let mut tap = Tap::new(
        connection,
        Session::new(context, Arc::new(reported)),
        upstream_reports,
    );
    tap.to_client = out;
    Ok(Some((tap, stream)))
}

pub(crate) fn check_password(expected: &str, reply: &Message) -> Result<(), Notice> {
    let expected = expected.as_bytes();
    // Compare every byte, so that the time taken reveals nothing about the password.
    let is_right = |given: &[u8]| {
        given.len() == expected.len()
            && given
                .iter()
                .zip(expected)
                .fold(0, |diff, (a, b)| diff | (a ^ b))
                == 0
    };
    if !matches!(reply, Message::Password(given) if is_right(given)) {
        let cause =
            "password authentication failed: use the password in the URL that ysql hands out";
        return Err(Notice::fatal("28P01", cause));
    }
    Ok(())
}

fn check_user(recording: &Recording, startup: &Startup) -> Result<(), Notice> {
    match startup.get("user") {
        Some(user) if user != USER && user != recording.scratch.user() => {
            let cause = format!(
                "ysql records as the upstream's user, not as {user:?}: connect as {USER:?} and use SET ROLE"
            );
            Err(Notice::fatal("28000", cause))
        }
        _ => Ok(()),
    }
}

fn refused(recording: &Recording, mut attempt: Attempt, refusal: Refusal) -> Notice {
    match refusal {
        Refusal::Server(fields) => {
            let error = Notice::from_fields(fields);
            attempt.answer.failure = Some(Failure {
                error: error.clone(),
                phase: Phase::Execute,
            });
            recording.log().logins.push(attempt);
            error
        }
        Refusal::Failed(error) => {
            recording.log().problem.get_or_insert(error.to_string());
            Notice::fatal("08006", error.to_string())
        }
    }
}

pub(super) async fn cancel(recording: &Recording, process_id: i32, secret: i32) {
    let is_it =
        |client: &&mut Client| (client.key.process_id, client.secret) == (process_id, secret);
    let key = recording
        .log()
        .connections
        .iter_mut()
        .find(is_it)
        .map(|client| {
            client.asked_to_cancel = true;
            client.key.clone()
        });
    if let Some(key) = key
        && let Err(error) = recording.scratch.cancel(&key).await
    {
        recording.log().problem.get_or_insert(error.to_string());
    }
}

/// Both directions run at once: a client may send a whole pipeline before it reads anything.
async fn relay(
    recording: &Recording,
    tap: &mut Tap,
    client: &mut impl Transport,
    mut from_client: BytesMut,
    upstream: Box<dyn Transport>,
    stop: &mut watch::Receiver<bool>,
    namer: Option<Namer>,
) -> Result<(), Malformed> {
    let (mut client_reader, mut client_writer) = tokio::io::split(client);
    let (mut upstream_reader, mut upstream_writer) = tokio::io::split(upstream);
    let (mut to_client, mut to_upstream) = (Outbox::default(), Outbox::default());
    let mut from_upstream = BytesMut::new();
    let mut deadline = None;
    let mut outcome = pass_requests(recording, tap, &mut from_client);
    let mut bad_request = None;
    loop {
        match outcome {
            Ok(true) => {}
            // What the client sent before it is still answered.
            Err(Fault::Client(malformed)) if tap.awaits_answer() => {
                bad_request = Some(malformed);
                Message::Flush.encode(&mut tap.to_upstream);
                deadline = Some(tokio::time::Instant::now() + GRACE);
            }
            _ => break,
        }
        if let Some(namer) = &namer
            && let Some(named) = tap.take_named_test()
        {
            if let Err(cause) = namer.name(&named.test) {
                recording.note_problem(&cause);
                tap.to_client.clear();
                outcome = Err(Fault::Client(Malformed::new(cause)));
                break;
            }
            if !named.has_begun {
                recording.rewind_sequences().await;
            }
        }
        to_client.fill(&mut tap.to_client);
        to_upstream.fill(&mut tap.to_upstream);
        from_client.reserve(READ_SIZE);
        from_upstream.reserve(READ_SIZE);
        let until = deadline
            .filter(|_| tap.awaits_answer())
            .unwrap_or_else(tokio::time::Instant::now);
        outcome = tokio::select! {
            biased;
            sent = to_upstream.send(&mut upstream_writer), if to_upstream.is_due => {
                // If it failed, the next read says why.
                to_upstream.is_due &= sent;
                Ok(true)
            }
            sent = to_client.send(&mut client_writer), if to_client.is_due => Ok(sent),
            read = upstream_reader.read_buf(&mut from_upstream) => {
                if !matches!(read, Ok(1..)) {
                    tap.upstream_left(&mut recording.log());
                    tap.to_client.splice(..0, to_client.unsent());
                    return Ok(());
                }
                pass_answers(recording, tap, &mut from_upstream).map(|()| true).map_err(Fault::Upstream)
            }
            read = client_reader.read_buf(&mut from_client), if bad_request.is_none() => match read {
                Ok(1..) => pass_requests(recording, tap, &mut from_client),
                _ => Ok(false),
            },
            _ = stop.changed(), if deadline.is_none() => {
                deadline = Some(tokio::time::Instant::now() + GRACE);
                Ok(true)
            }
            () = tokio::time::sleep_until(until), if deadline.is_some() => Ok(false),
        };
    }
    tap.client_left(&mut recording.log(), Instant::now());
    tap.to_client.splice(..0, to_client.unsent());
    // The next statement may be a DROP DATABASE, which needs this session gone.
    Message::Terminate.encode(&mut tap.to_upstream);
    tap.to_upstream.splice(..0, to_upstream.unsent());
    let goodbye = async {
        upstream_writer
            .write_all(&tap.to_upstream)
            .await
            .and(upstream_writer.shutdown().await)
    };
    let _ = timeout(GRACE, goodbye).await;
    match outcome {
        Ok(_) => bad_request.map_or(Ok(()), Err),
        Err(Fault::Client(malformed) | Fault::Upstream(malformed)) => Err(malformed),
    }
}

/// Whose bytes could not be followed.
enum Fault {
    Client(Malformed),
    Upstream(Malformed),
}

/// Gives whether the client is still there.
fn pass_requests(
    recording: &Recording,
    tap: &mut Tap,
    input: &mut BytesMut,
) -> Result<bool, Fault> {
    let (mut log, now) = (recording.log(), Instant::now());
    let limit = ambient::environment().message_limit;
    while let Some(frame) = Frame::from_client(input, limit).map_err(|malformed| {
        if limit.refuses(input) {
            log.problem.get_or_insert(malformed.0.clone());
        }
        Fault::Client(malformed)
    })? {
        match Message::decode(&frame).map_err(Fault::Client)? {
            Message::Terminate => return Ok(false),
            message => tap
                .client_sent(message, &mut log, now)
                .map_err(Fault::Client)?,
        }
    }
    Ok(true)
}

fn pass_answers(
    recording: &Recording,
    tap: &mut Tap,
    input: &mut BytesMut,
) -> Result<(), Malformed> {
    let (mut log, now) = (recording.log(), Instant::now());
    let mut pass = || {
        while let Some(frame) = Frame::from_server(input)? {
            tap.server_sent(frame, &mut log, now)?;
        }
        Ok(())
    };
    pass().inspect_err(|Malformed(cause)| {
        log.problem
            .get_or_insert(format!("ysql cannot follow a connection: {cause}"));
    })
}

/// Bytes on their way out, whose sending can be interrupted and taken up again.
#[derive(Default)]
struct Outbox {
    bytes: Vec<u8>,
    sent: usize,
    is_due: bool,
}

impl Outbox {
    fn fill(&mut self, more: &mut Vec<u8>) {
        self.is_due |= !more.is_empty();
        self.bytes.append(more);
    }

    fn unsent(&mut self) -> Vec<u8> {
        self.bytes.split_off(self.sent)
    }

    /// Gives whether all went out.
    async fn send(&mut self, writer: &mut (impl AsyncWrite + Unpin)) -> bool {
        while self.sent < self.bytes.len() {
            match writer.write(&self.bytes[self.sent..]).await {
                Ok(count @ 1..) => self.sent += count,
                _ => return false,
            }
        }
        self.bytes.clear();
        self.sent = 0;
        let is_flushed = writer.flush().await.is_ok();
        self.is_due = false;
        is_flushed
    }
}
