//! A client of a replay, with no socket and a clock of its own.

use std::task::Waker;

use bytes::{Bytes, BytesMut};
use postgres_protocol::message::backend::Message as Backend;

use crate::mock::engine::environment::Environment;
use crate::mock::engine::fixture::{CopyData, Fixture, Step};
use crate::mock::engine::replay::{Connection, Flow, Labels, Replay};
use crate::mock::engine::session::ClientKind;
use crate::mock::engine::session::DATABASE;
use crate::mock::engine::template::Kind;
use crate::mock::engine::value::time::Timestamp;
use crate::mock::engine::value::{Encoding, Format, Value};
use crate::mock::engine::wire::{Bind, Formats, Frame, Message, Target, put_message, put_str};
use crate::mock::system::ambient;

/// The message that opens a connection under what the first step ran under.
pub(super) fn startup(fixture: &Fixture) -> Vec<u8> {
    let context = fixture.executions().next().map(|step| step.context.clone());
    let context = context.unwrap_or_default();
    let database = context.database.as_deref().unwrap_or(DATABASE);
    let settings = context.settings.iter();
    let settings = settings.flat_map(|(name, value)| [&**name, value]);
    let mut out = Vec::new();
    put_message(&mut out, 0, |out| {
        out.extend([0, 3, 0, 0]);
        for text in ["database", database].into_iter().chain(settings) {
            put_str(out, text.as_bytes());
        }
        out.push(0);
    });
    out.split_off(1)
}

/// What a client sends to run each step: in binary where it can, or in text and simple queries.
pub(super) fn requests(fixture: &Fixture, format: Format) -> Vec<Message> {
    let steps = fixture.housekeeping.iter().chain(&fixture.steps);
    let messages = steps.flat_map(|step| request(fixture, step, format));
    messages.collect()
}

fn request(fixture: &Fixture, step: &Step, format: Format) -> Vec<Message> {
    let variables = &fixture.variables;
    let filled = |text: &str| variables.replace(text, |at| example(variables[at.variable].kind));
    let (sql, unnamed) = (Bytes::from(filled(&step.sql)), Bytes::new);
    let mut upload = Vec::new();
    if let Some(copy) = step.copy_in() {
        let data = copy.data.to_messages(Encoding::UTF8).unwrap_or_default();
        upload.extend(data.into_iter().map(|row| Message::CopyData(row.into())));
        upload.push(match copy.data {
            CopyData::Aborted => Message::CopyFail(unnamed()),
            _ => Message::CopyDone,
        });
    }
    if step.params.is_empty() && format == Format::Text {
        return [vec![Message::Query(sql)], upload].concat();
    }
    let types = &step.description.param_types;
    let param = |(value, ty): (&Value, _)| {
        let value = match value {
            Value::Text(text) => &Value::Text(filled(text)),
            other => other,
        };
        let sent_as = |format| {
            let mut out = Vec::new();
            value.to_wire(format, ty, Encoding::UTF8, &mut out).ok()?;
            Some((format, Some(Bytes::from(out))))
        };
        let sent = [format, Format::Text, Format::Binary].into_iter();
        sent.filter_map(sent_as).next().unwrap_or((format, None))
    };
    let (formats, params): (Vec<_>, _) = step.params.iter().zip(types).map(param).unzip();
    let extended = vec![
        Message::Parse {
            name: unnamed(),
            sql,
            types: Vec::new(),
        },
        Message::Describe(Target::Statement, unnamed()),
        Message::Bind(Bind {
            param_formats: Formats::from_iter(formats),
            params,
            result_formats: Formats::all(format),
            ..Bind::default()
        }),
        Message::Describe(Target::Portal, unnamed()),
        Message::Execute {
            portal: unnamed(),
            limit: i32::from(step.answer.suspended),
        },
    ];
    [extended, upload, vec![Message::Sync]].concat()
}

fn example(kind: Kind) -> String {
    String::from(match kind {
        Kind::Uuid => "5f0c2a9e-41b7-4d36-9c58-7e21b0a4d913",
        Kind::Time(notation) => return notation.write(Timestamp::utc(0)),
        Kind::Boolean => "true",
        Kind::Token(_) => "12",
        Kind::Number => "12",
        Kind::Word | Kind::Phrase | Kind::Text => "word",
    })
}

pub(super) fn encode(messages: &[Message]) -> Vec<u8> {
    let mut out = Vec::new();
    messages.iter().for_each(|message| message.encode(&mut out));
    out
}

/// All that a replay answers to `sent`, which a driver must be able to read, and whether it used every step.
pub(super) fn play(fixture: Fixture, client_kind: ClientKind, sent: &[u8]) -> (Vec<u8>, bool) {
    let labels = Labels {
        fixture: "fuzzed".into(),
        rerecord: String::new(),
    };
    let replay = Replay::new(fixture, labels, Environment::EMPTY, ambient::wall_clock());
    let mut connection = Connection::new(replay.clone(), client_kind);
    connection.receive(sent);
    let mut now = ambient::now();
    while let Flow::Wait(until) = connection.advance(now, Waker::noop()) {
        assert!(until > now.instant, "a wait that is over would spin");
        now.advance_to(until);
    }
    let output = std::mem::take(&mut connection.output);
    drop(connection);
    // Each request for encryption is declined with one byte.
    let declined = output.iter().take_while(|&&byte| byte == b'N').count();
    let mut unread = BytesMut::from(&output[declined..]);
    while !unread.is_empty() {
        // The driver does not know NegotiateProtocolVersion or FunctionCallResponse.
        let is_read = match unread[0] {
            b'v' | b'V' => matches!(Frame::from_server(&mut unread), Ok(Some(_))),
            _ => matches!(Backend::parse(&mut unread), Ok(Some(_))),
        };
        assert!(is_read, "{}", output.escape_ascii());
    }
    (output, replay.check().is_ok())
}
