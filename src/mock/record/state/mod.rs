//! Finding the steps that relied on the state of their connection, and the steps that made that state.
//!
//! A pool hands a connection to the next task with all that the last one left on it. So having some state is
//! not relying on it: a step gets a need only if it uses the state, by name or through a definition in the database.
//! Each kind of state has a file here. `engine::session::holdings` explains the labels.

mod arguments;
mod locks;
mod sequences;
mod settings;
mod tables;

use std::collections::{BTreeSet, HashMap, HashSet};

use super::definitions::Definitions;
use super::log::Observed;
use crate::mock::engine::fixture::{Role, Step};
use crate::mock::engine::session::holdings::{
    ABSENT, ELSEWHERE, LOCK, SETTING, StateLabels, TABLE, slot_of,
};
use crate::mock::engine::session::{Context, Effect, Session, Status};
use crate::mock::engine::statement::Kind;

/// What the pass knows of one connection.
struct Connection {
    session: Session,
    /// The statements up to one ReadyForQuery that it is in.
    group: u64,
    /// The latest step that filled each slot.
    makers: HashMap<String, Maker>,
}

#[derive(Clone, Copy)]
struct Maker {
    transaction: Option<usize>,
    any_order_group: Option<usize>,
}

/// One execution, as the rules for each kind see it.
struct Execution<'a> {
    observed: &'a Observed,
    step: &'a Step,
    connection: &'a Connection,
    connections: &'a HashMap<usize, Connection>,
    any_order_group: Option<usize>,
    labels: StateLabels,
}

/// Gives the same number to the same key, so that equal state has one label.
#[derive(Default)]
struct Numbers(HashMap<String, HashMap<String, usize>>);

impl Numbers {
    fn of(&mut self, series: &str, key: &str) -> usize {
        let known = self.0.entry(series.into()).or_default();
        let next = known.len() + 1;
        *known.entry(key.into()).or_insert(next)
    }

    /// A number for state that is new each time. Concurrent tasks have no fixed order, so they share one.
    fn fresh(&mut self, series: &str, any_order_group: Option<usize>) -> usize {
        let key = match any_order_group {
            Some(group) => format!("group {group}"),
            None => self.0.get(series).map_or(0, HashMap::len).to_string(),
        };
        self.of(series, &key)
    }
}

impl Execution<'_> {
    fn holds(&self, slot: &str) -> bool {
        self.connection.session.holdings.label_in(slot).is_some()
    }

    fn is_held_elsewhere(&self, slot: &str) -> bool {
        let mut others = self.connections.values();
        !self.holds(slot) && others.any(|other| other.session.holdings.label_in(slot).is_some())
    }

    /// Needs what the connection has in `slot`. A transaction never changes its connection, so its own state is sure.
    fn need(&mut self, slot: &str) {
        let maker = self.connection.makers.get(slot);
        let is_own = maker.is_some_and(|maker| {
            maker.transaction.is_some() && maker.transaction == self.observed.transaction
        });
        let label = self.connection.session.holdings.label_in(slot);
        // An unlock must name its lock even so, as that releases it.
        if let Some(label) = label.filter(|_| !is_own || slot.starts_with(LOCK))
            && !self.labels.needs.iter().any(|need| need == label)
        {
            self.labels.needs.push(label.into());
        }
    }
}

/// Gives each step its labels. `groups` has the any-order group of each observation.
pub(super) fn label(
    observed: &mut [Observed],
    groups: &[Option<usize>],
    definitions: &Definitions,
) {
    let mut settings = settings::Settings::new(observed, groups, definitions);
    let mut locks = locks::Locks::new(observed, groups);
    let mut sequences = sequences::Sequences::new(observed);
    let mut tables = tables::Tables::default();
    let mut connections: HashMap<usize, Connection> = HashMap::new();
    for (each, &any_order_group) in observed.iter_mut().zip(groups) {
        if each.step.role == Role::Description {
            continue;
        }
        let connection = connections
            .entry(each.connection)
            .or_insert_with(|| Connection {
                session: Session::new(Context::default(), Default::default()),
                group: each.group,
                makers: HashMap::new(),
            });
        connection.reach(each);
        let mut execution = Execution {
            observed: each,
            step: &each.step,
            connection: &connections[&each.connection],
            connections: &connections,
            any_order_group,
            labels: StateLabels::default(),
        };
        if !each.step.is_refused_after_failure() {
            settings.visit(&mut execution);
            locks.visit(&mut execution);
            sequences.visit(&mut execution);
            tables.visit(&mut execution);
        }
        each.step.state = execution.labels;
        if !each.step.succeeds() {
            each.step.state.makes.clear();
        }
        if let Some(connection) = connections.get_mut(&each.connection) {
            connection.follow(each, any_order_group);
        }
    }
    drop_needs_of_leftovers(observed, groups);
    drop_unneeded(observed);
}

