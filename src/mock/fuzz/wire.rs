//! Any bytes as the messages of a client or a server.
//!
//! An input is a byte that picks a fixture, a byte of flags, and the stream.

use bytes::BytesMut;
use tokio_postgres::types::Type;

use super::{Samples, client};
use crate::mock::engine::fixture::CopyData;
use crate::mock::engine::session::ClientKind;
use crate::mock::engine::value::{Encoding, Format, Value};
use crate::mock::engine::wire::MessageLimit;
use crate::mock::engine::wire::{Frame, Malformed, Message, Notice, Reader, backend, put_message};

/// The stream has a [`GAP`] between messages in place of their lengths, so that an edit within one keeps the rest whole.
const UNFRAMED: u8 = 1;
const GAP: u8 = 0xf5;
/// The stream comes after a valid startup.
const STARTED: u8 = 2;
const BY_PIPE: u8 = 4;
const FROM_SERVER: u8 = 8;
/// The rest of the flags choose the encoding of a server's text.
const ENCODINGS: [&str; 4] = ["UTF8", "LATIN1", "SJIS", "SQL_ASCII"];

pub(super) fn seeds(samples: &Samples) -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (number, (_, fixture)) in (0..=u8::MAX).zip(&samples.0) {
        for format in [Format::Text, Format::Binary] {
            let requests = client::encode(&client::requests(fixture, format));
            let sent = [client::startup(fixture), requests.clone()].concat();
            let (answers, _) = client::play(fixture.clone(), ClientKind::Tcp, &sent);
            let streams = [
                (0, sent),
                (UNFRAMED | STARTED, unframed(&requests)),
                (UNFRAMED | FROM_SERVER, unframed(&answers)),
            ];
            seeds.extend(streams.map(|(flags, stream)| [vec![number, flags], stream].concat()));
        }
    }
    seeds
}

fn unframed(stream: &[u8]) -> Vec<u8> {
    let (frames, _) = frames([stream], Frame::from_server);
    let bare = |frame: &Frame| [&[frame.tag()], &frame.body().0[..], &[GAP]].concat();
    frames.iter().flat_map(bare).collect()
}

fn framed(stream: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    let messages = stream.split(|&byte| byte == GAP);
    for (&tag, body) in messages.filter_map(<[u8]>::split_first) {
        put_message(&mut out, tag, |out| out.extend_from_slice(body));
    }
    out
}

pub(super) fn run(samples: &Samples, input: &[u8]) {
    let &[number, flags, ref stream @ ..] = input else {
        return;
    };
    let is = |flag: u8| flags & flag != 0;
    let stream = match is(UNFRAMED) {
        true => framed(stream),
        false => stream.to_vec(),
    };
    let take = match is(FROM_SERVER) {
        true => Frame::from_server,
        false => |input: &mut BytesMut| Frame::from_client(input, MessageLimit::SERVER),
    };
    let (whole, fault) = frames([&stream[..]], take);
    let (split, fault_if_split) = frames(stream.chunks(usize::from(number) + 1), take);
    assert!(
        whole
            .iter()
            .map(Frame::bytes)
            .eq(split.iter().map(Frame::bytes))
    );
    assert_eq!(fault, fault_if_split);
    if is(FROM_SERVER) {
        let name = ENCODINGS[usize::from(flags >> 4) % ENCODINGS.len()];
        let encoding = Encoding::from_name(name).expect("an encoding");
        let mut fields = Vec::new();
        for frame in &whole {
            let _ = from_server(frame, encoding, &mut fields);
        }
        return;
    }
    for frame in &whole {
        if let Ok(message) = Message::decode(frame) {
            assert_eq!(client::encode(&[message]), frame.bytes());
        }
    }
    let (_, fixture) = &samples.0[usize::from(number) % samples.0.len()];
    let startup = is(STARTED).then(|| client::startup(fixture));
    let sent = [startup.unwrap_or_default(), stream].concat();
    let client_kind = if is(BY_PIPE) {
        ClientKind::InProcess
    } else {
        ClientKind::Tcp
    };
    client::play(fixture.clone(), client_kind, &sent);
}

/// The messages of a stream that arrives in `pieces`, and what ended it early.
pub(super) fn frames<'a>(
    pieces: impl IntoIterator<Item = &'a [u8]>,
    take: fn(&mut BytesMut) -> Result<Option<Frame>, Malformed>,
) -> (Vec<Frame>, Option<Malformed>) {
    let (mut input, mut frames) = (BytesMut::new(), Vec::new());
    for piece in pieces {
        input.extend_from_slice(piece);
        while let Some(taken) = take(&mut input).transpose() {
            match taken {
                Ok(frame) => frames.push(frame),
                Err(fault) => return (frames, Some(fault)),
            }
        }
    }
    (frames, None)
}

/// Reads a message as the recorder does. Replay must be able to send each value on unchanged.
fn from_server(
    frame: &Frame,
    encoding: Encoding,
    fields: &mut Vec<backend::Field>,
) -> Result<(), Malformed> {
    match frame.tag() {
        backend::ROW_DESCRIPTION => *fields = backend::read_fields(frame.body(), encoding)?,
        backend::ERROR | backend::NOTICE => drop(Notice::decode(frame.body(), encoding)?),
        backend::COPY_DATA => {
            for binary in [false, true] {
                let data = CopyData::from_server(&[frame.body().0], binary, encoding);
                data.to_messages(encoding).expect("data that can be sent");
            }
        }
        backend::DATA_ROW => {
            for (cell, field) in frame.body().list(Reader::value)?.iter().zip(&*fields) {
                let Some(bytes) = cell else { continue };
                let ty = Type::from_oid(field.type_oid).unwrap_or(Type::UNKNOWN);
                let value = Value::from_wire(Some(bytes), field.format, &ty, encoding);
                let mut sent = Vec::new();
                let result = value.to_wire(field.format, &ty, encoding, &mut sent);
                assert_eq!((result, &sent[..]), (Ok(()), &bytes[..]), "{ty}");
                let mut json = String::new();
                value.write_json(&ty, &mut json);
                assert_eq!(Value::from_json(&json, &ty).as_ref(), Ok(&value), "{ty}");
                value.canonical(&ty);
            }
        }
        _ => {}
    }
    Ok(())
}
