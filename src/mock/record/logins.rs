//! Logins that the server refused, or answered with a notice.
//!
//! The number of connections that a pool opens varies, so each answer is kept once, as housekeeping.
//! It holds between the statements that create, drop or alter its database.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::log::{Attempt, Log, Observed};
use super::schema_versions::Anchor;
use crate::mock::engine::fixture::{Answer, Role, Step};
use crate::mock::engine::session::{Context, DATABASE, Settings, is_tuning};
use crate::mock::engine::statement::{LOGIN_SQL, Statement};

/// Answers by the startup settings that they are for.
type Answers<'a> = BTreeMap<Settings, &'a Answer>;

/// The entries that the fixture needs, and where each stands. Adds a warning for a refusal that replay cannot place.
pub(super) fn entries(log: &Log, warnings: &mut BTreeSet<String>) -> Vec<(Anchor, Step)> {
    let notable = log.logins.iter().filter(|login| !is_plain(&login.answer));
    let databases: BTreeSet<_> = notable.map(|login| &login.context.database).collect();
    let mut entries = Vec::new();
    for database in databases {
        for (anchor, logins) in periods(log, database) {
            let answers = distinct(&logins, log, warnings);
            entries.extend(generalise(answers).into_iter().map(|(settings, answer)| {
                let mut step = Step::new(LOGIN_SQL.into(), Arc::new(Statement::parse(LOGIN_SQL)));
                let database = database.clone();
                (step.role, step.answer) = (Role::Housekeeping, answer.clone());
                step.context = Arc::new(Context { database, settings });
                step.answer.tag = step.default_tag();
                (anchor, step)
            }));
        }
    }
    entries
}

fn is_plain(answer: &Answer) -> bool {
    answer.failure.is_none() && answer.notices.is_empty()
}

/// The logins to `database`, grouped by the last statement before them that changed that database.
fn periods<'a>(log: &'a Log, database: &Option<String>) -> BTreeMap<Anchor, Vec<&'a Attempt>> {
    let name = database.as_deref().unwrap_or(DATABASE);
    let changes_it = |(_, each): &(usize, &Observed)| {
        each.step.role == Role::Execution
            && each.step.succeeds()
            && each.step.statement.database_names().any(|own| own == name)
    };
    // Others see a change when its transaction ends.
    let last_step = |(index, each): (usize, &Observed)| {
        let is_beside = |other: &Observed| {
            each.transaction.is_some()
                && other.transaction == each.transaction
                && other.step.ends_transaction()
        };
        log.observed.iter().position(is_beside).unwrap_or(index)
    };
    let observed = log.observed.iter().enumerate();
    let changes: Vec<usize> = observed.filter(changes_it).map(last_step).collect();
    let span = |index: &usize| &log.observed[*index].span;
    let mut periods: BTreeMap<Anchor, Vec<&Attempt>> = BTreeMap::new();
    for login in (log.logins.iter()).filter(|login| login.context.database == *database) {
        // A login that overlaps with a change may have seen either state.
        let races = |at: &usize| span(at).start < login.span.end && login.span.start < span(at).end;
        let earlier = changes.iter().filter(|at| span(at).end <= login.span.start);
        let latest = earlier.max_by_key(|at| span(at).end).copied();
        let dropping =
            |at: &&usize| log.observed[**at].step.statement.tokens().next() == Some("drop");
        let anchor = match (changes.iter().find(|at| races(at)), &login.answer.failure) {
            (Some(_), None) => continue,
            (race, _) => race.filter(dropping).copied().or(latest),
        };
        periods.entry(anchor).or_default().push(login);
    }
    periods
}

/// One answer for each set of startup settings. A refusal is left out if it did not hold throughout.
fn distinct<'a>(logins: &[&'a Attempt], log: &Log, warnings: &mut BTreeSet<String>) -> Answers<'a> {
    let mut alike: BTreeMap<Settings, Vec<&Attempt>> = BTreeMap::new();
    for &login in logins {
        let mut settings = login.context.settings.clone();
        settings.retain(|name, value| {
            !is_tuning(name, Some(value)) || mentions(&login.answer, name, value)
        });
        alike.entry(settings).or_default().push(login);
    }
    let mut answers = Answers::new();
    for (settings, mut logins) in alike {
        let was_accepted = logins.iter().any(|login| login.answer.failure.is_none());
        logins.retain(|login| {
            let (Some(failure), database) = (&login.answer.failure, &login.context.database) else {
                return true;
            };
            let is_in_use = || (log.observed.iter()).any(|each| each.step.context.database == *database);
            let is_chance = was_accepted || (failure.error.is_about_load() && is_in_use());
            if is_chance {
                warnings.insert(format!(
                    "the upstream refused a connection to {:?} ({}) and accepted another like it; replay accepts both",
                    database.as_deref().unwrap_or(DATABASE),
                    failure.error.field(b'M')
                ));
            }
            !is_chance
        });
        let notable = logins.iter().find(|login| !is_plain(&login.answer));
        answers.extend(
            notable
                .or(logins.first())
                .map(|login| (settings, &login.answer)),
        );
    }
    answers
}

/// Leaves out the settings that an answer does not depend on, since a driver takes some from its machine.
fn generalise(exact: Answers<'_>) -> Answers<'_> {
    let mut general = Answers::new();
    for (settings, &answer) in exact.iter().filter(|(_, answer)| !is_plain(answer)) {
        let mut mentioned = settings.clone();
        mentioned.retain(|name, value| mentions(answer, name, value));
        general.entry(mentioned).or_insert(answer);
    }
    let mut exact = Vec::from_iter(exact);
    exact.sort_by_key(|(settings, _)| settings.len());
    // Replay picks the entry with the most settings that a connection has too.
    for (settings, answer) in exact {
        let fits = |own: &Settings| {
            own.iter()
                .all(|(name, value)| settings.get(name) == Some(value))
        };
        let fitting = general.iter().filter(|(own, _)| fits(own));
        let picked = fitting.max_by_key(|(own, _)| (own.len(), *own));
        if picked.map_or(!is_plain(answer), |(_, picked)| *picked != answer) {
            general.insert(settings, answer);
        }
    }
    general.retain(|settings, answer| !settings.is_empty() || !is_plain(answer));
    general
}

/// Whether a message quotes the setting's name or its value.
fn mentions(answer: &Answer, name: &str, value: &str) -> bool {
    let error = answer.failure.iter().map(|failure| &failure.error);
    error.chain(&answer.notices).any(|notice| {
        let message = notice.field(b'M').to_lowercase();
        let is_quoted = |text: &str| message.contains(&format!("\"{}\"", text.to_lowercase()));
        is_quoted(name) || is_quoted(value)
    })
}
