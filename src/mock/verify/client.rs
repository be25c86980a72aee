//! A connection that sends steps through the recorder, and takes the answers from its log.

use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio_postgres::types::Type;

use crate::mock::engine::fixture::{CopyData, Failure, Phase, Role, Step, Types};
use crate::mock::engine::session::ClientKind;
use crate::mock::engine::session::{Context, DATABASE, Session, Settings, USER};
use crate::mock::engine::statement::Statement;
use crate::mock::engine::value::{Encoding, Format, Value};
use crate::mock::engine::wire::{Bind, Formats, Frame, Message, Notice, Target, backend, put_str};
use crate::mock::record::Recording;

const PROTOCOL: u32 = 3 << 16;
/// A lock can be held only by a prepared transaction or an outside session, so waiting longer would not help.
const LOCK_TIMEOUT: &str = "5s";

pub(super) struct Client {
    recording: Arc<Recording>,
    stream: DuplexStream,
    input: BytesMut,
    pub session: Session,
    pub is_closed: bool,
}

/// How much of a step is sent.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    Describe,
    Execute,
}

/// What the server made of a step.
pub(super) struct Observed {
    pub step: Step,
    pub types: Types,
}

impl Client {
    /// The inner error is the server's refusal.
    pub(super) async fn open(
        recording: &Arc<Recording>,
        database: Option<&str>,
        settings: &Settings,
    ) -> Result<Result<Self, Notice>, String> {
        let (stream, far_end) = tokio::io::duplex(64 << 10);
        recording
            .accept(far_end, ClientKind::InProcess)
            .map_err(|error| error.to_string())?;
        let context = Context {
            database: database.map(String::from),
            ..Context::default()
        };
        let mut client = Self {
            recording: recording.clone(),
            stream,
            input: BytesMut::new(),
            session: Session::new(context, Arc::default()),
            is_closed: false,
        };
        let mut body = PROTOCOL.to_be_bytes().to_vec();
        let parameters = [
            "user",
            USER,
            "database",
            database.unwrap_or(DATABASE),
            "client_encoding",
            "UTF8",
            "lock_timeout",
            LOCK_TIMEOUT,
        ];
        let settings = settings.iter().flat_map(|(name, value)| [&**name, value]);
        (parameters.into_iter().chain(settings).chain([""]))
            .for_each(|text| put_str(&mut body, text.as_bytes()));
        let startup = [&(body.len() as u32 + 4).to_be_bytes()[..], &body].concat();
        Ok(client
            .exchange(&startup, None)
            .await?
            .map_or(Ok(client), Err))
    }

    /// Runs SQL of ysql's own.
    pub(super) async fn run(&mut self, sql: &str, params: &[&str]) -> Result<Step, String> {
        let mut step = Step::new(sql.into(), Arc::new(Statement::parse(sql)));
        step.params = params
            .iter()
            .map(|text| Value::Text((*text).into()))
            .collect();
        Ok(self.send(&step, &[], Extent::Execute).await?.step)
    }

    /// Unlike `CLOSE`, it does not fail if there is no such cursor.
    pub(super) async fn close_cursor(&mut self, name: &str) -> Result<(), String> {
        let mut out = Vec::new();
        Message::Close(Target::Portal, name.to_owned().into()).encode(&mut out);
        Message::Sync.encode(&mut out);
        self.exchange(&out, None).await.map(drop)
    }

    /// `declared` are the parameter types to state; the server infers any others.
    pub(super) async fn send(
        &mut self,
        step: &Step,
        declared: &[u32],
        extent: Extent,
    ) -> Result<Observed, String> {
        let (start, mut out) = (self.recording.len(), Vec::new());
        messages(step, declared, extent)?
            .iter()
            .for_each(|message| message.encode(&mut out));
        let error = self
            .exchange(&out, step.copy_in().map(|copy| &copy.data))
            .await?;
        if !self.is_closed {
            // The recorder looks up new types after an answer; this waits for it.
            out.clear();
            Message::Sync.encode(&mut out);
            self.exchange(&out, None).await?;
        }
        let (mut steps, types) = self.recording.take_since(start)?;
        for step in steps.iter().filter(|step| step.role == Role::Execution) {
            match &step.answer.failure {
                Some(failure) => self.session.fail(&step.statement, &failure.error),
                None => {
                    self.session.succeed(&step.statement);
                    self.session.assign(&step.statement, &step.params);
                }
            }
        }
        self.session.settle();
        let executed = steps.iter().rposition(|step| step.role == Role::Execution);
        let mut observed = match executed.or(steps.len().checked_sub(1)) {
            Some(at) => steps.swap_remove(at),
            None => Step::new(step.sql.clone(), step.statement.clone()),
        };
        if let Some(error) = error.filter(|_| observed.succeeds()) {
            // The recorder logs no step for a protocol error, such as too few parameters.
            self.session.abort();
            observed.answer.failure = Some(Failure {
                error,
                phase: Phase::Bind,
            });
        }
        Ok(Observed {
            step: observed,
            types,
        })
    }

