//! One connection for each database, put into the state that each step was recorded in.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tokio_postgres::types::{Kind as TypeKind, Type};

use super::client::{Client, Extent, Observed};
use super::labelled_settings::LabelledSettings;
use crate::mock::engine::fixture::{Failure, Phase, Role, Step, Types};
use crate::mock::engine::session::{Settings, Status};
use crate::mock::engine::statement::{Kind, NameSpace, Setting};
use crate::mock::engine::value::Value;
use crate::mock::engine::wire::Notice;
use crate::mock::record::Recording;
use crate::sql::quote_identifier;

/// The current role limits what may be set, so these settings are reset first and set last.
const IDENTITIES: [&str; 2] = ["session_authorization", "role"];

pub(super) struct Connections {
    recording: Arc<Recording>,
    open: HashMap<Option<String>, Connection>,
    /// The connections on which a set-up has left its transaction open.
    parked: HashMap<Option<String>, Connection>,
    /// The recorded `SET`s and `PREPARE`s, which are sent when a step needs them.
    pub housekeeping: Vec<Step>,
}

struct Connection {
    client: Client,
    /// The statement that each name is prepared as.
    prepared: HashMap<String, String>,
    temporary_tables: HashSet<String>,
    cursors: HashSet<String>,
    settings: LabelledSettings,
    /// Whether its transaction stands for an implicit one that failed.
    will_undo: bool,
}

impl Connections {
    pub(super) fn new(recording: Arc<Recording>) -> Self {
        Self {
            recording,
            open: HashMap::new(),
            parked: HashMap::new(),
            housekeeping: Vec::new(),
        }
    }

    /// Sets a transaction aside at the end of a set-up, or takes it up again. `false` if `step` must be sent after all.
    pub(super) fn follow_continued(&mut self, step: &Step) -> bool {
        let (from, to) = match step.statement.kind {
            Kind::Begin => (&mut self.parked, &mut self.open),
            _ => (&mut self.open, &mut self.parked),
        };
        let moved = from.remove_entry(&step.context.database);
        moved
            .map(|(database, connection)| to.insert(database, connection))
            .is_some()
    }

    pub(super) fn has_failed(&self, step: &Step) -> bool {
        self.open
            .get(&step.context.database)
            .is_some_and(|open| open.client.session.status == Status::Failed && !open.will_undo)
    }

    /// Fails the transaction that `step` is in, as its recorded error did; or ends it, if `step` does.
    pub(super) async fn abort(&mut self, step: &Step) -> Result<(), String> {
        let open = self.open.get_mut(&step.context.database);
        if let Some(open) =
            open.filter(|open| open.client.session.status != Status::Idle && !open.client.is_closed)
        {
            open.client
                .run(
                    if step.ends_transaction() {
                        "rollback"
                    } else {
                        "select 1 / 0"
                    },
                    &[],
                )
                .await?;
        }
        Ok(())
    }

    /// Whether `step` names a portal of the protocol, whose name and position a fixture does not hold.
    pub(super) async fn is_about_portal(&mut self, step: &Step) -> Result<bool, String> {
        let cursor = step
            .statement
            .name
            .as_ref()
            .filter(|name| name.space == NameSpace::Cursor && step.succeeds());
        let (Some(cursor), Some(open)) = (cursor, self.open.get_mut(&step.context.database)) else {
            return Ok(false);
        };
        if step.statement.kind == Kind::Declare || open.cursors.contains(&cursor.text) {
            open.cursors.insert(cursor.text.clone());
            return Ok(false);
        }
        let found = open
            .client
            .run(
                "select from pg_catalog.pg_cursors where name = $1",
                &[&cursor.text],
            )
            .await?;
        Ok(found.succeeds() && found.answer.rows.is_empty())
    }

