//! Runs scripts as psql would: one statement at a time, stopping at the first error.
//!
//! Sent whole, a script would be one transaction, which some statements refuse, and most errors
//! would come with no position.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::sync::Arc;

use postgres_protocol::escape::{escape_identifier, escape_literal};
use tokio_postgres::error::SqlState;

use super::connection::Connection;
use super::own_database::{self, MAINTENANCE, Replacement};
use super::proxy::Proxy;
use super::read::{Action, Script, Step};
use super::{Part, portability};
use crate::mock::engine::session::{DATABASE, USER};
use crate::mock::engine::statement::{Kind, Statement, Words};
use crate::mock::system::warning::{say, warn_once};
use crate::mock::upstream::{Scratch, SessionError};
use crate::wording::count;
use crate::{Error, ErrorKind, Result};

struct Runner<'a> {
    scratch: &'a Scratch,
    proxy: &'a Proxy,
    /// The scripts' name for the main database.
    own_database: Option<&'a str>,
    database: String,
    /// Opened when a statement first needs it.
    connection: Option<Connection>,
    /// Whether a new connection may start otherwise than a reset one.
    must_reconnect: bool,
    /// The roles that are known to exist.
    known_roles: BTreeSet<String>,
    made_roles: BTreeSet<String>,
    /// The roles that this user may not create.
    absent_roles: BTreeSet<String>,
    /// Where the statements stand that needed a superuser.
    left_out: Vec<String>,
}

pub(super) async fn parts(scratch: &Arc<Scratch>, parts: &[Part]) -> Result<()> {
    if parts.is_empty() {
        return Ok(());
    }
    let steps = parts.iter().flat_map(|part| match part {
        Part::Script(script) => &script.steps[..],
        Part::Migrate(_) => &[],
    });
    let own_database = own_database::find(steps, scratch.upstream_database());
    own_database.inspect(|name| scratch.add_alias(name));
    let proxy = Proxy::start(scratch)?;
    let mut runner = Runner {
        scratch,
        proxy: &proxy,
        own_database,
        database: DATABASE.into(),
        connection: None,
        must_reconnect: false,
        known_roles: BTreeSet::new(),
        made_roles: BTreeSet::new(),
        absent_roles: BTreeSet::new(),
        left_out: Vec::new(),
    };
    for part in parts {
        match part {
            Part::Script(script) => {
                runner.script(script).await?;
                runner.reset().await;
            }
            Part::Migrate(migrator) => {
                runner.disconnect().await;
                migrator.run(&proxy).await?;
            }
        }
    }
    runner.disconnect().await;
    runner.warn();
    // A program goes there in order to drop its database, which it cannot do from inside.
    own_database
        .filter(|name| MAINTENANCE.contains(name))
        .inspect(|name| scratch.remove_alias(name));
    Ok(())
}

