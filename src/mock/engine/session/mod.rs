//! The state of one connection that its statements change. Recording and replay follow it alike.

mod channels;
pub(crate) mod holdings;
mod uncommitted;

use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) use channels::{Channels, Subscription};
pub(crate) use uncommitted::{Effect, Level, Uncommitted};

use super::statement::{Assignment, Kind, Setting, Statement, Subject};
use super::value::Value;
use super::wire::{Notice, Startup};

/// The name under which clients see the scratch database.
pub(crate) const DATABASE: &str = "ysql_db";
/// The user in the URLs that ysql hands out.
pub(crate) const USER: &str = "ysql";

/// The setting that gives a plain `BEGIN` its level.
pub(crate) const DEFAULT_ISOLATION: &str = "default_transaction_isolation";

pub(crate) type Settings = BTreeMap<String, String>;

/// Which way a client comes in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum ClientKind {
    /// ysql's own pool, which never pings: all that it sends is the test's.
    InProcess,
    Tcp,
}

/// What a statement runs under.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Context {
    /// `None` is the scratch database.
    pub database: Option<String>,
    pub settings: Settings,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Status {
    Idle = b'I' as isize,
    InTransaction = b'T' as isize,
    Failed = b'E' as isize,
}

/// What a rollback restores.
#[derive(Debug, Clone)]
struct Snapshot {
    context: Arc<Context>,
    /// The values of ParameterStatus.
    reported: Arc<Settings>,
}

#[derive(Debug)]
pub(crate) struct Session {
    pub status: Status,
    pub holdings: holdings::Holdings,
    initial: Snapshot,
    current: Snapshot,
    /// The state at the last commit, explicit or not.
    committed: Snapshot,
    /// The state at BEGIN, under no name, and at each savepoint.
    saved: Vec<(String, Snapshot)>,
    /// Whether the transaction has settings of its own, which the context does not show.
    has_local_settings: bool,
}

impl Context {
    /// Whether a plain `BEGIN` gets the level that the scratch database gives a new connection.
    pub(crate) fn has_default_isolation(&self) -> bool {
        self.database.is_none() && !self.settings.contains_key(DEFAULT_ISOLATION)
    }

    /// Whether the server sends warnings to the client.
    pub(crate) fn hears_warnings(&self) -> bool {
        let level = self.settings.get("client_min_messages");
        !level.is_some_and(|level| level.eq_ignore_ascii_case("error"))
    }

    pub(crate) fn at_startup(startup: &Startup) -> Self {
        let database = startup
            .get("database")
            .filter(|name| *name != DATABASE && !name.is_empty());
        let mut context = Self {
            database: database.map(String::from),
            settings: Settings::new(),
        };
        // These parameters are `options` under another spelling, in the drivers that have no `options`.
        let counts = |name: &str| {
            matches!(name, "search_path" | "role")
                || name.contains('.')
                || name.starts_with("default_transaction_")
        };
        let direct = startup
            .parameters
            .iter()
            .map(|(name, value)| (name.to_lowercase(), value.clone()));
        let options = options(startup.get("options").unwrap_or_default());
        for (name, value) in options
            .into_iter()
            .chain(direct.filter(|(name, _)| counts(name)))
        {
            if !is_tuning(&name, Some(&value)) {
                context.settings.insert(name, value);
            }
        }
        context
    }
}

/// Every setting that a startup message makes, including those that no step depends on.
pub(crate) fn startup_settings(startup: &Startup) -> Settings {
    let direct =
        (startup.parameters.iter()).map(|(name, value)| (name.to_lowercase(), value.clone()));
    let is_setting = |name: &str| !matches!(name, "user" | "database" | "options" | "replication");
    let options = options(startup.get("options").unwrap_or_default());
    (options.into_iter())
        .chain(direct.filter(|(name, _)| is_setting(name)))
        .collect()
}