    /// The rows of a read of ysql's own, or `None` if it fails. A failure leaves an open transaction as it was.
    pub(super) async fn probe(
        &mut self,
        step: &Step,
        declares_types: bool,
    ) -> Result<Option<Vec<Vec<Value>>>, String> {
        let open = self.open.get_mut(&step.context.database);
        let Some(open) = open.filter(|open| !open.client.is_closed) else {
            return Ok(None);
        };
        let mut declared = Vec::new();
        for ty in step
            .description
            .param_types
            .iter()
            .filter(|_| declares_types)
        {
            declared.push(open.oid_of(ty).await?);
        }
        let in_transaction = open.client.session.status != Status::Idle;
        if in_transaction {
            open.client.run("savepoint ysql_probe", &[]).await?;
        }
        let answered = open
            .client
            .send(step, &declared, Extent::Execute)
            .await?
            .step;
        if in_transaction {
            open.client.run("rollback to ysql_probe", &[]).await?;
            open.client.run("release ysql_probe", &[]).await?;
        }
        Ok(answered.succeeds().then_some(answered.answer.rows))
    }

    /// Opens a connection as `login` did, and closes it again.
    pub(super) async fn log_in(&self, login: &Step) -> Result<Observed, String> {
        let (database, settings) = (login.context.database.as_deref(), &login.context.settings);
        let opened = Client::open(&self.recording, database, settings).await?;
        Ok(login_outcome(login, opened.err()))
    }

    pub(super) async fn send(
        &mut self,
        step: &Step,
        declares_types: bool,
        extent: Extent,
    ) -> Result<Observed, String> {
        let database = &step.context.database;
        // A database that is in use can be neither dropped nor copied.
        let is_about_database = step.statement.tokens().nth(1) == Some("database");
        self.open.retain(|name, open| {
            !open.client.is_closed && (name == database || !is_about_database)
        });
        let open = match self.open.entry(database.clone()) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(place) => {
                match Client::open(&self.recording, database.as_deref(), &Settings::new()).await? {
                    Ok(client) => place.insert(Connection {
                        client,
                        prepared: HashMap::new(),
                        temporary_tables: HashSet::new(),
                        cursors: HashSet::new(),
                        settings: LabelledSettings::default(),
                        will_undo: false,
                    }),
                    Err(error) if database.is_none() => return Err(error.field(b'M').into()),
                    Err(error) => return Ok(login_outcome(step, Some(error))),
                }
            }
        };
        let mut declared = Vec::new();
        open.group(step).await?;
        if open.client.session.status != Status::Failed {
            open.adopt(&step.context.settings, &self.housekeeping)
                .await?;
            open.settings.provide(&mut open.client, step).await?;
            open.prepare_for(step, &self.housekeeping).await?;
            open.free_cursor_name(step).await?;
            for ty in step
                .description
                .param_types
                .iter()
                .filter(|_| declares_types)
            {
                declared.push(open.oid_of(ty).await?);
            }
        }
        let observed = open.client.send(step, &declared, extent).await?;
        open.settings.learn(&mut open.client, step).await?;
        if open.will_undo && !step.succeeds() {
            open.undo().await?;
        }
        Ok(observed)
    }
}

/// The outcome of `step` if its connection is refused, or if it is only a login.
fn login_outcome(step: &Step, refusal: Option<Notice>) -> Observed {
    let mut step = Step::new(step.sql.clone(), step.statement.clone());
    step.answer.failure = refusal.map(|error| Failure {
        error,
        phase: Phase::Parse,
    });
    Observed {
        step,
        types: Types::default(),
    }
}

impl Connection {
    /// Puts the steps that an error undid into one transaction with it.
    async fn group(&mut self, step: &Step) -> Result<(), String> {
        if step.answer.undone && self.client.session.status == Status::Idle {
            self.will_undo = self.client.run("begin", &[]).await?.succeeds();
        } else if self.will_undo && step.fails_at(Phase::Sync) {
            self.client
                .run("set constraints all immediate", &[])
                .await?;
        } else if self.will_undo
            && !step.answer.undone
            && step.succeeds()
            && step.role == Role::Execution
        {
            self.undo().await?;
        }
        Ok(())
    }

    async fn undo(&mut self) -> Result<(), String> {
        self.will_undo = false;
        self.client.run("rollback", &[]).await.map(drop)
    }

