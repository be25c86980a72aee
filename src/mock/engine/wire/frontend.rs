//! What a client sends.

use bytes::{Buf, Bytes, BytesMut};

use super::frame::{Frame, MAX_CONTROL_MESSAGE, Malformed, Reader, put_message, put_str};
use super::{Notice, backend};
use crate::mock::engine::value::{Encoding, Format};

const CANCEL_REQUEST: u32 = 80_877_102;
const SSL_REQUEST: u32 = 80_877_103;
const GSSENC_REQUEST: u32 = 80_877_104;

/// The untagged message that opens a connection.
#[derive(Debug)]
pub(crate) enum Opening {
    /// A request for TLS or GSS encryption, which ysql declines.
    Encryption,
    Cancel {
        process_id: i32,
        secret: i32,
    },
    Startup(Startup),
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Startup {
    version: u32,
    pub parameters: Vec<(String, String)>,
}

impl Opening {
    pub(crate) fn take(input: &mut BytesMut) -> Result<Option<Self>, Malformed> {
        let Some(mut header) = input.get(..4) else {
            return Ok(None);
        };
        let length = header.get_u32() as usize;
        if !(8..=MAX_CONTROL_MESSAGE).contains(&length) {
            return Err(Malformed::new("invalid length of startup packet"));
        }
        if input.len() < length {
            return Ok(None);
        }
        let mut body = Reader(input.split_to(length).freeze().slice(4..));
        Ok(Some(match body.u32()? {
            SSL_REQUEST | GSSENC_REQUEST => Self::Encryption,
            CANCEL_REQUEST => {
                let (process_id, secret) = (body.i32()?, body.i32()?);
                // Only protocol 3.2 has longer keys, so ysql never gave one out.
                body.end()?;
                Self::Cancel { process_id, secret }
            }
            version => Self::Startup(Startup::read(version, body)?),
        }))
    }
}

impl Startup {
    fn read(version: u32, mut body: Reader) -> Result<Self, Malformed> {
        let mut parameters = Vec::new();
        let text = |bytes: Bytes| Encoding::UTF8.decode(&bytes).into_owned();
        // Other major versions have another layout, and are refused anyway.
        while version >> 16 == 3 && body.0.first() != Some(&0) {
            let name = body.str()?;
            parameters.push((text(name), text(body.str()?)));
        }
        Ok(Self {
            version,
            parameters,
        })
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        let mut parameters = self.parameters.iter().rev();
        let found = parameters.find(|(key, _)| key.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }

    /// Refuses what ysql cannot serve, and tells a newer client to speak 3.0.
    pub(crate) fn negotiate(&mut self, out: &mut Vec<u8>) -> Result<(), Notice> {
        let (major, minor) = (self.version >> 16, self.version & 0xffff);
        if major != 3 {
            let cause = format!("unsupported frontend protocol {major}.{minor}: ysql speaks 3.0");
            return Err(Notice::fatal("0A000", cause));
        }
        let is_off = |value: &str| matches!(&*value.to_lowercase(), "false" | "off" | "no" | "0");
        if !self.get("replication").is_none_or(is_off) {
            let cause = "ysql cannot record or replay a replication connection: \
                         connect that one to a real server";
            return Err(Notice::fatal("0A000", cause));
        }
        let is_extension = |(name, _): &mut (String, String)| name.starts_with("_pq_.");
        let extensions: Vec<_> = self.parameters.extract_if(.., is_extension).collect();
        if minor > 0 || !extensions.is_empty() {
            backend::negotiate_version(out, extensions.iter().map(|(name, _)| name.as_str()));
        }
        Ok(())
    }
}

/// The wire format of each of some values: none means all text, and one stands for all.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Formats(Vec<Format>);

impl Formats {
    pub(crate) fn all(format: Format) -> Self {
        Self(vec![format])
    }

    pub(crate) fn get(&self, index: usize) -> Format {
        let format = self.0.get(index).or(self.0.first());
        format.copied().unwrap_or(Format::Text)
    }