    /// Sends `out` and reads to the end of the answer. Gives its error.
    async fn exchange(
        &mut self,
        out: &[u8],
        copied: Option<&CopyData>,
    ) -> Result<Option<Notice>, String> {
        // If the server has closed the connection, its last message can still be read.
        let _ = self.stream.write_all(out).await;
        let mut error = None;
        loop {
            let Some(frame) =
                Frame::from_server(&mut self.input).map_err(|malformed| malformed.0)?
            else {
                self.is_closed = !matches!(self.stream.read_buf(&mut self.input).await, Ok(1..));
                match self.is_closed {
                    true if error.is_none() => {
                        return Err("the server closed the connection".into());
                    }
                    true => return Ok(error),
                    false => continue,
                }
            };
            match frame.tag() {
                backend::READY => return Ok(error),
                backend::ERROR => error = Notice::decode(frame.body(), Encoding::UTF8).ok(),
                backend::COPY_IN => drop(self.stream.write_all(&upload(copied)?).await),
                _ => {}
            }
        }
    }
}

fn upload(data: Option<&CopyData>) -> Result<Vec<u8>, String> {
    let mut out = Vec::new();
    let Some(data) = data.filter(|data| **data != CopyData::Aborted) else {
        Message::CopyFail(Bytes::new()).encode(&mut out);
        return Ok(out);
    };
    for chunk in data.to_messages(Encoding::UTF8)? {
        Message::CopyData(chunk.into()).encode(&mut out);
    }
    Message::CopyDone.encode(&mut out);
    Ok(out)
}

fn messages(step: &Step, declared: &[u32], extent: Extent) -> Result<Vec<Message>, String> {
    let sql = Bytes::copy_from_slice(step.sql.as_bytes());
    if let Some(oid) = step.statement.function_call_oid() {
        let binary = Formats::all(Format::Binary);
        let params = step
            .params
            .iter()
            .map(|value| encoded(value, Format::Binary, &Type::BYTEA))
            .collect::<Result<_, _>>()?;
        let call = Bind {
            param_formats: binary.clone(),
            params,
            result_formats: binary,
            ..Bind::default()
        };
        return Ok(vec![Message::FunctionCall { oid, call }]);
    }
    if let Some(cursor) = step
        .statement
        .name
        .as_ref()
        .filter(|_| step.sql.starts_with("DESCRIBE CURSOR "))
    {
        return Ok(vec![
            Message::Describe(Target::Portal, cursor.text.clone().into()),
            Message::Sync,
        ]);
    }
    let parse = Message::Parse {
        name: Bytes::new(),
        sql: sql.clone(),
        types: declared.into(),
    };
    if extent == Extent::Describe {
        return Ok(vec![
            parse,
            Message::Describe(Target::Statement, Bytes::new()),
            Message::Sync,
        ]);
    }
    let format = |is_binary| {
        if is_binary {
            Format::Binary
        } else {
            Format::Text
        }
    };
    let is_binary = |value: &Value| matches!(value, Value::Binary(_));
    let has_binary = |column: usize| {
        step.answer
            .rows
            .iter()
            .any(|row| row.get(column).is_some_and(is_binary))
    };
    let has_any_binary = (0..step.columns().len()).any(has_binary);
    if step.params.is_empty()
        && !step.answer.suspended
        && !has_any_binary
        && !step.fails_at(Phase::Parse)
    {
        return Ok(vec![Message::Query(sql)]);
    }
    let params = step
        .params
        .iter()
        .map(|value| encoded(value, format(is_binary(value)), &Type::TEXT));
    let bind = Bind {
        param_formats: step
            .params
            .iter()
            .map(|value| format(is_binary(value)))
            .collect(),
        params: params.collect::<Result<_, _>>()?,
        result_formats: (0..step.columns().len())
            .filter(|_| has_any_binary)
            .map(|column| format(has_binary(column)))
            .collect(),
        ..Bind::default()
    };
    let limit = if step.answer.suspended {
        step.answer.rows.len() as i32
    } else {
        0
    };
    let portal = Bytes::new();
    let mut messages = vec![
        parse,
        Message::Bind(bind),
        Message::Execute { portal, limit },
    ];
    if step.statement.tokens().next() == Some("copy") {
        // It failed at Parse when recorded. If it starts now, the server ignores Sync until it has ended.
        messages.push(Message::CopyFail(Bytes::new()));
    }
    messages.push(Message::Sync);
    Ok(messages)
}

fn encoded(value: &Value, format: Format, ty: &Type) -> Result<Option<Bytes>, String> {
    if *value == Value::Null {
        return Ok(None);
    }
    let mut bytes = Vec::new();
    value.to_wire(format, ty, Encoding::UTF8, &mut bytes)?;
    Ok(Some(bytes.into()))
}
