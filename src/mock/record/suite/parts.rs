//! Cutting the log of a suite's database into one log for each *part*: a test, or a shared set-up.
//!
//! A statement belongs to the part whose turn it was. A transaction that goes on in another part is cut there:
//! its piece in that part opens with a copy of the `BEGIN`.

use std::collections::{HashMap, HashSet};
use std::time::Instant;

use indexmap::IndexSet;
use tokio_postgres::types::Type;

use crate::mock::engine::fixture::Role;
use crate::mock::engine::statement::Kind;
use crate::mock::engine::type_lookup::TypeLookup;
use crate::mock::engine::value::{Format, Value};
use crate::mock::record::log::{Log, Observed};

/// Which part ran when. Before the first turn it is part 0.
#[derive(Clone, Default)]
pub(crate) struct Schedule {
    /// For each part, whether it is a set-up.
    pub set_ups: Vec<bool>,
    /// When each turn began, and whose it was.
    pub turns: Vec<(Instant, usize)>,
}

/// A transaction of the whole log.
#[derive(Default)]
struct Transaction {
    begin: Option<Observed>,
    /// For each part that has a piece of it, the index of that piece's `BEGIN` in the part's log.
    pieces: HashMap<usize, usize>,
    /// The set-ups that worked in it.
    set_ups: Vec<usize>,
}

impl Schedule {
    /// The schedule that `SET ysql.test` gave, with the names of parts 1 and up.
    pub(super) fn of_named_tests(log: &mut Log) -> (Self, Vec<String>) {
        let (mut names, mut turns) = (IndexSet::new(), Vec::new());
        for each in &log.observed {
            if let Some(test) = named_test(each) {
                turns.push((each.span.end, names.insert_full(test).0 + 1));
            } else if each.step.sql.contains("ysql.test") && sets(each) {
                log.warnings.insert(format!(
                    "this names no test: {}; send SET ysql.test = 'name' or SELECT set_config('ysql.test', $1, false)",
                    each.step.sql
                ));
            }
        }
        turns.sort_by_key(|(start, _)| *start);
        turns.dedup_by_key(|(_, part)| *part);
        let set_ups = (0..=names.len()).map(|part| part == 0).collect();
        (Self { set_ups, turns }, names.into_iter().collect())
    }

    fn part_at(&self, moment: Instant) -> usize {
        let passed = &self.turns[..self.turns.partition_point(|(start, _)| *start <= moment)];
        passed.last().map_or(0, |(_, part)| *part)
    }
}

pub(super) fn cut(mut log: Log, schedule: &Schedule) -> Vec<Log> {
    let observed = std::mem::take(&mut log.observed);
    let keeps_type_oids = observed.iter().any(|each| tells_type_oid(each, &log));
    let blank = |_| Log {
        server: log.server.clone(),
        connections: log.connections.clone(),
        types: log.types.clone(),
        definitions: log.definitions.clone(),
        names: log.names.clone(),
        is_in_suite: true,
        keeps_type_oids,
        typed_statements: log.typed_statements.clone(),
        ..Log::default()
    };
    let mut logs: Vec<Log> = schedule.set_ups.iter().map(blank).collect();
    for &(start, part) in &schedule.turns {
        logs[part].test_started.get_or_insert(start);
    }
    deal(observed, schedule, &mut logs);
    for lead_in in log.lead_ins {
        logs[schedule.part_at(lead_in.1.end)].lead_ins.push(lead_in);
    }
    for login in log.logins {
        logs[schedule.part_at(login.span.start)].logins.push(login);
    }
    for heard in log.notifications {
        logs[schedule.part_at(heard.at)].notifications.push(heard);
    }
    logs[0].warnings.extend(log.warnings);
    logs[0].problem = log.problem;
    logs
}

/// Moves each observation to its part's log, with the `PREPARE` that it runs and the opening of its transaction.
fn deal(observed: Vec<Observed>, schedule: &Schedule, logs: &mut [Log]) {
    // By connection and name: the statement, and the logs that have it.
    let mut prepares: HashMap<(usize, String), (Observed, HashSet<usize>)> = HashMap::new();
    let mut transactions: HashMap<usize, Transaction> = HashMap::new();
    for mut each in observed {
        let (part, statement) = (
            schedule.part_at(each.span.start),
            each.step.statement.clone(),
        );
        if let Some(name) = &statement.name {
            let key = (each.connection, name.text.clone());
            if statement.kind == Kind::Prepare && each.step.succeeds() {
                prepares.insert(key, (each.clone(), [part].into()));
            } else if statement.tokens().next() == Some("execute")
                && let Some((prepare, holders)) = prepares.get_mut(&key)
                && holders.insert(part)
            {
                logs[part].observed.push(copy_before(prepare, &each, None));
            }
        }
        if let Some(begin) = each.transaction {
            let transaction = transactions.entry(begin).or_default();
            each.transaction = Some(transaction.piece_for(&each, part, logs));
            transaction.follow(&each, schedule.set_ups[part].then_some(part));
        }
        logs[part].observed.push(each);
    }
}

/// `original` as if it had been sent just before `next`.
fn copy_before(original: &Observed, next: &Observed, transaction: Option<usize>) -> Observed {
    Observed {
        transaction,
        span: next.span.start..next.span.start,
        ..original.clone()
    }
}

impl Transaction {
    /// Where its piece in `part` begins. If there is none yet, it opens one before `next`.
    fn piece_for(&mut self, next: &Observed, part: usize, logs: &mut [Log]) -> usize {
        if let Some(&begin) = self.pieces.get(&part) {
            return begin;
        }
        for &set_up in &self.set_ups {
            logs[set_up].continued.insert(self.pieces[&set_up]);
        }
        let observed = &mut logs[part].observed;
        let begin = observed.len();
        if let Some(original) = &self.begin {
            let mut copy = copy_before(original, next, Some(begin));
            copy.step.is_continued = !self.set_ups.is_empty();
            observed.push(copy);
        }
        self.pieces.insert(part, begin);
        begin
    }

    fn follow(&mut self, each: &Observed, set_up: Option<usize>) {
        self.begin.get_or_insert_with(|| each.clone());
        let leaves_something = matches!(
            each.step.statement.kind,
            Kind::Write | Kind::Schema | Kind::CreateIndex | Kind::SetLocal
        );
        if leaves_something && each.step.role == Role::Execution && each.step.succeeds() {
            self.set_ups
                .extend(set_up.filter(|part| !self.set_ups.contains(part)));
        }
    }
}

pub(in crate::mock::record) fn named_test(each: &Observed) -> Option<String> {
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