impl Runner<'_> {
    async fn script(&mut self, script: &Script) -> Result<()> {
        let mut first_failure = None;
        // Migration tools wrap a file in a transaction unless it says otherwise, each in its own way.
        // So one that fails there gets a second try outside.
        if script.is_migration && script.steps.iter().all(fits_in_transaction) {
            match self.in_transaction(script).await {
                Ok(()) => return Ok(()),
                Err(failure) => first_failure = Some(failure),
            }
            self.disconnect().await;
        }
        if let Err((index, error)) = self.steps(script).await {
            // The try that came further met the real fault.
            let further = first_failure.filter(|(first, _)| *first > index);
            return Err(further.map_or(error, |(_, error)| error));
        }
        // Closing the connection would roll an open transaction back without a word.
        // A savepoint succeeds only inside one.
        if let (Some(last), Some(connection)) = (script.steps.last(), &self.connection)
            && let probe = connection.run("savepoint ysql").await
            && probe
                .err()
                .is_none_or(|failure| failure.is(&SqlState::IN_FAILED_SQL_TRANSACTION))
        {
            return Err(failed(last, 0, "it ends inside a transaction: add COMMIT"));
        }
        Ok(())
    }

    async fn in_transaction(&mut self, script: &Script) -> Result<(), (usize, Error)> {
        let Some(last) = script.steps.last() else {
            return Ok(());
        };
        self.run("begin")
            .await
            .map_err(|cause| (0, failed(last, 0, cause)))?;
        self.steps(script).await?;
        // After a failure that was let pass, COMMIT would roll back and succeed.
        let committed = self.run("savepoint ysql; commit").await;
        committed.map_err(|cause| (0, failed(last, 0, cause)))
    }

    /// An error comes with the index of its step.
    async fn steps(&mut self, script: &Script) -> Result<(), (usize, Error)> {
        for (index, step) in script.steps.iter().enumerate() {
            let Err(failure) = self.step(step, script).await else {
                continue;
            };
            let lines = match &step.action {
                Action::Sql(sql) | Action::CopyIn { sql, .. } => failure.lines_into(sql),
                _ => 0,
            };
            let error = failed(step, lines, failure);
            if !step.may_fail {
                return Err((index, error));
            }
            warn_once(format_args!("{error}; it goes on, as ON_ERROR_STOP is off"));
        }
        Ok(())
    }

    async fn step(&mut self, step: &Step, script: &Script) -> Result<(), SessionError> {
        match &step.action {
            Action::Sql(sql) => self.statement(sql, step, script).await,
            Action::CopyIn { sql, data } => self.connection().await?.copy_in(sql, data).await,
            Action::Exec(query) => {
                for sql in self.connection().await?.cells(query).await? {
                    self.statement(&sql, step, script).await?;
                }
                Ok(())
            }
            Action::Connect { database, user } => {
                self.connect(database.as_deref(), user.as_deref()).await
            }
            Action::Echo(text) => {
                say(format_args!("set-up: {text}"));
                Ok(())
            }
        }
    }

    async fn connect(
        &mut self,
        database: Option<&str>,
        user: Option<&str>,
    ) -> Result<(), SessionError> {
        self.disconnect().await;
        if let Some(database) = database {
            self.database = database.into();
        }
        self.connection().await?;
        // ysql has only the upstream's login.
        if let Some(user) =
            user.filter(|user| ![USER, "postgres", self.scratch.user()].contains(user))
        {
            self.ensure_role(user).await?;
            self.run(&format!("set role {}", escape_identifier(user)))
                .await?;
        }
        Ok(())
    }

    async fn statement(
        &mut self,
        sql: &str,
        step: &Step,
        script: &Script,
    ) -> Result<(), SessionError> {
        let words = Words::of(sql);
        let roles = portability::roles_named(&words);
        for role in &roles {
            self.ensure_role(role).await?;
        }
        if let Some((name, how)) = own_database::replacement(sql, &words)
            && (name == DATABASE || Some(&*name) == self.own_database)
        {
            return self.replace_own_database(how, step).await;
        }
        if portability::is_needless(&words) {
            return Ok(());
        }
        if words.at(0) == "do" || matches!(words.at(1), "database" | "role" | "user") {
            self.must_reconnect = true;
            self.known_roles.clear();
        }
        let mut outcome = self.run(sql).await;
        if let Err(failure) = &outcome
            && let Some(older) = portability::without_maintain(sql, &words, failure)
        {
            outcome = self.run(&older).await;
        }
        let lacks_role = || roles.iter().any(|role| self.absent_roles.contains(role));
        match outcome {
            Err(failure)
                if script.is_dump && portability::is_harmless_in_dump(&words, &failure) =>
            {
                Ok(())
            }
            Err(failure)
                if portability::needs_superuser(&words, &failure)
                    || failure.is(&SqlState::UNDEFINED_OBJECT) && lacks_role() =>
            {
                let place = format!("{}, line {}", step.label, step.line);
                self.left_out
                    .extend(Some(place).filter(|place| self.left_out.last() != Some(place)));
                Ok(())
            }
            outcome => outcome,
        }
    }

    async fn replace_own_database(
        &mut self,
        how: Replacement<'_>,
        step: &Step,
    ) -> Result<(), SessionError> {
        let Replacement::Create(options) = how else {
            return Ok(());
        };
        self.disconnect().await;
        if let Some(cause) = self
            .scratch
            .recreate(options)
            .await
            .map_err(SessionError::other)?
        {
            let (label, line) = (&step.label, step.line);
            warn_once(format_args!(
                "{label}, line {line}: the database is created without its options: {cause}"
            ));
        }
        Ok(())
    }

    /// Makes a role that the script expects and the server lacks.
    async fn ensure_role(&mut self, role: &str) -> Result<(), SessionError> {
        if self.absent_roles.contains(role) || !self.known_roles.insert(role.into()) {
            return Ok(());
        }
        self.scratch
            .adopt_role(role)
            .await
            .map_err(SessionError::other)?;
        let look_up = format!(
            "select 1 from pg_catalog.pg_roles where rolname = {}",
            escape_literal(role)
        );
        if !self.connection().await?.cells(&look_up).await?.is_empty() {
            return Ok(());
        }
        let create = format!("create role {} nologin", escape_identifier(role));
        match self.run(&create).await {
            Ok(()) => self.made_roles.insert(role.into()),
            Err(failure) if failure.is(&SqlState::INSUFFICIENT_PRIVILEGE) => {
                self.absent_roles.insert(role.into())
            }
            Err(failure) => return Err(failure),
        };
        Ok(())
    }

    async fn run(&mut self, sql: &str) -> Result<(), SessionError> {
        self.connection().await?.run(sql).await
    }

    async fn connection(&mut self) -> Result<&Connection, SessionError> {
        let connection = match self.connection.take() {
            Some(connection) => connection,
            None => Connection::open(self.proxy.url(), &self.database).await?,
        };
        Ok(self.connection.insert(connection))
    }

    /// Each script starts as on a new connection to the main database. A login takes longer than most migrations.
    async fn reset(&mut self) {
        let is_reusable = !self.must_reconnect && self.database == DATABASE;
        if !is_reusable || self.connection.is_some() && self.run("discard all").await.is_err() {
            self.disconnect().await;
        }
        self.database = DATABASE.into();
    }

    async fn disconnect(&mut self) {
        // A transaction that made a role may be rolled back by this.
        self.known_roles.clear();
        self.must_reconnect = false;
        if let Some(connection) = self.connection.take() {
            connection.close().await;
        }
    }

    fn warn(&self) {
        if !self.made_roles.is_empty() {
            let roles = Vec::from_iter(self.made_roles.iter().map(String::as_str)).join(", ");
            warn_once(format_args!(
                "the set-up names roles that the server lacks, so they are made for this run: {roles}"
            ));
        }
        if let Some(first) = self.left_out.first() {
            warn_once(format_args!(
                "left out of the set-up: {} about owners, grants, comments or settings that this user may not run, the first in {first}; \
                 if answers depend on them, connect as a superuser",
                count(self.left_out.len(), "statement")
            ));
        }
    }
}

fn fits_in_transaction(step: &Step) -> bool {
    match &step.action {
        Action::Sql(sql) => {
            let statement = Statement::parse(sql);
            !(statement.refuses_block()
                || statement.ends_transaction()
                || statement.kind == Kind::Begin)
        }
        Action::CopyIn { .. } | Action::Echo(_) => true,
        Action::Exec(_) | Action::Connect { .. } => false,
    }
}

fn failed(step: &Step, lines_down: usize, cause: impl Display) -> Error {
    let (label, line) = (&step.label, step.line + lines_down);
    Error::new(
        ErrorKind::Record,
        format!("set-up failed in {label}, line {line}: {cause}"),
    )
}
