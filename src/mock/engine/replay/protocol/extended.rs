//! The extended protocol: prepared statements and portals.

use std::sync::Arc;

use bytes::Bytes;
use tokio_postgres::types::Type;

use super::answer::Delivery;
use super::context::{MessageContext, Stop};
use super::pool;
use super::state::cursors;
use super::state::{Portal, Prepared};
use crate::mock::engine::fixture::{Description, Phase, Step, with_row_count};
use crate::mock::engine::replay::matching::order::rearranged;
use crate::mock::engine::replay::matching::request::{Request, Sql};
use crate::mock::engine::replay::matching::{describe, housekeeping};
use crate::mock::engine::session::Status;
use crate::mock::engine::statement::{Kind, NameSpace, Statement, describe_cursor_sql};
use crate::mock::engine::type_lookup::TypeLookup;
use crate::mock::engine::value::{Format, Value};
use crate::mock::engine::wire::{Bind, Formats, Notice, Target, backend};

impl Portal {
    fn request(&self) -> Request<'_> {
        Request {
            sql: &self.prepared.sql,
            types: &self.prepared.description.param_types,
            params: &self.params,
            copied: None,
        }
    }
}

impl MessageContext<'_> {
    pub(super) fn parse(
        &mut self,
        name: &Bytes,
        text: &[u8],
        declared: &[u32],
    ) -> Result<(), Stop> {
        if name.is_empty() {
            self.state.statements.remove(name);
        }
        let sql = self.fixture.sql(&self.state.encoding.decode(text));
        let name_in_use = |context: &Self| {
            context.name_error("42P05", "prepared statement", name, "already exists")
        };
        let is_taken = self.state.statements.contains_key(name)
            || (self.state.position).has(NameSpace::Prepared, &self.state.encoding.decode(name));
        // The server never describes such a statement, so no recording has it.
        if is_taken && sql.statement_id.is_none() && self.state.session.status != Status::Failed {
            return Err(name_in_use(self));
        }
        let declared_type = |&oid: &u32| {
            (oid != 0 && oid != Type::UNKNOWN.oid()).then(|| self.fixture.types.by_oid(oid))
        };
        let declared: Vec<Option<Type>> = declared.iter().map(declared_type).collect();
        let mut description = self.description_of(&sql, &declared)?;
        for (index, ty) in declared.into_iter().enumerate() {
            let recorded = description.param_types.get(index);
            if recorded.is_none() {
                Arc::make_mut(&mut description)
                    .param_types
                    .push(ty.unwrap_or(Type::TEXT));
            } else if let Some(ty) = ty.filter(|ty| Some(ty) != recorded) {
                Arc::make_mut(&mut description).param_types[index] = ty;
            }
        }
        if is_taken {
            return Err(name_in_use(self));
        }
        let schema_version = self.view().schema_version();
        let prepared = Prepared {
            sql,
            description,
            schema_version,
            is_described: false,
            is_inherited: false,
        };
        self.state
            .statements
            .insert(Bytes::copy_from_slice(name), Arc::new(prepared));
        backend::bare(self.out, backend::PARSE_COMPLETE);
        Ok(())
    }

    /// The description for a Parse message, or the error that the Parse got.
    fn description_of(
        &mut self,
        sql: &Sql,
        declared: &[Option<Type>],
    ) -> Result<Arc<Description>, Stop> {
        let (state, view) = (&*self.state, self.view());
        let is_refused =
            state.session.status == Status::Failed && !sql.statement.runs_after_failure();
        let description = match self.fixture.entry_of(sql) {
            _ if is_refused || state.held.is_some() => None,
            Some(entry) => describe::recorded(view, entry, sql, declared),
            None => housekeeping::description(&sql.statement, state.client_kind)
                .or_else(|| TypeLookup::parse(&sql.text).map(|lookup| lookup.description()))
                .map(Arc::new)
                .or_else(|| rearranged::description(self.fixture, sql))
                .or_else(|| {
                    let lent =
                        pool::borrow_description(state.pool.as_deref()?, self.replay, view, sql)?;
                    Some(lent.description.clone())
                }),
        };
        match description {
            Some(description) => Ok(description),
            None => self.fail_early(Request::bare(sql)).map(|()| Arc::default()),
        }
    }

    pub(super) fn bind(&mut self, bind: &Bind) -> Result<(), Stop> {
        let prepared = self.prepared(&bind.statement)?;
        let types = &prepared.description.param_types;
        if !bind.param_formats.fits(bind.params.len()) {
            let (formats, params) = (bind.param_formats.count(), bind.params.len());
            let message =
                format!("bind message has {formats} parameter formats but {params} parameters");
            return Err(Notice::error("08P01", message).into());
        }
        if bind.params.len() != types.len() {
            let (given, name) = (
                bind.params.len(),
                self.state.encoding.decode(&bind.statement),
            );
            let message = format!(
                "bind message supplies {given} parameters, but prepared statement \"{name}\" requires {}",
                types.len()
            );
            return Err(Notice::error("08P01", message).into());
        }
        let param = |(index, (bytes, ty)): (usize, (&Option<Bytes>, &Type))| {
            let format: Format = bind.param_formats.get(index);
            Value::from_wire(bytes.as_deref(), format, ty, self.state.encoding).canonical(ty)
        };
        let mut params: Vec<Value> = bind
            .params
            .iter()
            .zip(types)
            .enumerate()
            .map(param)
            .collect();
        prepared.sql.statement.sort_listed(&mut params, types);
        let portal = Portal {
            prepared,
            params,
            formats: bind.result_formats.clone(),
            running: None,
            is_done: false,
            depth: self.state.session.depth(),
        };
        self.check_bind(&portal)?;
        if cursors::is_name_taken(self.state, &bind.portal) {
            return Err(self.name_error("42P03", "cursor", &bind.portal, "already exists"));
        }
        if portal.formats.count() > 1
            && let Some(columns) = &self.description_of_portal(&portal)?.columns
            && !portal.formats.fits(columns.len())
        {
            let (formats, columns) = (portal.formats.count(), columns.len());
            let message = format!(
                "bind message has {formats} result formats but query has {columns} columns"
            );
            return Err(Notice::error("08P01", message).into());
        }
        self.state
            .portals
            .insert(Bytes::copy_from_slice(&bind.portal), portal);
        backend::bare(self.out, backend::BIND_COMPLETE);
        Ok(())
    }

    /// Fails where the server fails at Bind.
    fn check_bind(&mut self, portal: &Portal) -> Result<(), Stop> {
        let prepared = &portal.prepared;
        if self.state.session.status == Status::Failed && prepared.sql.statement.kind == Kind::Empty
        {
            return Err(Notice::in_failed_transaction().into());
        }
        let varies = self
            .fixture
            .entry_of(&prepared.sql)
            .is_some_and(|entry| entry.varies);
        if !varies && !prepared.is_inherited && self.state.session.status != Status::Failed {
            return Ok(());
        }
        let Some(step) = self.peek(portal.request())? else {
            return Ok(());
        };
        if step.fails_at(Phase::Parse) || step.fails_at(Phase::Bind) {
            return self.fail_early(portal.request());
        }
        let could_be_stale = prepared.is_described
            || prepared.is_inherited
            || prepared.schema_version != self.view().schema_version();
        let is_planned = prepared.sql.statement.name.is_none() && step.answer.failure.is_none();
        // An expectation with no rows fits any columns.
        let has_columns = step.pattern.is_none() || step.description.columns.is_some();
        if could_be_stale
            && is_planned
            && has_columns
            && !step.description.returns_the_same(&prepared.description)
        {
            return Err(Notice::stale_plan().into());
        }
        Ok(())
    }

    pub(super) fn describe(&mut self, target: Target, name: &Bytes) -> Result<(), Stop> {
        if target == Target::Statement {
            let description = self.prepared(name)?.description.clone();
            self.check_describable(&description)?;
            if let Some(prepared) = self.state.statements.get_mut(name) {
                Arc::make_mut(prepared).is_described = true;
            }
            backend::parameter_description(self.out, description.param_types.iter().map(Type::oid));
            self.put_columns(&description, &Formats::default());
            return Ok(());
        }
        match self.state.portals.remove_entry(name) {
            Some((name, portal)) => {
                let described = self.describe_portal(&portal);
                self.state.portals.insert(name, portal);
                described
            }
            None => self.describe_cursor(name),
        }
    }

    /// In a failed transaction the server describes only what has no columns.
    fn check_describable(&self, description: &Description) -> Result<(), Notice> {
        if self.state.session.status == Status::Failed && description.columns.is_some() {
            return Err(Notice::in_failed_transaction());
        }
        Ok(())
    }

    fn describe_portal(&mut self, portal: &Portal) -> Result<(), Stop> {
        self.check_describable(&portal.prepared.description)?;
        let description = self.description_of_portal(portal)?;
        self.put_columns(&description, &portal.formats);
        Ok(())
    }

    fn description_of_portal(&mut self, portal: &Portal) -> Result<Arc<Description>, Stop> {
        let varies = self
            .fixture
            .entry_of(&portal.prepared.sql)
            .is_some_and(|entry| entry.varies);
        let step = match &portal.running {
            Some((step, _)) => Some(step.clone()),
            None if varies => self.peek(portal.request())?,
            None => None,
        };
        let description = step
            .as_ref()
            .filter(|step| step.pattern.is_none() || step.description.columns.is_some())
            .map_or(&portal.prepared.description, |step| &step.description);
        Ok(description.clone())
    }

    fn describe_cursor(&mut self, name: &Bytes) -> Result<(), Stop> {
        if name.is_empty() {
            return Err(self.name_error("34000", "portal", name, "does not exist"));
        }
        let sql = self
            .fixture
            .sql(&describe_cursor_sql(&self.state.encoding.decode(name)));
        let step = self.run_request(Request::bare(&sql))?;
        self.end_abruptly(&step)?;
        // Even for a binary cursor: the format belongs to the FETCH.
        self.put_columns(&step.description, &Formats::default());
        Ok(())
    }

    pub(super) fn execute(&mut self, name: &Bytes, limit: i32) -> Result<(), Stop> {
        let Some((name, mut portal)) = self.state.portals.remove_entry(name) else {
            return Err(self.name_error("34000", "portal", name, "does not exist"));
        };
        let executed = self.execute_portal(&name, &mut portal, limit);
        if !(portal.is_done && portal.prepared.sql.statement.ends_transaction()) {
            self.state.portals.insert(name, portal);
        }
        executed
    }

    fn execute_portal(&mut self, name: &[u8], portal: &mut Portal, limit: i32) -> Result<(), Stop> {
        let before = self.state.session.status;
        let (step, from) = match portal.running.clone() {
            None => (self.run_request(portal.request())?, 0),
            Some(_) if before == Status::Failed => {
                return Err(Notice::in_failed_transaction().into());
            }
            Some((step, _)) if portal.is_done => return self.execute_again(name, &step),
            Some(running) => running,
        };
        let limit = usize::try_from(limit).ok().filter(|limit| *limit > 0);
        let delivered = self.deliver(
            &step,
            Delivery {
                formats: &portal.formats,
                from,
                limit,
                is_simple: false,
            },
        );
        let sent = *delivered.as_ref().unwrap_or(&from);
        portal.is_done = delivered.is_err() || limit != Some(sent - from);
        if !portal.is_done {
            // An error in a later row has not happened yet.
            self.state.session.status = before;
        }
        if delivered.is_ok() || from > 0 {
            let reached = if portal.is_done {
                step.answer.rows.len()
            } else {
                sent
            };
            self.follow_row_limit(&step, from, reached);
        }
        portal.running = Some((step, sent));
        self.state.grouping.follow(&portal.prepared.sql.statement);
        delivered.map(drop)
    }

    /// A portal that has run to its end gives no more rows, and does no work twice.
    fn execute_again(&mut self, name: &[u8], step: &Step) -> Result<(), Stop> {
        if step.statement.kind == Kind::Empty {
            backend::bare(self.out, backend::EMPTY_QUERY);
        } else if step.description.columns.is_none() || step.fails_at(Phase::Execute) {
            return Err(self.name_error("55000", "portal", name, "cannot be run"));
        } else {
            backend::command_complete(self.out, &with_row_count(&step.answer.tag, 0));
        }
        Ok(())
    }

    pub(super) fn close(&mut self, target: Target, name: &Bytes) {
        let space = match target {
            Target::Statement => {
                self.state.statements.remove(name);
                NameSpace::Prepared
            }
            Target::Portal => {
                self.state.portals.remove(name);
                NameSpace::Cursor
            }
        };
        let name = self.state.encoding.decode(name);
        self.state.position.forget(space, &name);
        backend::bare(self.out, backend::CLOSE_COMPLETE);
    }

    /// Follows what SQL does to the protocol's own statements and portals.
    pub(super) fn follow_closing(&mut self, statement: &Statement) {
        let (session, portals) = (&self.state.session, &mut self.state.portals);
        portals.retain(|name, portal| session.keeps_portal(statement, name, &mut portal.depth));
        match (&statement.kind, &statement.name) {
            (Kind::DeallocateAll | Kind::DiscardAll, _) => {
                self.state.statements.retain(|name, _| name.is_empty())
            }
            (Kind::Deallocate, Some(name)) => {
                drop(self.state.statements.remove(name.text.as_bytes()))
            }
            _ => {}
        }
    }

    fn prepared(&self, name: &Bytes) -> Result<Arc<Prepared>, Stop> {
        match self.state.statements.get(name) {
            Some(prepared) => Ok(prepared.clone()),
            None if name.is_empty() => {
                Err(Notice::error("26000", "unnamed prepared statement does not exist").into())
            }
            None => {
                let mut error =
                    self.name_error("26000", "prepared statement", name, "does not exist");
                // Drivers that prepare again know the error by this name.
                if let Stop::Error(error) = &mut error {
                    error.fields.push((b'R', "FetchPreparedStatement".into()));
                }
                Err(error)
            }
        }
    }

    fn name_error(&self, code: &str, what: &str, name: &[u8], problem: &str) -> Stop {
        Notice::error(
            code,
            format!("{what} \"{}\" {problem}", self.state.encoding.decode(name)),
        )
        .into()
    }
}
