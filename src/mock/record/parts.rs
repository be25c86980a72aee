//! Cutting the log of a suite's pool into one log a test.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;
use tokio_postgres::types::Type;

use super::log::{Log, Observed};
use crate::mock::engine::fixture::Role;
use crate::mock::engine::replay::needs_no_fixture;
use crate::mock::engine::session::ClientKind;
use crate::mock::engine::statement::Kind;
use crate::mock::engine::type_lookup::TypeLookup;
use crate::mock::engine::value::{Format, Value};

pub(super) struct Parts {
    /// By test name, in the order in which the tests started. The set-up has no name and comes first.
    pub logs: IndexMap<Option<String>, Log>,
    /// Whether a test went on after another had started.
    pub are_interleaved: bool,
}

pub(super) fn cut(mut log: Log) -> Parts {
    let observed = std::mem::take(&mut log.observed);
    let keeps_type_oids = observed.iter().any(|each| tells_type_oid(each, &log));
    let blank = || Log {
        server: log.server.clone(),
        connections: log.connections.clone(),
        types: log.types.clone(),
        definitions: log.definitions.clone(),
        names: log.names.clone(),
        is_in_suite: true,
        keeps_type_oids,
        declares_types: log.declares_types,
        ..Log::default()
    };
    let mut logs = IndexMap::from([(None, blank())]);
    let mut turns = Vec::new();
    let mut owners = Vec::with_capacity(observed.len());
    let mut transactions: HashMap<usize, usize> = HashMap::new();
    let mut current = 0;
    for each in &observed {
        // A transaction belongs to the test in which its work starts, with its BEGIN and savepoints.
        if let Some(begin) = each.transaction.filter(|_| is_work(each)) {
            transactions.entry(begin).or_insert_with(|| {
                for (owner, early) in owners.iter_mut().zip(&observed).skip(begin) {
                    if early.is_framing() && early.transaction == Some(begin) {
                        *owner = current;
                    }
                }
                current
            });
        }
        let held = each.transaction.and_then(|begin| transactions.get(&begin));
        let owner = held.copied().unwrap_or(current);
        owners.push(owner);
        if let Some(test) = named_test(each) {
            let entry = logs.entry(Some(test));
            if entry.index() != current {
                current = entry.index();
                turns.push((each.span.end, current));
            }
            entry.or_insert_with(|| Log {
                test_started: Some(each.span.end),
                ..blank()
            });
        } else if each.step.sql.contains("ysql.test") && sets(each) {
            logs[owner].warnings.insert(format!(
                "this names no test: {}; send SET ysql.test = 'name' or SELECT set_config('ysql.test', $1, false)",
                each.step.sql
            ));
        }
        if owner != current && is_work(each) {
            logs[owner].warnings.insert(
                "a transaction went on after the next test was named, and all of it is in this fixture; \
                 end it first, so that each test can run alone".into(),
            );
        }
    }
    deal(observed, &owners, &mut logs);
    let owner_at = |moment| {
        let passed = &turns[..turns.partition_point(|(start, _)| *start <= moment)];
        passed.last().map_or(0, |(_, owner)| *owner)
    };
    for lead_in in log.lead_ins {
        logs[owner_at(lead_in.1.end)].lead_ins.push(lead_in);
    }
    for login in log.logins {
        logs[owner_at(login.span.start)].logins.push(login);
    }
    for heard in log.notifications {
        logs[owner_at(heard.at)].notifications.push(heard);
    }
    logs[0].warnings.extend(log.warnings);
    logs[0].problem = log.problem;
    Parts {
        are_interleaved: turns.len() >= logs.len(),
        logs,
    }
}

/// Moves each observation to its owner's log, with the `PREPARE` that it runs.
fn deal(observed: Vec<Observed>, owners: &[usize], logs: &mut IndexMap<Option<String>, Log>) {
    let mut places = Vec::with_capacity(observed.len());
    // By connection and name: the statement, and the logs that have it.
    let mut prepares: HashMap<(usize, String), (Observed, HashSet<usize>)> = HashMap::new();
    for (mut each, &owner) in observed.into_iter().zip(owners) {
        let (part, statement) = (&mut logs[owner].observed, each.step.statement.clone());
        if let Some(name) = &statement.name {
            let key = (each.connection, name.text.clone());
            if statement.kind == Kind::Prepare && each.step.succeeds() {
                prepares.insert(key, (each.clone(), [owner].into()));
            } else if statement.tokens().next() == Some("execute")
                && let Some((prepare, holders)) = prepares.get_mut(&key)
                && holders.insert(owner)
            {
                part.push(Observed {
                    transaction: None,
                    span: each.span.start..each.span.start,
                    ..prepare.clone()
                });
            }
        }
        places.push(part.len());
        let begin = each.transaction.filter(|&begin| owners[begin] == owner);
        each.transaction = begin.and_then(|begin| places.get(begin).copied());
        part.push(each);
    }
}

fn named_test(each: &Observed) -> Option<String> {
    let (step, raw) = (&each.step, &each.raw);
    let has_run = step.role == Role::Execution && step.succeeds();
    if !has_run || !matches!(step.statement.kind, Kind::NameTest { .. }) {
        return None;
    }
    let param = raw.params.first().and_then(Option::as_deref);
    let params = [Value::from_wire(
        param,
        Format::Text,
        &Type::TEXT,
        raw.encoding,
    )];
    step.statement.named_test(&params).map(String::from)
}

fn sets(each: &Observed) -> bool {
    let statement = &each.step.statement;
    matches!(statement.kind, Kind::Set(_) | Kind::SetLocal)
        && statement.tokens().next() != Some("reset")
}

/// Whether it will be a step.
fn is_work(each: &Observed) -> bool {
    let step = &each.step;
    step.role == Role::Execution
        && match step.statement.kind {
            _ if !step.succeeds() => !step.is_refused_after_failure(),
            _ if each.is_framing() => false,
            Kind::Set(_) | Kind::Prepare | Kind::Lookup(_) => each.depends_on_local_settings,
            _ => !needs_no_fixture(&step.statement, ClientKind::Tcp),
        }
}

/// Whether the client learnt a type's OID from it, which it may use in any later test.
fn tells_type_oid(each: &Observed, log: &Log) -> bool {
    let is_type_oid = |cell: &bytes::Bytes| {
        let text = str::from_utf8(cell).ok().and_then(|text| text.parse().ok());
        let binary = cell[..].try_into().ok().map(u32::from_be_bytes);
        let mut oids = text.into_iter().chain(binary);
        oids.any(|oid| log.types.contains_key(&oid))
    };
    matches!(each.step.statement.kind, Kind::Lookup(_))
        && each.raw.rows.iter().flatten().flatten().any(is_type_oid)
        && TypeLookup::parse(&each.step.sql).is_none()
}
