//! Settings from the calls of `set_config` that are steps. `SET` and the plain call are in the context instead.

use std::collections::{BTreeMap, HashMap, HashSet};

use tokio_postgres::types::Type;

use super::{Execution, Numbers, arguments, number_in_advance};
use crate::mock::engine::fixture::Step;
use crate::mock::engine::session::holdings::{ABSENT, SETTING};
use crate::mock::engine::session::is_tuning;
use crate::mock::engine::statement::Kind;
use crate::mock::record::definitions::{Definitions, Objects};
use crate::mock::record::log::Observed;

pub(super) struct Settings {
    numbers: Numbers,
    /// For each setting that some step makes, what reads it.
    readers: BTreeMap<String, Objects>,
    /// The settings that each transaction has made for itself alone.
    local: HashMap<usize, HashSet<String>>,
    /// The connections and settings for which a statement other than `set_config` came last.
    in_context: HashSet<(usize, String)>,
    has_concurrency: bool,
}

struct Assignment {
    name: String,
    value: String,
    /// `None` if it is computed.
    is_local: Option<bool>,
}

fn assignments(step: &Step) -> Vec<Assignment> {
    if matches!(step.statement.kind, Kind::Set(_) | Kind::NameTest { .. }) {
        return Vec::new();
    }
    let calls = step.statement.calls(|name| name == "set_config");
    let assignment = |arguments: &[Vec<&str>]| {
        let [name, value, is_local] = arguments else {
            return None;
        };
        // As in `is_local => false`.
        let is_local = match &is_local[..] {
            [_, "=>" | ":=", value @ ..] | [_, "=", ">", value @ ..] => value,
            whole => whole,
        };
        Some(Assignment {
            name: arguments::text(name, step).filter(|name| !is_tuning(name, None))?,
            value: arguments::spelled(value, step),
            is_local: arguments::boolean(is_local, step),
        })
    };
    let all = calls.iter().filter_map(|call| assignment(&call.arguments));
    all.collect()
}

impl Settings {
    pub(super) fn new(
        observed: &[Observed],
        groups: &[Option<usize>],
        definitions: &Definitions,
    ) -> Self {
        let numbers = number_in_advance(observed, groups, |step| {
            let all = assignments(step).into_iter();
            let lasting = all.filter(|each| each.is_local != Some(true));
            lasting.map(|each| (each.name, each.value)).collect()
        });
        let names = numbers.0.keys();
        Self {
            readers: (names.map(|name| (name.clone(), definitions.readers_of(name)))).collect(),
            numbers,
            local: HashMap::new(),
            in_context: HashSet::new(),
            has_concurrency: groups.iter().any(Option::is_some),
        }
    }

    pub(super) fn visit(&mut self, execution: &mut Execution<'_>) {
        if self.readers.is_empty() || execution.step.statement.kind == Kind::Prepare {
            return;
        }
        let (step, transaction) = (execution.step, execution.observed.transaction);
        let mut own = HashSet::new();
        for each in assignments(step) {
            // A wrong guess that it lasts would tie later tasks to this connection.
            let is_doubtful = transaction.is_some() && self.has_concurrency;
            if each.is_local.unwrap_or(is_doubtful) {
                if let Some(transaction) = transaction {
                    let local = self.local.entry(transaction).or_default();
                    local.insert(each.name.clone());
                }
            } else {
                let number = self.numbers.of(&each.name, &each.value);
                let label = format!("{SETTING}{} #{number}", each.name);
                execution.labels.makes.push(label);
            }
            own.insert(each.name);
        }
        for (name, readers) in &self.readers {
            let key = || (execution.observed.connection, name.clone());
            if step.context.settings.contains_key(name) {
                self.in_context.insert(key());
            }
            if let Some(transaction) = transaction.filter(|_| sets_locally(step, name)) {
                let local = self.local.entry(transaction).or_default();
                local.insert(name.clone());
            }
            let local = transaction.and_then(|transaction| self.local.get(&transaction));
            if !own.contains(name) && !local.is_some_and(|local| local.contains(name)) {
                let was_in_context = self.in_context.contains(&key());
                add_need(execution, name, readers, was_in_context);
            }
        }
    }
}

fn add_need(execution: &mut Execution<'_>, name: &str, readers: &Objects, was_in_context: bool) {
    let (step, slot) = (execution.step, format!("{SETTING}{name}"));
    let is_custom = name.contains('.');
    // Drivers look up the server's own settings on their own schedule.
    let is_lookup = matches!(step.statement.kind, Kind::Lookup(_));
    let is_named = names(step, name);
    let maker = execution.connection.makers.get(&slot);
    // Which task left its setting on a connection is chance.
    let is_leftover = maker.is_some_and(|maker| {
        maker.any_order_group.is_some() && maker.any_order_group != execution.any_order_group
    });
    let is_indirect = || {
        !is_lookup && !is_leftover && (readers.are_used_by(&step.statement) || feels(step, name))
    };
    if execution.holds(&slot) {
        if is_named || is_indirect() {
            execution.need(&slot);
        }
    } else if is_custom
        && execution.any_order_group.is_none()
        && !was_in_context
        && maker.is_some()
        && (is_named || is_indirect())
    {
        execution.labels.needs.push(format!("{ABSENT}{slot}"));
    }
}

/// Whether the statement asks for the setting.
fn names(step: &Step, name: &str) -> bool {
    let statement = &step.statement;
    if statement.tokens().next() == Some("show") {
        let words = statement.tokens().skip(1);
        let shown: String = words.map(|word| word.trim_matches('"')).collect();
        return shown.eq_ignore_ascii_case(name);
    }
    let calls = statement.calls(|function| function == "current_setting");
    let mut asked = calls.iter().filter_map(|call| call.arguments.first());
    asked.any(|argument| arguments::text(argument, step).as_deref() == Some(name))
}

fn sets_locally(step: &Step, name: &str) -> bool {
    let tokens = step.statement.tokens();
    tokens.clone().take(2).eq(["set", "local"])
        && (tokens.skip(2).map(|word| word.trim_matches('"')))
            .collect::<String>()
            .starts_with(name)
}

/// Whether one of the server's own settings bears on the step.
fn feels(step: &Step, name: &str) -> bool {
    let statement = &step.statement;
    let has = |words: &[&str]| statement.tokens().any(|token| words.contains(&token));
    let has_type = |wanted: &[Type]| {
        let columns = step.columns().iter().map(|column| &column.ty);
        (columns.chain(&step.description.param_types)).any(|ty| wanted.contains(ty))
    };
    match name {
        "search_path" => statement
            .relations()
            .iter()
            .any(|(schema, _)| schema.is_none()),
        "role" | "session_authorization" | "row_security" => {
            !statement.relations().is_empty() || has(&["current_user", "session_user"])
        }
        "timezone" | "datestyle" => {
            has_type(&[Type::TIMESTAMPTZ, Type::TIMESTAMP, Type::DATE, Type::TIMETZ])
                || has(&[
                    "timestamptz",
                    "now",
                    "current_date",
                    "to_char",
                    "date_trunc",
                ])
        }
        "intervalstyle" => has_type(&[Type::INTERVAL]),
        "statement_timeout" => step.sqlstate() == Some("57014"),
        "lock_timeout" => step.sqlstate() == Some("55P03"),
        "default_transaction_read_only" => step.sqlstate() == Some("25006"),
        _ => false,
    }
}