impl Connection {
    /// Follows what happened between the last observation and this one.
    fn reach(&mut self, each: &Observed) {
        let session = &mut self.session;
        let is_new_group = std::mem::replace(&mut self.group, each.group) != each.group;
        if is_new_group && session.status == Status::Idle {
            session.holdings.follow_effect(Effect::Commit);
        }
        // An error that belongs to no statement shows only in the tag of the commit.
        if each.step.statement.kind == Kind::Commit && each.step.answer.tag == "ROLLBACK" {
            session.abort();
        }
    }

    fn follow(&mut self, each: &Observed, any_order_group: Option<usize>) {
        let (session, step) = (&mut self.session, &each.step);
        if let Some(failure) = &step.answer.failure {
            session.fail(&step.statement, &failure.error);
            let effect = session.effect_of_error();
            return session.holdings.follow_effect(effect);
        }
        let (effect, level) = (session.succeed(&step.statement), session.level());
        let (holdings, request) = (&mut session.holdings, (&*step.statement, &step.params[..]));
        holdings.follow_endings(request, &step.state.needs, &|_, _| false, level);
        for label in &step.state.makes {
            holdings.make(label, None, level);
            let maker = Maker {
                transaction: each.transaction,
                any_order_group,
            };
            self.makers.insert(slot_of(label).into(), maker);
        }
        holdings.follow_effect(effect);
    }
}

/// A statement that concurrent tasks ran both with a setting and without it met the setting by chance.
fn drop_needs_of_leftovers(observed: &mut [Observed], groups: &[Option<usize>]) {
    let is_setting = |label: &String| label.starts_with(SETTING);
    let needs_setting = |each: &Observed| each.step.state.needs.iter().any(is_setting);
    if !observed.iter().any(needs_setting) {
        return;
    }
    let without: HashSet<(usize, String)> = (observed.iter().zip(groups))
        .filter(|(each, _)| !needs_setting(each))
        .filter_map(|(each, group)| Some(((*group)?, each.step.statement.shape())))
        .collect();
    for (each, group) in observed.iter_mut().zip(groups) {
        if group.is_some_and(|group| without.contains(&(group, each.step.statement.shape()))) {
            each.step.state.needs.retain(|label| !is_setting(label));
        }
    }
}

/// Leaves out the kinds of state that no step needs.
fn drop_unneeded(observed: &mut [Observed]) {
    fn kind(label: &str) -> &str {
        let label = label.strip_prefix(ABSENT).unwrap_or(label);
        let label = label.strip_suffix(ELSEWHERE).unwrap_or(label);
        let mut numbered = [LOCK, TABLE].into_iter();
        (numbered.find(|prefix| label.starts_with(prefix))).unwrap_or(slot_of(label))
    }
    let needs = observed.iter().flat_map(|each| &each.step.state.needs);
    let needed: HashSet<String> = needs.map(|label| kind(label).into()).collect();
    for each in observed {
        let makes = &mut each.step.state.makes;
        makes.retain(|label| needed.contains(kind(label)));
    }
}

/// Numbers the keys that `keys_of` finds. Those of an any-order group are sorted, so that the schedule does not show.
fn number_in_advance(
    observed: &[Observed],
    groups: &[Option<usize>],
    keys_of: impl Fn(&Step) -> Vec<(String, String)>,
) -> Numbers {
    let mut first_of_group = HashMap::new();
    let mut keys = BTreeSet::new();
    for (index, (each, group)) in observed.iter().zip(groups).enumerate() {
        let place = group.map_or(index, |group| *first_of_group.entry(group).or_insert(index));
        if each.step.role == Role::Execution {
            keys.extend(keys_of(&each.step).into_iter().map(|key| (place, key)));
        }
    }
    let mut numbers = Numbers::default();
    for (_, (series, key)) in keys {
        numbers.of(&series, &key);
    }
    numbers
}
