//! What a server sends.

use bytes::Bytes;

use super::frontend::read_format;
use super::{Malformed, Notice, Reader, put_message, put_str};
use crate::mock::engine::value::{Encoding, Format};

pub(crate) const PARSE_COMPLETE: u8 = b'1';
pub(crate) const BIND_COMPLETE: u8 = b'2';
pub(crate) const CLOSE_COMPLETE: u8 = b'3';
pub(crate) const NOTIFICATION: u8 = b'A';
pub(crate) const COMMAND_COMPLETE: u8 = b'C';
pub(crate) const DATA_ROW: u8 = b'D';
pub(crate) const ERROR: u8 = b'E';
pub(crate) const COPY_IN: u8 = b'G';
pub(crate) const COPY_OUT: u8 = b'H';
pub(crate) const EMPTY_QUERY: u8 = b'I';
pub(crate) const NOTICE: u8 = b'N';
pub(crate) const PARAMETER_STATUS: u8 = b'S';
pub(crate) const ROW_DESCRIPTION: u8 = b'T';
pub(crate) const FUNCTION_RESULT: u8 = b'V';
pub(crate) const READY: u8 = b'Z';
pub(crate) const COPY_DONE: u8 = b'c';
pub(crate) const COPY_DATA: u8 = b'd';
pub(crate) const NO_DATA: u8 = b'n';
pub(crate) const PORTAL_SUSPENDED: u8 = b's';
pub(crate) const PARAMETER_DESCRIPTION: u8 = b't';

/// One column of a RowDescription.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Field {
    pub name: String,
    pub table: u32,
    pub number: i16,
    pub type_oid: u32,
    pub size: i16,
    pub modifier: i32,
    pub format: Format,
}

pub(crate) fn read_fields(mut body: Reader, encoding: Encoding) -> Result<Vec<Field>, Malformed> {
    body.list(|body| {
        Ok(Field {
            name: encoding.decode(&body.str()?).into_owned(),
            table: body.u32()?,
            number: body.u16()? as i16,
            type_oid: body.u32()?,
            size: body.u16()? as i16,
            modifier: body.i32()?,
            format: read_format(body)?,
        })
    })
}

pub(crate) fn row_description(out: &mut Vec<u8>, fields: &[Field], encoding: Encoding) {
    put_message(out, ROW_DESCRIPTION, |out| {
        out.extend_from_slice(&(fields.len() as u16).to_be_bytes());
        for field in fields {
            put_text(out, &field.name, encoding);
            out.extend_from_slice(&field.table.to_be_bytes());
            out.extend_from_slice(&field.number.to_be_bytes());
            out.extend_from_slice(&field.type_oid.to_be_bytes());
            out.extend_from_slice(&field.size.to_be_bytes());
            out.extend_from_slice(&field.modifier.to_be_bytes());
            out.extend_from_slice(&[0, u8::from(field.format == Format::Binary)]);
        }
    });
}

/// A message that is nothing but its tag.
pub(crate) fn bare(out: &mut Vec<u8>, tag: u8) {
    out.extend_from_slice(&[tag, 0, 0, 0, 4]);
}

pub(crate) fn ready(out: &mut Vec<u8>, status: u8) {
    out.extend_from_slice(&[READY, 0, 0, 0, 5, status]);
}

pub(crate) fn ask_password(out: &mut Vec<u8>) {
    put_message(out, b'R', |out| out.extend_from_slice(&3u32.to_be_bytes()));
}

/// All from AuthenticationOk to the first ReadyForQuery.
pub(crate) fn welcome<'a>(
    out: &mut Vec<u8>,
    notices: &[Notice],
    parameters: impl IntoIterator<Item = (&'a String, &'a String)>,
    (process_id, secret): (i32, i32),
) {
    put_message(out, b'R', |out| out.extend_from_slice(&[0; 4]));
    for notice in notices {
        notice.put_notice(out, Encoding::UTF8);
    }
    for (name, value) in parameters {
        parameter_status(out, name, value, Encoding::UTF8);
    }
    put_message(out, b'K', |out| {
        out.extend_from_slice(&process_id.to_be_bytes());
        out.extend_from_slice(&secret.to_be_bytes());
    });
    ready(out, b'I');
}

pub(super) fn negotiate_version<'a>(
    out: &mut Vec<u8>,
    unknown_options: impl ExactSizeIterator<Item = &'a str>,
) {
    put_message(out, b'v', |out| {
        out.extend_from_slice(&(3u32 << 16).to_be_bytes());
        out.extend_from_slice(&(unknown_options.len() as u32).to_be_bytes());
        unknown_options.for_each(|name| put_str(out, name.as_bytes()));
    });
}

pub(crate) fn parameter_status(out: &mut Vec<u8>, name: &str, value: &str, encoding: Encoding) {
    put_message(out, PARAMETER_STATUS, |out| {
        put_text(out, name, encoding);
        put_text(out, value, encoding);
    });
}

pub(crate) fn parameter_description(out: &mut Vec<u8>, oids: impl ExactSizeIterator<Item = u32>) {
    put_message(out, PARAMETER_DESCRIPTION, |out| {
        out.extend_from_slice(&(oids.len() as u16).to_be_bytes());
        oids.for_each(|oid| out.extend_from_slice(&oid.to_be_bytes()));
    });
}

pub(crate) fn command_complete(out: &mut Vec<u8>, tag: &str) {
    put_message(out, COMMAND_COMPLETE, |out| put_str(out, tag.as_bytes()));
}

/// CopyInResponse or CopyOutResponse, by `tag`.
pub(crate) fn copy_response(out: &mut Vec<u8>, tag: u8, binary: bool, columns: u16) {
    put_message(out, tag, |out| {
        out.push(u8::from(binary));
        out.extend_from_slice(&columns.to_be_bytes());
        (0..columns).for_each(|_| out.extend_from_slice(&[0, u8::from(binary)]));
    });
}

pub(crate) fn notification(
    out: &mut Vec<u8>,
    sender: i32,
    channel: &str,
    payload: &str,
    encoding: Encoding,
) {
    put_message(out, NOTIFICATION, |out| {
        out.extend_from_slice(&sender.to_be_bytes());
        put_text(out, channel, encoding);
        put_text(out, payload, encoding);
    });
}

/// A count, then each value after its length, as in DataRow, Bind and binary COPY.
pub(crate) fn put_values(out: &mut Vec<u8>, values: &[Option<Bytes>]) {
    out.extend_from_slice(&(values.len() as u16).to_be_bytes());
    for value in values {
        let length = value.as_ref().map_or(-1, |bytes| bytes.len() as i32);
        out.extend_from_slice(&length.to_be_bytes());
        out.extend_from_slice(value.as_deref().unwrap_or_default());
    }
}

/// Text that is no value: where the client's encoding lacks a character, escapes stand in.
pub(super) fn put_text(out: &mut Vec<u8>, text: &str, encoding: Encoding) {
    match encoding.encode(text) {
        Some(bytes) => put_str(out, &bytes),
        None => put_str(out, text.escape_default().to_string().as_bytes()),
    }
}