    pub(crate) fn count(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn fits(&self, count: usize) -> bool {
        self.0.len() <= 1 || self.0.len() == count
    }

    fn read(body: &mut Reader) -> Result<Self, Malformed> {
        body.list(read_format).map(Self)
    }

    fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(&(self.0.len() as u16).to_be_bytes());
        for &format in &self.0 {
            out.extend_from_slice(&[0, u8::from(format == Format::Binary)]);
        }
    }
}

impl FromIterator<Format> for Formats {
    fn from_iter<I: IntoIterator<Item = Format>>(formats: I) -> Self {
        Self(formats.into_iter().collect())
    }
}

pub(super) fn read_format(body: &mut Reader) -> Result<Format, Malformed> {
    match body.u16()? {
        0 => Ok(Format::Text),
        1 => Ok(Format::Binary),
        code => Err(Malformed(format!("unsupported format code: {code}"))),
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Target {
    Statement,
    Portal,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Bind {
    pub portal: Bytes,
    pub statement: Bytes,
    pub param_formats: Formats,
    pub params: Vec<Option<Bytes>>,
    pub result_formats: Formats,
}

/// A tagged message from a client. Text is still in the client's encoding.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Message {
    Query(Bytes),
    Parse {
        name: Bytes,
        sql: Bytes,
        types: Vec<u32>,
    },
    Bind(Bind),
    Describe(Target, Bytes),
    Execute {
        portal: Bytes,
        limit: i32,
    },
    Close(Target, Bytes),
    FunctionCall {
        oid: u32,
        call: Bind,
    },
    CopyData(Bytes),
    CopyDone,
    CopyFail(Bytes),
    Password(Bytes),
    Flush,
    Sync,
    Terminate,
}

impl Message {
    pub(crate) fn decode(frame: &Frame) -> Result<Self, Malformed> {
        let body = &mut frame.body();
        let message = match frame.tag() {
            b'Q' => Self::Query(body.str()?),
            b'P' => Self::Parse {
                name: body.str()?,
                sql: body.str()?,
                types: body.list(Reader::u32)?,
            },
            b'B' => Self::Bind(Bind {
                portal: body.str()?,
                statement: body.str()?,
                param_formats: Formats::read(body)?,
                params: body.list(Reader::value)?,
                result_formats: Formats::read(body)?,
            }),
            b'D' => Self::Describe(read_target(body)?, body.str()?),
            b'E' => Self::Execute {
                portal: body.str()?,
                limit: body.i32()?,
            },
            b'C' => Self::Close(read_target(body)?, body.str()?),
            b'F' => Self::FunctionCall {
                oid: body.u32()?,
                call: Bind {
                    param_formats: Formats::read(body)?,
                    params: body.list(Reader::value)?,
                    result_formats: Formats::all(read_format(body)?),
                    ..Bind::default()
                },
            },
            b'd' => Self::CopyData(std::mem::take(&mut body.0)),
            b'c' => Self::CopyDone,
            b'f' => Self::CopyFail(body.str()?),
            b'p' => Self::Password(body.str()?),
            b'H' => Self::Flush,
            b'S' => Self::Sync,
            b'X' => Self::Terminate,
            tag => return Err(Malformed(format!("invalid frontend message type {tag}"))),
        };
        body.end()?;
        Ok(message)
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        let named = |out: &mut Vec<u8>, target: &Target, name: &[u8]| {
            out.push(if *target == Target::Portal {
                b'P'
            } else {
                b'S'
            });
            put_str(out, name);
        };
        match self {
            Self::Query(sql) => put_message(out, b'Q', |out| put_str(out, sql)),
            Self::Parse { name, sql, types } => put_message(out, b'P', |out| {
                put_str(out, name);
                put_str(out, sql);
                out.extend_from_slice(&(types.len() as u16).to_be_bytes());
                out.extend(types.iter().flat_map(|oid| oid.to_be_bytes()));
            }),
            Self::Bind(bind) => put_message(out, b'B', |out| {
                put_str(out, &bind.portal);
                put_str(out, &bind.statement);
                bind.param_formats.put(out);
                backend::put_values(out, &bind.params);
                bind.result_formats.put(out);
            }),
            Self::Describe(target, name) => put_message(out, b'D', |out| named(out, target, name)),
            Self::Execute { portal, limit } => put_message(out, b'E', |out| {
                put_str(out, portal);
                out.extend_from_slice(&limit.to_be_bytes());
            }),
            Self::Close(target, name) => put_message(out, b'C', |out| named(out, target, name)),
            Self::FunctionCall { oid, call } => put_message(out, b'F', |out| {
                out.extend_from_slice(&oid.to_be_bytes());
                call.param_formats.put(out);
                backend::put_values(out, &call.params);
                out.extend_from_slice(&[0, u8::from(call.result_formats.get(0) == Format::Binary)]);
            }),
            Self::CopyData(data) => put_message(out, b'd', |out| out.extend_from_slice(data)),
            Self::CopyDone => put_message(out, b'c', |_| ()),
            Self::CopyFail(cause) => put_message(out, b'f', |out| put_str(out, cause)),
            Self::Password(password) => put_message(out, b'p', |out| put_str(out, password)),
            Self::Flush => put_message(out, b'H', |_| ()),
            Self::Sync => put_message(out, b'S', |_| ()),
            Self::Terminate => put_message(out, b'X', |_| ()),
        }
    }
}

fn read_target(body: &mut Reader) -> Result<Target, Malformed> {
    match body.u8()? {
        b'S' => Ok(Target::Statement),
        b'P' => Ok(Target::Portal),
        other => Err(Malformed(format!(
            "invalid DESCRIBE or CLOSE message subtype {other}"
        ))),
    }
}