/// The settings in the `options` startup parameter: `-c name=value` or `--name=value`.
pub(crate) fn options(options: &str) -> Vec<(String, String)> {
    let mut arguments = vec![String::new()];
    let mut characters = options.chars();
    while let Some(character) = characters.next() {
        match (character, arguments.last_mut()) {
            (' ' | '\t' | '\n', _) | (_, None) => arguments.push(String::new()),
            ('\\', Some(last)) => last.extend(characters.next()),
            (_, Some(last)) => last.push(character),
        }
    }
    let setting = |argument: &String| {
        let bare = argument.strip_prefix("--").or(argument.strip_prefix("-c"));
        let bare = bare.unwrap_or(argument);
        let (name, value) = bare.split_once('=').unwrap_or((bare, ""));
        (!name.is_empty()).then(|| (name.to_lowercase().replace('-', "_"), value.to_owned()))
    };
    arguments.iter().filter_map(setting).collect()
}

pub(crate) fn is_tuning(name: &str, value: Option<&str>) -> bool {
    let assignment = Assignment {
        name: Setting::Text(name.into()),
        value: value.map(|value| Setting::Text(value.into())),
    };
    assignment.is_tuning()
}

impl Session {
    pub(crate) fn new(context: Context, reported: Arc<Settings>) -> Self {
        let initial = Snapshot {
            context: Arc::new(context),
            reported,
        };
        Self {
            status: Status::Idle,
            holdings: holdings::Holdings::default(),
            current: initial.clone(),
            committed: initial.clone(),
            initial,
            saved: Vec::new(),
            has_local_settings: false,
        }
    }

    pub(crate) fn context(&self) -> &Arc<Context> {
        &self.current.context
    }

    pub(crate) fn reported(&self) -> &Arc<Settings> {
        &self.current.reported
    }

    pub(crate) fn report_all(&mut self, reports: &Settings) {
        for (name, value) in reports {
            self.report(name, value);
        }
    }

    fn report(&mut self, name: &str, value: &str) {
        Arc::make_mut(&mut self.current.reported).insert(name.into(), value.into());
    }

    /// Whether the answer depends on settings that only this transaction has.
    pub(crate) fn depends_on_local_settings(&self, statement: &Statement) -> bool {
        self.has_local_settings
            && statement.kind == Kind::Lookup(Subject::Settings { tuning: false })
    }

    /// What the server reported at startup, and so after a RESET.
    pub(crate) fn reported_at_startup(&self) -> &Settings {
        &self.initial.reported
    }

    /// How deep in a transaction and its savepoints the connection is.
    pub(crate) fn depth(&self) -> usize {
        self.saved.len()
    }

    /// The level to which new work belongs.
    pub(crate) fn level(&self) -> Level {
        self.depth().max(1)
    }

    /// What the error that was just followed has undone.
    pub(crate) fn effect_of_error(&self) -> Effect {
        Effect::RollBack(self.level())
    }

    /// Whether the portal `name`, which belongs to `depth`, is open after `statement` has succeeded.
    pub(crate) fn keeps_portal(
        &self,
        statement: &Statement,
        name: &[u8],
        depth: &mut usize,
    ) -> bool {
        match statement.kind {
            Kind::CloseAll | Kind::DiscardAll | Kind::Chain { .. } => false,
            Kind::RollbackTo => *depth < self.depth(),
            _ => {
                *depth = self.depth().min(*depth);
                let is_named = statement
                    .name
                    .as_ref()
                    .is_some_and(|named| named.text.as_bytes() == name);
                let is_closed = is_named && statement.tokens().next() == Some("close");
                !is_closed && !statement.ends_transaction()
            }
        }
    }

    /// Follows ReadyForQuery, which commits what was sent outside a transaction.
    pub(crate) fn settle(&mut self) {
        if self.status == Status::Idle {
            self.committed = self.current.clone();
        }
    }

    /// Follows an error that belongs to no statement.
    pub(crate) fn abort(&mut self) {
        match self.status {
            Status::Idle => self.current = self.committed.clone(),
            Status::InTransaction => {
                // The server undoes the settings of the innermost savepoint at once.
                if let Some((_, saved)) = self.saved.last() {
                    self.current.reported = saved.reported.clone();
                }
                self.status = Status::Failed;
            }
            Status::Failed => {}
        }
    }

