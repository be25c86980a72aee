//! The bytes that a client sends, and the errors that it reads.

use bytes::{Bytes, BytesMut};
use postgres_protocol::message::frontend;

use crate::mock::engine::session::DATABASE;
use crate::mock::engine::wire::{Bind, Message};

pub(super) type Request = Vec<u8>;

pub(super) fn startup() -> Request {
    let mut out = BytesMut::new();
    frontend::startup_message([("database", DATABASE)], &mut out).unwrap();
    out.to_vec()
}

/// A statement in the simple protocol.
pub(super) fn query(sql: &str) -> Request {
    encode(&[Message::Query(bytes(sql))])
}

/// A statement in the extended protocol, with its parameters as text.
pub(super) fn execute(sql: &str, params: &[&str]) -> Request {
    encode(&[
        Message::Parse {
            name: Bytes::new(),
            sql: bytes(sql),
            types: Vec::new(),
        },
        Message::Bind(Bind {
            params: params.iter().map(|param| Some(bytes(param))).collect(),
            ..Bind::default()
        }),
        Message::Execute {
            portal: Bytes::new(),
            limit: 0,
        },
        Message::Sync,
    ])
}

pub(super) fn copy_in(sql: &str, data: &str) -> Request {
    encode(&[
        Message::Query(bytes(sql)),
        Message::CopyData(bytes(data)),
        Message::CopyDone,
    ])
}

/// Each ErrorResponse in `output`, with a line for each field.
pub(super) fn errors(mut output: &[u8]) -> Vec<String> {
    let mut errors = Vec::new();
    while let [tag, rest @ ..] = output {
        let length = u32::from_be_bytes(*rest.first_chunk().unwrap());
        let (message, later) = rest.split_at(length as usize);
        if *tag == b'E' {
            let body = str::from_utf8(&message[4..]).unwrap();
            let fields = body
                .split('\0')
                .filter_map(|field| field.split_at_checked(1));
            let lines: Vec<_> = fields
                .map(|(code, text)| format!("{code}: {text}"))
                .collect();
            errors.push(lines.join("\n"));
        }
        output = later;
    }
    errors
}

fn bytes(text: &str) -> Bytes {
    Bytes::copy_from_slice(text.as_bytes())
}

fn encode(messages: &[Message]) -> Request {
    let mut out = Vec::new();
    for message in messages {
        message.encode(&mut out);
    }
    out
}
