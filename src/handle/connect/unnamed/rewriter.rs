//! Parses a statement again with each Bind, and hides the answers to that. It does no I/O.

use std::collections::{HashMap, VecDeque};
use std::{io, mem};

use bytes::BytesMut;

use super::messages::{HEADER, columns, complete_message_size, malformed, put, split_string};

const IDLE: u8 = b'I';
const COLUMNS_CHANGED: &[u8] = b"SFATAL\0VFATAL\0C42804\0\
    Mthe statement's columns changed after it was described, so its rows cannot be read; it may have run\0\
    HWith transaction pooling, a statement cache of 0 makes this rare.\0\0";

#[derive(Default)]
pub(super) struct Rewriter {
    pub for_server: BytesMut,
    pub for_driver: BytesMut,
    /// Whether the driver gets the end of the stream once it has read `for_driver`.
    pub has_ended: bool,
    from_server: BytesMut,
    from_driver: BytesMut,
    /// The transaction status, from the end of the login on.
    status: Option<u8>,
    statements: HashMap<Vec<u8>, NamedStatement>,
    /// What the messages since the last Sync are for.
    unsynced: Purpose,
    unanswered: VecDeque<PendingRequest>,
}

struct NamedStatement {
    sql: Vec<u8>,
    /// After Describe, the types that the server inferred. The driver encodes values for these, so
    /// each later Parse must name them.
    param_types: Vec<u8>,
    columns: Vec<u8>,
}

/// Messages that one ReadyForQuery answers.
struct PendingRequest {
    purpose: Purpose,
    /// Whether the session may be outside a transaction after this request. PgBouncer may then lend
    /// the server connection to another client, even if it has passed on half of the next request.
    /// So the next request is held back until this one is answered.
    may_end_idle: bool,
    /// False while a COPY still waits for its data and its Sync.
    is_complete: bool,
}

#[derive(Default)]
enum Purpose {
    Describe(Vec<u8>),
    /// With the columns that the driver expects.
    Run(Vec<u8>),
    Close,
    #[default]
    Other,
}

impl Rewriter {
    /// Takes bytes from the driver.
    pub fn send(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self.status {
            None => self.for_server.extend_from_slice(bytes),
            Some(_) => self.from_driver.extend_from_slice(bytes),
        }
        self.release()
    }

    /// Takes bytes from the server.
    pub fn receive(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.from_server.extend_from_slice(bytes);
        while !self.has_ended
            && let Some(size) = complete_message_size(&self.from_server)?
        {
            let message = self.from_server.split_to(size);
            if self.note_answer(message[0], &message[HEADER..])? {
                self.for_driver.extend_from_slice(&message);
            }
        }
        self.release()
    }

    fn release(&mut self) -> io::Result<()> {
        while !self.has_ended
            && let Some(size) = complete_message_size(&self.from_driver)?
        {
            // A Close is answered here, so it waits for all earlier answers to keep them in order.
            let is_close = self.from_driver[0] == b'C';
            let must_wait = (self.unanswered.back())
                .is_some_and(|last| last.is_complete && (last.may_end_idle || is_close));
            if must_wait {
                break;
            }
            let message = self.from_driver.split_to(size);
            self.rewrite(message[0], &message[HEADER..])?;
        }
        Ok(())
    }

    fn rewrite(&mut self, tag: u8, body: &[u8]) -> io::Result<()> {
        let out = &mut self.for_server;
        match (tag, body) {
            (b'P', [1..=u8::MAX, ..]) => {
                let (name, rest) = split_string(body)?;
                let (sql, param_types) = split_string(rest)?;
                let statement = NamedStatement {
                    sql: sql.into(),
                    param_types: param_types.into(),
                    columns: Vec::new(),
                };
                self.statements.insert(name.into(), statement);
                self.unsynced = Purpose::Describe(name.into());
                put(out, tag, &[b"\0", rest])
            }
            // The driver describes a statement only right after its Parse.
            (b'D', [b'S', ..]) => put(out, tag, &[b"S\0"]),
            (b'B', _) => {
                let (portal, rest) = split_string(body)?;
                let (name, values) = split_string(rest)?;
                let Some(statement) = self.statements.get(name) else {
                    return put(out, tag, &[body]);
                };
                self.unsynced = Purpose::Run(statement.columns.clone());
                put(
                    out,
                    b'P',
                    &[b"\0", &statement.sql, b"\0", &statement.param_types],
                )?;
                put(out, tag, &[portal, b"\0\0", values])?;
                put(out, b'D', &[b"P", portal, b"\0"])
            }
            (b'C', [b'S', name @ ..]) => {
                self.statements.remove(split_string(name)?.0);
                self.unsynced = Purpose::Close;
                put(&mut self.for_driver, b'3', &[])
            }
            (b'S', _) if matches!(self.unsynced, Purpose::Close) => {
                self.unsynced = Purpose::Other;
                put(
                    &mut self.for_driver,
                    b'Z',
                    &[&[self.status.unwrap_or(IDLE)]],
                )
            }
            (b'S' | b'H' | b'Q', _) => {
                let is_complete = tag != b'H';
                match self.unanswered.back_mut() {
                    Some(last) if !last.is_complete => last.is_complete = is_complete,
                    _ => self.unanswered.push_back(PendingRequest {
                        purpose: mem::take(&mut self.unsynced),
                        may_end_idle: tag == b'Q' || self.status == Some(IDLE),
                        is_complete,
                    }),
                }
                put(out, tag, &[body])
            }
            _ => put(out, tag, &[body]),
        }
    }

    /// Gives whether the driver is to see the message.
    fn note_answer(&mut self, tag: u8, body: &[u8]) -> io::Result<bool> {
        match (tag, self.unanswered.front().map(|request| &request.purpose)) {
            (b'Z', _) => {
                self.status = Some(*body.first().ok_or_else(malformed)?);
                self.unanswered.pop_front();
            }
            (b'1', Some(Purpose::Run(_))) => return Ok(false),
            // The server refuses a named statement whose columns have changed. The unnamed one
            // runs, and the driver would decode its rows as the old types, so the connection is
            // ended.
            (b'T' | b'n', Some(Purpose::Run(expected))) => {
                if columns(body)? != *expected {
                    put(&mut self.for_driver, b'E', &[COLUMNS_CHANGED])?;
                    self.has_ended = true;
                }
                return Ok(false);
            }
            (b'E', Some(Purpose::Describe(name))) => drop(self.statements.remove(name)),
            (b't' | b'T', Some(Purpose::Describe(name))) => {
                let statement = self.statements.get_mut(name).ok_or_else(malformed)?;
                match tag {
                    b't' => statement.param_types = body.into(),
                    _ => statement.columns = columns(body)?,
                }
            }
            _ => {}
        }
        Ok(true)
    }
}