    pub(crate) fn fail(&mut self, statement: &Statement, error: &Notice) {
        if statement.ends_transaction_by(error) {
            self.end_transaction(false);
        } else if self.status == Status::Idle {
            self.abort();
        } else {
            // The statement's own reports say which settings its error undoes.
            self.status = Status::Failed;
        }
    }

    /// Follows a statement that succeeded, except for the settings that [`Self::assign`] follows.
    pub(crate) fn succeed(&mut self, statement: &Statement) -> Effect {
        let had_failed = self.status == Status::Failed;
        let name = statement.name.as_ref().map_or("", |name| &name.text);
        let savepoint = || self.saved.iter().rposition(|(saved, _)| saved == name);
        match &statement.kind {
            Kind::Begin if self.status == Status::Idle => {
                self.begin();
                self.has_local_settings = statement.key != "begin";
            }
            Kind::Commit | Kind::PrepareTransaction => self.end_transaction(true),
            Kind::Rollback => self.end_transaction(false),
            Kind::Chain { commits } => {
                self.end_transaction(*commits);
                self.begin();
                self.has_local_settings = true;
            }
            Kind::Savepoint => self.saved.push((name.into(), self.current.clone())),
            Kind::Release => self.saved.truncate(savepoint().unwrap_or(usize::MAX)),
            Kind::RollbackTo => {
                if let Some(at) = savepoint() {
                    self.saved.truncate(at + 1);
                    self.current = self.saved[at].1.clone();
                }
                self.status = Status::InTransaction;
            }
            Kind::SetLocal => self.has_local_settings = self.status != Status::Idle,
            Kind::DiscardAll => self.current = self.initial.clone(),
            Kind::ResetAll => {
                let before = std::mem::replace(&mut self.current, self.initial.clone());
                // RESET ALL leaves who we are.
                for name in ["role", "session_authorization"] {
                    self.set(name, before.context.settings.get(name).map(String::as_str));
                }
                for name in ["is_superuser", "session_authorization"] {
                    before
                        .reported
                        .get(name)
                        .inspect(|value| self.report(name, value));
                }
            }
            _ => {}
        }
        match statement.kind {
            Kind::Commit | Kind::PrepareTransaction | Kind::Chain { commits: true }
                if !had_failed =>
            {
                Effect::Commit
            }
            Kind::Release => Effect::Release(self.level()),
            Kind::Commit
            | Kind::PrepareTransaction
            | Kind::Chain { .. }
            | Kind::Rollback
            | Kind::RollbackTo => Effect::RollBack(self.level()),
            _ => Effect::None,
        }
    }

    /// Follows the settings that a statement makes for the session.
    pub(crate) fn assign(&mut self, statement: &Statement, params: &[Value]) {
        let Kind::Set(assignments) = &statement.kind else {
            return;
        };
        let text = |setting: &Setting| match setting {
            Setting::Text(text) => Some(text.clone()),
            Setting::Param(index) => match params.get(*index) {
                Some(Value::Text(text)) => Some(text.clone()),
                _ => None,
            },
        };
        for assignment in assignments {
            let name = text(&assignment.name).unwrap_or_default().to_lowercase();
            let value = assignment.value.as_ref().and_then(text);
            let counted = value
                .as_deref()
                .filter(|value| !is_tuning(&name, Some(value)));
            self.set(&name, counted);
        }
    }

    fn set(&mut self, name: &str, value: Option<&str>) {
        let value = value.or(self.initial.context.settings.get(name).map(String::as_str));
        if self.current.context.settings.get(name).map(String::as_str) != value {
            let settings = &mut Arc::make_mut(&mut self.current.context).settings;
            match value {
                Some(value) => settings.insert(name.into(), value.into()),
                None => settings.remove(name),
            };
        }
    }

    fn begin(&mut self) {
        self.status = Status::InTransaction;
        self.saved = vec![(String::new(), self.committed.clone())];
    }

    fn end_transaction(&mut self, commits: bool) {
        if !commits || self.status == Status::Failed {
            self.current = self.committed.clone();
        }
        self.saved.clear();
        self.status = Status::Idle;
        self.settle();
        self.has_local_settings = false;
    }
}
