//! Requests that are whole in one message: Query and FunctionCall.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio_postgres::types::Type;

use super::answer::Delivery;
use super::context::{MessageContext, Stop};
use super::state::Query;
use super::state::grouping::Grouping;
use crate::mock::engine::fixture::Phase;
use crate::mock::engine::replay::matching::request::{Request, Sql};
use crate::mock::engine::statement::{function_call_sql, split};
use crate::mock::engine::value::{Format, Value};
use crate::mock::engine::wire::{Bind, Formats, backend, put_message};

impl MessageContext<'_> {
    pub(super) fn query(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        let mut query = self.state.query.take().unwrap_or_else(|| {
            let text: Arc<str> = self.state.encoding.decode(bytes).into();
            self.state.statements.remove(&b""[..]);
            self.state.portals.remove(&b""[..]);
            let statements: VecDeque<_> = if text.contains(';') {
                split(&text).into()
            } else {
                VecDeque::new()
            };
            if statements.len() > 1 {
                self.state.grouping = Grouping::Together;
            }
            Query {
                text,
                statements,
                takes_rest: None,
            }
        });
        loop {
            let sql = self.next_statement(&mut query);
            if let Err(stop) = self.run_statement(&sql) {
                self.state.query = Some(query);
                return Err(stop);
            }
            query.statements.pop_front();
            if query.takes_rest.take() == Some(true) || query.statements.is_empty() {
                return Ok(());
            }
            if let Err(stop) = self.keep_up_with_pool() {
                self.state.query = Some(query);
                return Err(stop);
            }
        }
    }

    /// The next statement. If the query failed there when recorded, its step holds all the rest too, and so does this.
    fn next_statement(&self, query: &mut Query) -> Sql {
        let Some(range) = query.statements.front() else {
            return self.fixture.sql(&query.text);
        };
        let single = self.fixture.sql(&query.text[range.clone()]);
        if query.statements.len() == 1 || !self.fixture.may_head_several(&single.statement) {
            return single;
        }
        let rest = self.fixture.sql(&query.text[range.start..]);
        let is_next = || self.view().find(Request::bare(&rest)).is_some();
        let takes_rest = query.takes_rest.unwrap_or_else(|| {
            is_next() || (single.statement_id.is_none() && rest.statement_id.is_some())
        });
        query.takes_rest = Some(takes_rest);
        if takes_rest { rest } else { single }
    }

    fn run_statement(&mut self, sql: &Sql) -> Result<(), Stop> {
        let is_binary = self.state.position.fetches_binary(&sql.statement);
        let formats = if is_binary {
            Formats::all(Format::Binary)
        } else {
            Formats::default()
        };
        let step = self.run_request(Request::bare(sql))?;
        if step.description.columns.is_some()
            && !step.fails_at(Phase::Parse)
            && !step.fails_at(Phase::Bind)
        {
            self.put_columns(&step.description, &formats);
        }
        self.deliver(
            &step,
            Delivery {
                formats: &formats,
                from: 0,
                limit: None,
                is_simple: true,
            },
        )
        .map(drop)
    }

    pub(super) fn function_call(&mut self, oid: u32, call: &Bind) -> Result<(), Stop> {
        let sql = self.fixture.sql(&function_call_sql(oid));
        let encoding = self.state.encoding;
        let as_bytea = |param: &Option<bytes::Bytes>| {
            Value::from_wire(param.as_deref(), Format::Binary, &Type::BYTEA, encoding)
        };
        let params: Vec<Value> = call.params.iter().map(as_bytea).collect();
        let types = vec![Type::BYTEA; params.len()];
        let step = self.run_request(Request {
            sql: &sql,
            types: &types,
            params: &params,
            copied: None,
        })?;
        self.put_notices(&step);
        self.end_abruptly(&step)?;
        let result = step
            .answer
            .rows
            .first()
            .and_then(|row| row.first())
            .unwrap_or(&Value::Null);
        let mut message = Vec::new();
        put_message(&mut message, backend::FUNCTION_RESULT, |out| {
            super::answer::put_value(out, result, Format::Binary, &Type::BYTEA, encoding)
        })
        .map_err(|cause| self.unservable(&step, &cause))?;
        self.out.append(&mut message);
        Ok(())
    }
}
