//! Generated messages come back from their bytes, wherever those are cut.

use bytes::Bytes;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::holds;
use crate::mock::engine::value::{Encoding, Format};
use crate::mock::engine::wire::MessageLimit;
use crate::mock::engine::wire::backend;
use crate::mock::engine::wire::backend::Field;
use crate::mock::engine::wire::{
    Bind, Formats, Frame, Message, Notice, Reader, Target, put_message,
};
use crate::mock::fuzz::{client, wire::frames};

const TEXT: &str = r"[^\x00]{0,8}";

fn name() -> impl Strategy<Value = Bytes> {
    vec(1..=u8::MAX, 0..12).prop_map(Bytes::from)
}

fn data() -> impl Strategy<Value = Bytes> {
    vec(any::<u8>(), 0..300).prop_map(Bytes::from)
}

fn format() -> impl Strategy<Value = Format> {
    select(&[Format::Text, Format::Binary][..])
}

fn bind() -> impl Strategy<Value = Bind> {
    let formats = || vec(format(), 0..4).prop_map(Formats::from_iter);
    let params = vec(option::of(data()), 0..4);
    (name(), name(), formats(), params, formats()).prop_map(
        |(portal, statement, param_formats, params, result_formats)| Bind {
            portal,
            statement,
            param_formats,
            params,
            result_formats,
        },
    )
}

fn request() -> impl Strategy<Value = Message> {
    use Message::*;
    let named = || (select(&[Target::Statement, Target::Portal][..]), name());
    let call = |(oid, mut call, format): (u32, self::Bind, Format)| {
        (call.portal, call.statement) = Default::default();
        call.result_formats = Formats::all(format);
        FunctionCall { oid, call }
    };
    prop_oneof![
        name().prop_map(Query),
        (name(), name(), vec(any::<u32>(), 0..4)).prop_map(|(name, sql, types)| Parse {
            name,
            sql,
            types
        }),
        bind().prop_map(Bind),
        named().prop_map(|(target, name)| Describe(target, name)),
        (name(), any::<i32>()).prop_map(|(portal, limit)| Execute { portal, limit }),
        named().prop_map(|(target, name)| Close(target, name)),
        (any::<u32>(), bind(), format()).prop_map(call),
        data().prop_map(CopyData),
        name().prop_map(CopyFail),
        name().prop_map(Password),
        select(vec![CopyDone, Flush, Sync, Terminate]),
    ]
}

/// The messages of a server that ysql both writes and reads.
#[derive(Debug, Clone, PartialEq)]
enum Answer {
    Columns(Vec<Field>),
    Row(Vec<Option<Bytes>>),
    Error(Notice),
    Notice(Notice),
}

fn answer() -> impl Strategy<Value = Answer> {
    let field = (TEXT, any::<(u32, i16, u32, i16, i32)>(), format()).prop_map(
        |(name, (table, number, type_oid, size, modifier), format)| Field {
            name,
            table,
            number,
            type_oid,
            size,
            modifier,
            format,
        },
    );
    let notice = || {
        let fields = vec((select(&b"CMDHPx"[..]), TEXT), 0..5);
        (TEXT, fields).prop_map(|(severity, fields)| Notice { severity, fields })
    };
    prop_oneof![
        vec(field, 0..4).prop_map(Answer::Columns),
        vec(option::of(data()), 0..4).prop_map(Answer::Row),
        notice().prop_map(Answer::Error),
        notice().prop_map(Answer::Notice),
    ]
}

impl Answer {
    fn encode(&self, out: &mut Vec<u8>) {
        match self {
            Self::Columns(fields) => backend::row_description(out, fields, Encoding::UTF8),
            Self::Row(row) => {
                put_message(out, backend::DATA_ROW, |out| backend::put_values(out, row))
            }
            Self::Error(error) => error.put_error(out, Encoding::UTF8),
            Self::Notice(notice) => notice.put_notice(out, Encoding::UTF8),
        }
    }

    fn decode(frame: &Frame) -> Self {
        let (mut body, encoding) = (frame.body(), Encoding::UTF8);
        match frame.tag() {
            backend::ROW_DESCRIPTION => {
                Self::Columns(backend::read_fields(body, encoding).unwrap())
            }
            backend::DATA_ROW => Self::Row(body.list(Reader::value).unwrap()),
            backend::ERROR => Self::Error(Notice::decode(body, encoding).unwrap()),
            backend::NOTICE => Self::Notice(Notice::decode(body, encoding).unwrap()),
            tag => panic!("no message has the tag {tag}"),
        }
    }
}

/// `bytes` whole, a byte at a time, and cut at `cuts`.
fn splits<'a>(bytes: &'a [u8], cuts: &[Index]) -> [Vec<&'a [u8]>; 3] {
    let mut ends = Vec::from_iter(cuts.iter().map(|cut| cut.index(bytes.len())));
    ends.extend([0, bytes.len()]);
    ends.sort_unstable();
    let cut = ends.windows(2).map(|ends| &bytes[ends[0]..ends[1]]);
    [vec![bytes], bytes.chunks(1).collect(), cut.collect()]
}

#[test]
fn a_clients_messages_round_trip_however_they_are_split() {
    let inputs = (vec(request(), 1..8), vec(any::<Index>(), 1..12));
    holds(inputs, |(sent, cuts)| {
        for pieces in splits(&client::encode(&sent), &cuts) {
            let (frames, fault) = frames(pieces, |input: &mut bytes::BytesMut| {
                Frame::from_client(input, MessageLimit::SERVER)
            });
            let read = frames.iter().map(|frame| Message::decode(frame).unwrap());
            assert_eq!((&Vec::from_iter(read), fault), (&sent, None));
        }
    });
}

#[test]
fn a_servers_messages_round_trip_however_they_are_split() {
    let inputs = (vec(answer(), 1..8), vec(any::<Index>(), 1..12));
    holds(inputs, |(sent, cuts)| {
        let mut bytes = Vec::new();
        sent.iter().for_each(|answer| answer.encode(&mut bytes));
        for pieces in splits(&bytes, &cuts) {
            let (frames, fault) = frames(pieces, Frame::from_server);
            let read = Vec::from_iter(frames.iter().map(Answer::decode));
            assert_eq!((&read, fault), (&sent, None));
        }
    });
}
