//! The direction from the upstream to the client.

use bytes::Bytes;
use memchr::memmem::Finder;

use super::rewrite::HELD_BACK;
use super::{Actor, Passage, Translator};
use crate::mock::engine::fixture::with_row_count;
use crate::mock::engine::session::DATABASE;
use crate::mock::engine::wire::backend;
use crate::mock::engine::wire::backend::Field;
use crate::mock::engine::wire::{Frame, Malformed, Notice, Reader, put_message};
use crate::mock::system::warning::warn_once;
use crate::mock::upstream::scratch::home::Kind;
use crate::mock::upstream::scratch::leftovers::PREFIX;

/// The origin of the column `pg_database.datname`: its table's OID, and its number.
const DATNAME: (u32, i16) = (1262, 2);

pub(super) struct Answers<'a> {
    passage: &'a Passage,
    /// Finds what every real name starts with.
    real_names: Finder<'a>,
    /// The description of the rows that are passing. The recorder asks for one each time.
    description: Option<Frame>,
    /// The fields of that description, read when its first row comes.
    fields: Vec<Field>,
    hidden_rows: usize,
}

impl Translator for Answers<'_> {
    async fn pass(&mut self, frame: Frame, out: &mut Vec<u8>) {
        if self.translate(&frame, out) != Ok(true) {
            out.extend_from_slice(frame.bytes());
        }
    }
}

impl<'a> Answers<'a> {
    pub fn new(passage: &'a Passage) -> Self {
        Self {
            passage,
            real_names: Finder::new(if passage.is_in_place() {
                passage.scratch.main.as_str()
            } else {
                PREFIX
            }),
            description: None,
            fields: Vec::new(),
            hidden_rows: 0,
        }
    }

    /// Gives false if `frame` is to pass as it is.
    fn translate(&mut self, frame: &Frame, out: &mut Vec<u8>) -> Result<bool, Malformed> {
        let (mut body, encoding) = (frame.body(), self.passage.encoding());
        match frame.tag() {
            backend::ROW_DESCRIPTION => self.description = Some(frame.clone()),
            backend::DATA_ROW => return self.row(frame, out),
            backend::ERROR | backend::NOTICE => return self.notice(frame, out),
            backend::PARAMETER_STATUS => {
                let (name, value) = (body.str()?, body.str()?);
                self.passage
                    .follow_parameter(&encoding.decode(&name), &encoding.decode(&value));
            }
            backend::COMMAND_COMPLETE | backend::PORTAL_SUSPENDED | backend::READY => {
                (self.description, self.fields) = (None, Vec::new());
                let hidden = std::mem::take(&mut self.hidden_rows);
                if hidden > 0 && frame.tag() == backend::COMMAND_COMPLETE {
                    let tag = encoding.decode(&body.str()?).into_owned();
                    let count = tag
                        .rsplit(' ')
                        .next()
                        .and_then(|count| count.parse::<usize>().ok());
                    let shown = count.unwrap_or(0).saturating_sub(hidden);
                    backend::command_complete(out, &with_row_count(&tag, shown));
                    return Ok(true);
                }
            }
            _ => {}
        }
        Ok(false)
    }

    fn row(&mut self, frame: &Frame, out: &mut Vec<u8>) -> Result<bool, Malformed> {
        let encoding = self.passage.encoding();
        if let Some(description) = self.description.take() {
            self.fields = backend::read_fields(description.body(), encoding)?;
        }
        let listed = self
            .fields
            .iter()
            .position(|field| (field.table, field.number) == DATNAME);
        if listed.is_none() && self.real_names.find(frame.bytes()).is_none() {
            return Ok(false);
        }
        let mut cells = frame.body().list(Reader::value)?;
        if let Some(Some(name)) = listed.and_then(|column| cells.get(column))
            && !self.passage.is_in_place()
            && self.passage.scratch.hides(&encoding.decode(name))
        {
            self.hidden_rows += 1;
            return Ok(true);
        }
        for (column, cell) in cells.iter_mut().enumerate() {
            if let Some(shown) = cell
                .as_ref()
                .and_then(|cell| self.cell(cell, self.fields.get(column)))
            {
                *cell = Some(shown);
            }
        }
        put_message(out, backend::DATA_ROW, |out| {
            backend::put_values(out, &cells)
        });
        Ok(true)
    }

    fn cell(&self, cell: &Bytes, field: Option<&Field>) -> Option<Bytes> {
        // The user's own name may be any word, so it counts only where a database is expected.
        if self.passage.is_in_place() {
            let name = &field?.name;
            let is_expected =
                matches!(&**name, "current_database" | "datname") || name.ends_with("_catalog");
            return (is_expected && *cell == self.passage.scratch.main).then(|| DATABASE.into());
        }
        // A binary value with lengths inside has zero bytes, and would break if its size changed.
        if cell.contains(&0) || self.real_names.find(cell).is_none() {
            return None;
        }
        let encoding = self.passage.encoding();
        let shown = self.passage.for_client(&encoding.decode(cell));
        Some(Bytes::copy_from_slice(&encoding.encode(&shown)?))
    }

    fn notice(&self, frame: &Frame, out: &mut Vec<u8>) -> Result<bool, Malformed> {
        let encoding = self.passage.encoding();
        let mut notice = Notice::decode(frame.body(), encoding)?;
        if notice.code() == HELD_BACK {
            let cause = notice.field(b'M');
            match self.passage.actor {
                Actor::SetUp => warn_once(format_args!("left out of the set-up: {cause}")),
                Actor::Program => self.passage.scratch.note_refusal(cause.into()),
            }
            return Ok(true);
        }
        if self.real_names.find(frame.bytes()).is_none() || self.passage.is_in_place() {
            return Ok(false);
        }
        for (_, text) in &mut notice.fields {
            *text = self.passage.for_client(text);
        }
        match frame.tag() {
            backend::ERROR => notice.put_error(out, encoding),
            _ => notice.put_notice(out, encoding),
        }
        Ok(true)
    }
}

impl Passage {
    pub(super) fn is_in_place(&self) -> bool {
        self.scratch.home.kind == Kind::InPlace
    }

    /// `text` with the client's names for databases.
    pub(super) fn for_client(&self, text: &str) -> String {
        if self.is_in_place() {
            text.into()
        } else if text == self.real_database {
            // The main database may have several names, and each client knows the one that it used.
            self.database.clone()
        } else {
            self.scratch.for_clients(text)
        }
    }
}
