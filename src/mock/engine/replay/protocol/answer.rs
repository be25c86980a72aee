//! Sending a step's answer, in the wire format that the client asks for.

use std::sync::Arc;
use std::time::Duration;

use tokio_postgres::types::Type;

use super::context::{MessageContext, Stop};
use super::state::Interrupted;
use crate::mock::engine::fixture::{Column, Description, Direction, Phase, Step, with_row_count};
use crate::mock::engine::statement::Kind;
use crate::mock::engine::value::{Encoding, Format, Value, type_size};
use crate::mock::engine::wire::backend::{self, Field};
use crate::mock::engine::wire::{Formats, put_message};

pub(super) struct Delivery<'a> {
    pub formats: &'a Formats,
    /// How many rows an earlier Execute has sent.
    pub from: usize,
    pub limit: Option<usize>,
    pub is_simple: bool,
}

impl MessageContext<'_> {
    /// Sends the answer, or as much as the limit allows. Gives how many rows have gone out by then.
    pub(super) fn deliver(
        &mut self,
        step: &Arc<Step>,
        delivery: Delivery<'_>,
    ) -> Result<usize, Stop> {
        let answer = &step.answer;
        if delivery.from == 0 {
            self.put_notices(step);
            if self.state.reports_early && step.succeeds() {
                self.state.report_changes(self.out);
            }
            self.put_copy_out(step)?;
        }
        let rest = &answer.rows[delivery.from..];
        let rows = &rest[..delivery
            .limit
            .map_or(rest.len(), |limit| limit.min(rest.len()))];
        // The server stops at the limit without looking whether more rows follow.
        let is_suspended = delivery.limit == Some(rows.len());
        if answer.suspended && !is_suspended {
            let cause = format!(
                "only {} rows were fetched when recorded, and now more are",
                answer.rows.len()
            );
            return Err(self.unservable(step, &cause));
        }
        for row in rows {
            self.put_row(step, row, delivery.formats)?;
        }
        if is_suspended && !answer.disconnect {
            backend::bare(self.out, backend::PORTAL_SUSPENDED);
            if step.fails_at(Phase::Sync) {
                self.state.fails_at_sync =
                    answer.failure.as_ref().map(|failure| failure.error.clone());
            }
            return Ok(delivery.from + rows.len());
        }
        match &answer.failure {
            Some(failure) if failure.phase == Phase::Sync && !delivery.is_simple => {
                self.state.fails_at_sync = Some(failure.error.clone());
            }
            _ => self.end_abruptly(step)?,
        }
        if step.statement.kind == Kind::Empty {
            backend::bare(self.out, backend::EMPTY_QUERY);
        } else if delivery.from > 0 {
            backend::command_complete(self.out, &with_row_count(&answer.tag, rows.len()));
        } else {
            backend::command_complete(self.out, &answer.tag);
        }
        if self.state.reports_early {
            self.state.adopt_encoding();
        }
        Ok(answer.rows.len())
    }

    /// Stops with the step's error or dropped connection, if it has one.
    pub(super) fn end_abruptly(&mut self, step: &Arc<Step>) -> Result<(), Stop> {
        if answers_before_cancel(step) {
            let ms = step.timing.wait_for_cancel_ms.unwrap_or_default();
            let until = self.now.instant + Duration::from_millis(ms.into());
            return Err(self.await_cancel(Interrupted {
                step: step.clone(),
                until,
            }));
        }
        self.break_off(step).map_or(Ok(()), Err)
    }

    /// Whether a cancel has come since the last call.
    pub(super) fn take_cancel(&mut self) -> bool {
        self.progress.peers.take_cancel(self.state.process_id)
    }

    /// Ends an answer that has begun, once its cancel has come. Until then the connection does nothing else.
    pub(super) fn await_cancel(&mut self, interrupted: Interrupted) -> Stop {
        if self.take_cancel() {
            return self
                .break_off(&interrupted.step)
                .unwrap_or(Stop::Disconnect);
        }
        if self.now.instant >= interrupted.until {
            return self.no_cancel_came(&interrupted.step);
        }
        Stop::Wait(self.state.interrupted.insert(interrupted).until)
    }

    pub(super) fn no_cancel_came(&mut self, step: &Step) -> Stop {
        let ms = step.timing.wait_for_cancel_ms.unwrap_or_default();
        let cause = format!("it was cancelled when recorded, but no cancel came in {ms} ms");
        self.unservable(step, &cause)
    }

    /// The step's error or dropped connection, with no wait for a cancel.
    fn break_off(&mut self, step: &Step) -> Option<Stop> {
        let error = step.answer.failure.as_ref().map(|failure| &failure.error);
        if step.answer.disconnect {
            error.inspect(|error| error.put_error(self.out, self.state.encoding));
            return Some(Stop::Disconnect);
        }
        error.map(|error| error.clone().into())
    }

    pub(super) fn put_notices(&mut self, step: &Step) {
        for notice in &step.answer.notices {
            notice.put_notice(self.out, self.state.encoding);
            self.flush();
        }
    }

    pub(super) fn put_columns(&mut self, description: &Description, formats: &Formats) {
        let Some(columns) = &description.columns else {
            return backend::bare(self.out, backend::NO_DATA);
        };
        let field = |(index, column): (usize, &Column)| {
            let (table, number) = column.origin.unwrap_or_default();
            Field {
                name: column.name.clone(),
                table,
                number,
                type_oid: column.ty.oid(),
                size: type_size(&column.ty),
                modifier: column.modifier,
                format: formats.get(index),
            }
        };
        let fields: Vec<Field> = columns.iter().enumerate().map(field).collect();
        backend::row_description(self.out, &fields, self.state.encoding);
    }

    fn put_row(&mut self, step: &Step, row: &[Value], formats: &Formats) -> Result<(), Stop> {
        let (start, encoding) = (self.out.len(), self.state.encoding);
        let written = put_message(self.out, backend::DATA_ROW, |out| {
            out.extend_from_slice(&(row.len() as u16).to_be_bytes());
            row.iter()
                .zip(step.columns())
                .enumerate()
                .try_for_each(|(index, (value, column))| {
                    put_value(out, value, formats.get(index), &column.ty, encoding).map_err(
                        |cause| {
                            format!(
                                "column {:?} cannot be sent in the form asked for: {cause}",
                                column.name
                            )
                        },
                    )
                })
        });
        written.map_err(|cause| {
            self.out.truncate(start);
            self.unservable(step, &cause)
        })
    }

    fn put_copy_out(&mut self, step: &Step) -> Result<(), Stop> {
        let Some(copy) = step
            .copy
            .as_ref()
            .filter(|copy| copy.direction == Direction::Out)
        else {
            return Ok(());
        };
        let mut messages = copy
            .data
            .to_messages(self.state.encoding)
            .map_err(|cause| self.unservable(step, &cause))?;
        let is_complete = step.succeeds() || step.fails_at(Phase::Sync);
        if copy.binary && !is_complete {
            // The trailer comes only after the last row.
            messages.pop();
        }
        backend::copy_response(self.out, backend::COPY_OUT, copy.binary, copy.columns);
        for message in messages {
            put_message(self.out, backend::COPY_DATA, |out| {
                out.extend_from_slice(&message)
            });
        }
        if is_complete {
            backend::bare(self.out, backend::COPY_DONE);
        }
        Ok(())
    }
}

/// Whether part of the answer came before the cancel. That part may be what makes the client cancel, or leave.
pub(super) fn answers_before_cancel(step: &Step) -> bool {
    let answer = &step.answer;
    let copies_out = || {
        step.copy
            .iter()
            .any(|copy| copy.direction == Direction::Out)
    };
    step.timing.wait_for_cancel_ms.is_some()
        && step.fails_at(Phase::Execute)
        && (!answer.rows.is_empty() || !answer.notices.is_empty() || copies_out())
}

/// Appends a value after its length.
pub(super) fn put_value(
    out: &mut Vec<u8>,
    value: &Value,
    format: Format,
    ty: &Type,
    encoding: Encoding,
) -> Result<(), String> {
    out.extend_from_slice(&(-1i32).to_be_bytes());
    if *value != Value::Null {
        let start = out.len();
        value.to_wire(format, ty, encoding, out)?;
        let length = (out.len() - start) as u32;
        out[start - 4..start].copy_from_slice(&length.to_be_bytes());
    }
    Ok(())
}
