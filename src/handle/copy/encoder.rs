//! Rows to chunks of binary COPY data.

use std::task::{Poll, ready};

use bytes::{Bytes, BytesMut};
use tokio_postgres::types::{Format, IsNull, Type, WrongType};

use super::upload::CHUNK;
use crate::error::Cause;
use crate::wording::{count, list, short_type_name, sql_type_name};
use crate::{Error, ErrorKind, Param, Params, Result};

/// The signature, with no flags and no extension.
pub(super) const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
pub(super) const TRAILER: &[u8] = b"\xff\xff";
const NULL: [u8; 4] = (-1_i32).to_be_bytes();

pub(super) struct Encoder<'a> {
    columns: Vec<(&'a str, Type)>,
    buffer: BytesMut,
    /// The number of the current row, from 1, as the server counts.
    row: u64,
    has_ended: bool,
}

impl<'a> Encoder<'a> {
    pub(super) fn new(names: &[&'a str], types: Vec<Type>) -> Self {
        Self {
            columns: names.iter().copied().zip(types).collect(),
            buffer: HEADER.into(),
            row: 0,
            has_ended: false,
        }
    }

    /// Takes rows from `next` until a chunk is full. Rows may wait in the buffer, because the
    /// server commits none before the COPY ends.
    pub(super) fn poll_chunk<P: Params>(
        &mut self,
        mut next: impl FnMut() -> Poll<Option<Result<P>>>,
    ) -> Poll<Option<Result<Bytes>>> {
        if self.has_ended {
            return Poll::Ready(None);
        }
        // Leave room for the last row, which takes the chunk past its size.
        self.buffer
            .reserve((CHUNK + CHUNK / 8).saturating_sub(self.buffer.len()));
        while self.buffer.len() < CHUNK && !self.has_ended {
            match ready!(next()?) {
                Some(row) => self.push(&row)?,
                None => {
                    self.buffer.extend_from_slice(TRAILER);
                    self.has_ended = true;
                }
            }
        }
        Poll::Ready(Some(Ok(self.buffer.split().freeze())))
    }

    #[inline]
    fn push(&mut self, row: &impl Params) -> Result<()> {
        self.row += 1;
        let (width, positional) = (self.columns.len(), row.positional_len());
        if positional != 0 && positional != width {
            return Err(self.wrong_width(positional));
        }
        // The server has described the columns, and allows at most 1,664.
        self.buffer.extend_from_slice(&(width as u16).to_be_bytes());
        for (index, (name, sql_type)) in self.columns.iter().enumerate() {
            let value = match positional {
                0 => row.by_name(name),
                _ => row.by_position(index),
            };
            let Some(value) = value else {
                return Err(self.missing(name, row));
            };
            if let Err(cause) = put(&value, sql_type, &mut self.buffer) {
                return Err(self.refused(name, sql_type, &value, cause));
            }
        }
        Ok(())
    }

    #[cold]
    fn wrong_width(&self, given: usize) -> Error {
        let (given, wanted) = (count(given, "value"), count(self.columns.len(), "column"));
        let message = format!(
            "COPY row {} has {given} for {wanted}: give one value for each column",
            self.row
        );
        Error::new(ErrorKind::Params, message)
    }

    #[cold]
    fn missing(&self, name: &str, row: &dyn Params) -> Error {
        let mut names = row.param_names();
        names.sort_unstable();
        let given = match &*names {
            [] => "none".to_owned(),
            names => list(names),
        };
        let message = format!(
            "COPY row {}, column `{name}`: no value of that name (names given: {given}): \
             add the field, or leave the column out",
            self.row
        );
        Error::new(ErrorKind::Params, message)
    }

    #[cold]
    fn refused(&self, name: &str, sql_type: &Type, value: &Param<'_>, cause: Cause) -> Error {
        let advice = if cause.is::<WrongType>() {
            "change the value's type, since COPY casts nothing".to_owned()
        } else {
            cause.to_string()
        };
        let message = format!(
            "COPY row {}, column `{name}`: cannot send the Rust type `{}` as the SQL type `{}`: {advice}",
            self.row,
            short_type_name(value.rust_type()),
            sql_type_name(sql_type),
        );
        Error::new(ErrorKind::Params, message).caused_by(Some(cause))
    }
}

/// Appends a value after its length.
#[inline]
fn put(value: &Param<'_>, sql_type: &Type, out: &mut BytesMut) -> Result<(), Cause> {
    out.extend_from_slice(&NULL);
    let start = out.len();
    if let IsNull::Yes = value.encode(sql_type, out)? {
        out.truncate(start);
        return Ok(());
    }
    if let Format::Text = value.format(sql_type) {
        return Err("it is sent as text, and this COPY is binary: use `copy_in_raw`".into());
    }
    let length = i32::try_from(out.len() - start).map_err(|_| "it is over 2 GiB")?;
    out[start - NULL.len()..start].copy_from_slice(&length.to_be_bytes());
    Ok(())
}