    async fn adopt(&mut self, wanted: &Settings, housekeeping: &[Step]) -> Result<(), String> {
        let settings = |this: &Self| this.client.session.context().settings.clone();
        if settings(self) == *wanted {
            return Ok(());
        }
        let is_identity = |name: &String| IDENTITIES.iter().position(|identity| identity == name);
        let mut undone: Vec<String> = settings(self)
            .into_keys()
            .filter(|name| is_identity(name).is_some() || !wanted.contains_key(name))
            .collect();
        undone.sort_by_key(|name| std::cmp::Reverse(is_identity(name)));
        for name in undone {
            let parts: Vec<_> = name.split('.').map(quote_identifier).collect();
            self.client
                .run(&format!("reset {}", parts.join(".")), &[])
                .await?;
        }
        let present = settings(self);
        let mut missing: Vec<_> = wanted
            .iter()
            .filter(|(name, value)| present.get(*name) != Some(value))
            .collect();
        missing.sort_by_key(|(name, _)| is_identity(name));
        for (name, value) in missing {
            // The recorded statement has the quotes that the value has lost.
            let sets_it = |step: &&Step| {
                matches!(&step.statement.kind, Kind::Set(all) if matches!(&all[..], [only]
                    if only.name == Setting::Text(name.clone()) && only.value == Some(Setting::Text(value.clone()))))
            };
            match housekeeping.iter().find(sets_it) {
                Some(step) => self.client.run(&step.sql, &[]).await?,
                None => {
                    self.client
                        .run("select set_config($1, $2, false)", &[name, value])
                        .await?
                }
            };
        }
        Ok(())
    }

    /// Compensates for running on one connection the steps that were recorded on several.
    async fn prepare_for(&mut self, step: &Step, housekeeping: &[Step]) -> Result<(), String> {
        let statement = &step.statement;
        let tokens: Vec<&str> = statement.tokens().take(4).collect();
        if let (["create", "temp" | "temporary", "table", name], true) =
            (&tokens[..], step.succeeds())
            && *name != "if"
            && !self.temporary_tables.insert((*name).into())
        {
            self.client
                .run(&format!("drop table if exists pg_temp.{name} cascade"), &[])
                .await?;
        }
        let is_unknown = step.sqlstate() == Some("26000");
        let Some(name) = statement
            .name
            .as_ref()
            .filter(|name| name.space == NameSpace::Prepared)
        else {
            return Ok(());
        };
        let defines = |other: &&Step| {
            other.statement.kind == Kind::Prepare && other.statement.name.as_ref() == Some(name)
        };
        let is_prepare = statement.kind == Kind::Prepare && step.sqlstate() != Some("42P05");
        let wanted = housekeeping
            .iter()
            .rfind(defines)
            .filter(|_| !is_unknown && !is_prepare);
        if self.prepared.get(&name.text) == wanted.map(|step| &step.statement.key) {
            return Ok(());
        }
        if self.prepared.remove(&name.text).is_some() {
            self.client
                .run(&format!("deallocate {}", quote_identifier(&name.text)), &[])
                .await?;
        }
        if let Some(wanted) = wanted
            && self.client.run(&wanted.sql, &[]).await?.succeeds()
        {
            self.prepared
                .insert(name.text.clone(), wanted.statement.key.clone());
        }
        Ok(())
    }

    /// Closes the cursor that `step` found to be gone, since a fixture does not list `CLOSE ALL`.
    async fn free_cursor_name(&mut self, step: &Step) -> Result<(), String> {
        let was_free = match &step.answer.failure {
            Some(failure) => failure.error.code() == "34000",
            None => step.statement.kind == Kind::Declare,
        };
        let name = step.statement.name.as_ref();
        match name.filter(|name| was_free && name.space == NameSpace::Cursor) {
            Some(cursor) => self.client.close_cursor(&cursor.text).await,
            None => Ok(()),
        }
    }

    /// A type that no longer exists gets OID 0, which lets the server infer it.
    async fn oid_of(&mut self, ty: &Type) -> Result<u32, String> {
        if Type::from_oid(ty.oid()).is_some() {
            return Ok(ty.oid());
        }
        let (named, suffix) = match ty.kind() {
            TypeKind::Array(element) => (element, "[]"),
            _ => (ty, ""),
        };
        let name = format!(
            "{}.{}{suffix}",
            quote_identifier(named.schema()),
            quote_identifier(named.name())
        );
        let found = self
            .client
            .run("select pg_catalog.to_regtype($1)::oid", &[&name])
            .await?;
        Ok(
            match found.answer.rows.first().and_then(|row| row.first()) {
                Some(Value::Text(oid)) => oid.parse().unwrap_or(0),
                _ => 0,
            },
        )
    }
}
