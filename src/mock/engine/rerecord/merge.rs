//! Building the merged fixture: it replays the new run, and keeps as much of the old one as is still true.

use std::collections::{HashMap, HashSet};

use super::compare::{Comparison, SOURCE_FIELDS, major_version};
use super::layout::{Layout, entries};
use super::names::{definers, take_name};
use super::pairing::Pairing;
use super::pieces::{Class, Key};
use super::renaming::Renaming;
use super::server_times;
use super::slots::{Slot, Slots};
use super::translate::{Translator, place_unpaired, retype};
use crate::mock::engine::fixture::{Fixture, Step, Types, default_server};
use crate::mock::engine::session::Settings;
use crate::mock::engine::template::Variables;

/// Why the old values cannot be kept.
pub(super) enum Obstacle {
    /// The old values of this class cannot be kept. Another attempt without them may succeed.
    Values(Class),
    /// The new recording must be written as it is.
    Everything,
}

#[derive(Clone, Default)]
pub(crate) struct Merged {
    pub fixture: Fixture,
    /// What it calls each variable of the new run.
    pub names: HashMap<String, String>,
}

pub(super) fn merge(
    old: &Fixture,
    new: &Fixture,
    renaming: &mut Renaming,
) -> Result<Merged, Obstacle> {
    renaming.start_file(old);
    renaming.pair_types(&old.types, &new.types);
    let any_order = old.any_order && new.any_order;
    let (before, after) = (Layout::of(old, any_order), Layout::of(new, any_order));
    let mut comparison = Comparison {
        renaming,
        old: old.into(),
        new: new.into(),
    };
    let pairing = Pairing::find(&before, &after, &mut comparison);
    let Slots { slots, at_start } = Slots::of(&before, &after, &pairing, &mut comparison);
    let is_steady = pairing.is_whole(&before) && slots.iter().all(|slot| slot.is_same);
    let is_steady = is_steady && server_times::keep_their_order(old, new, renaming);
    if renaming.was_lenient && !is_steady {
        let has_uuids = renaming
            .generated
            .values()
            .any(|key| key.class() == Some(Class::Uuids));
        let has_ties =
            renaming.generated.tolerates_ties && new.variables.server_times().next().is_some();
        return Err(match (has_ties, has_uuids) {
            (true, _) => Obstacle::Values(Class::Ties),
            (_, true) => Obstacle::Values(Class::Uuids),
            _ => Obstacle::Everything,
        });
    }
    if !is_steady {
        place_unpaired(new, renaming).map_err(Obstacle::Values)?;
    }
    let keeps_old_only = slots.iter().any(|slot| slot.new.is_none());
    let MergedVariables {
        mut variables,
        names,
    } = variables(old, new, renaming, keeps_old_only);
    match is_steady {
        true => variables.by_name.clone_from(&old.variables.by_name),
        false => server_times::take_new_order(&mut variables, &new.variables, &names),
    }
    let translator = Translator {
        renaming,
        variables: &new.variables,
        names: &names,
        merged: &variables,
    };
    let types =
        types(old, new, &translator, keeps_old_only).ok_or(Obstacle::Values(Class::Oids))?;
    let mut steps = Vec::new();
    for slot in &slots {
        let (mut step, from) = match (slot.old, slot.new) {
            (Some(step), _) if slot.is_same => (step.clone(), &old.types),
            (before, Some(entry)) => (changed(before, entry.step, &translator)?, &new.types),
            _ => continue,
        };
        if let Some(entry) = slot.new.filter(|_| !is_steady) {
            let merged_name =
                |name: &String| Some(names[new.variables.id_of(name)?.index()].clone());
            step.reads_clock = entry
                .step
                .reads_clock
                .iter()
                .filter_map(merged_name)
                .collect();
        }
        retype(&mut step, from, &types).ok_or(Obstacle::Everything)?;
        steps.push(Step {
            any_order_group: slot.any_order_group,
            ..step
        });
    }
    if !is_steady {
        repair_names(&mut steps, &slots, new, &translator);
    }
    let later = steps.split_off(at_start);
    for (name, variable) in names.iter().zip(new.variables.values()) {
        if let Some(merged) = variables.by_name.get_mut(name) {
            merged.from.clone_from(&variable.from);
        }
    }
    let fixture = Fixture {
        server: server(old, new),
        types,
        variables,
        housekeeping: steps,
        steps: later,
        ..new.clone()
    };
    let names = new.variables.by_name.keys().cloned().zip(names).collect();
    Ok(Merged { fixture, names })
}

/// A new or changed step, with the old fixture's values in place of the new run's.
///
/// What does not count as a change is taken from `old`: the spelling of the SQL, and the place in
/// the server's source code that an error names.
fn changed(old: Option<&Step>, new: &Step, translator: &Translator) -> Result<Step, Obstacle> {
    if let Some(class) = translator.untranslatable_class(new) {
        return Err(Obstacle::Values(class));
    }
    let mut step = translator.step(new);
    let Some(old) = old else { return Ok(step) };
    if old.statement.key == step.statement.key
        && step.succeeds()
        && !step.sql.contains("/* redacted */")
        && step.statement.name.is_none()
    {
        (step.sql, step.statement) = (old.sql.clone(), old.statement.clone());
    }
    if let (Some(old), Some(new)) = (&old.answer.failure, &mut step.answer.failure)
        && (old.error.code(), old.error.field(b'R')) == (new.error.code(), new.error.field(b'R'))
    {
        let source = new
            .error
            .fields
            .iter_mut()
            .filter(|(code, _)| SOURCE_FIELDS.contains(code));
        source.for_each(|(code, text)| *text = old.error.field(*code).into());
    }
    Ok(step)
}

/// Makes each use of a savepoint, cursor or prepared statement refer to the same definition as in
/// the new run. Mixing old and new steps can break that, as in an old `SAVEPOINT a` with a new
/// `RELEASE b`. Each use first takes the name of its definition. If names then clash, all take the new run's.
fn repair_names(steps: &mut [Step], slots: &[Slot], new: &Fixture, translator: &Translator) {
    let news = entries(new);
    let positions: HashMap<usize, usize> = slots
        .iter()
        .zip(0..)
        .filter_map(|(slot, at)| Some((slot.new?.index, at)))
        .collect();
    let position = |index: usize| positions.get(&index).copied();
    let named = || (0..news.len()).filter(|index| news[*index].statement.name.is_some());
    let wanted = definers(&news);
    for index in named() {
        if let (Some(user), Some(definer)) = (position(index), wanted[index].and_then(position)) {
            let definer = steps[definer].clone();
            take_name(&mut steps[user], &definer, translator.merged);
        }
    }
    let got = definers(&steps.iter().collect::<Vec<_>>());
    let is_right = |index: usize| {
        position(index).is_none_or(|user| {
            wanted[index]
                .map(position)
                .is_none_or(|definer| definer.is_none_or(|definer| got[user] == Some(definer)))
        })
    };
    if !named().all(is_right) {
        for (index, at) in named().filter_map(|index| Some((index, position(index)?))) {
            take_name(&mut steps[at], news[index], translator.merged);
        }
    }
}

struct MergedVariables {
    variables: Variables,
    /// For each variable of the new run, its name in `variables`.
    names: Vec<String>,
}

/// Keeps the old name of each paired variable, and finds a free name for each new one.
fn variables(
    old: &Fixture,
    new: &Fixture,
    renaming: &Renaming,
    keeps_unpaired: bool,
) -> MergedVariables {
    let is_kept = |at: &usize| {
        keeps_unpaired
            || renaming
                .to_new
                .exact
                .contains_key(&Key::Variable((*at).into()))
    };
    let kept = old
        .variables
        .by_name
        .iter()
        .enumerate()
        .filter(|(at, _)| is_kept(at));
    let mut merged = Variables {
        by_name: kept
            .map(|(_, (name, variable))| (name.clone(), variable.clone()))
            .collect(),
        long_values_are_unique: false,
    };
    let mut names = Vec::new();
    for (at, (name, variable)) in new.variables.by_name.iter().enumerate() {
        if let Some(Key::Variable(before)) = renaming.to_old.get(Key::Variable(at.into())) {
            names.push(old.variables.name(before).into());
            continue;
        }
        let stem = name
            .trim_end_matches(|c: char| c.is_ascii_digit())
            .strip_suffix('_')
            .unwrap_or(name);
        let mut candidates = [name.clone()]
            .into_iter()
            .chain((2..).map(|count| format!("{stem}_{count}")));
        let free = candidates
            .find(|name| !merged.by_name.contains_key(name))
            .unwrap_or_default();
        merged.by_name.insert(free.clone(), variable.clone());
        names.push(free);
    }
    // Stand-ins are numbered, and two secrets must not share one.
    let stand_ins: Vec<_> = merged
        .by_name
        .values()
        .filter_map(|variable| variable.stand_in.as_ref())
        .collect();
    let has_new_secret = names
        .iter()
        .any(|name| !old.variables.by_name.contains_key(name) && merged.by_name[name].is_secret());
    if has_new_secret && stand_ins.iter().collect::<HashSet<_>>().len() < stand_ins.len() {
        for (name, variable) in names.iter().zip(new.variables.by_name.values()) {
            merged.by_name[name].stand_in.clone_from(&variable.stand_in);
        }
    }
    MergedVariables {
        variables: merged,
        names,
    }
}

fn types(
    old: &Fixture,
    new: &Fixture,
    translator: &Translator,
    keeps_unpaired: bool,
) -> Option<Types> {
    let mut definitions = old.types.definitions.clone();
    definitions.retain(|name, _| keeps_unpaired || new.types.definitions.contains_key(name));
    for (name, definition) in &new.types.definitions {
        let mut definition = definition.clone();
        let before = definitions
            .get(name)
            .filter(|_| keeps_unpaired && definition.oid.is_none());
        (definition.oid, definition.array_oid) = match before {
            Some(before) => (before.oid, before.array_oid),
            None => (
                definition.oid.map(|oid| translator.oid(oid)),
                definition.array_oid.map(|oid| translator.oid(oid)),
            ),
        };
        definitions.insert(name.clone(), definition);
    }
    Types::new(definitions).ok()
}

fn server(old: &Fixture, new: &Fixture) -> Settings {
    const VERSION: &str = "server_version";
    let major = |fixture: &Fixture| {
        let defaults = default_server();
        major_version(fixture.server.get(VERSION).unwrap_or(&defaults[VERSION])).map(String::from)
    };
    let mut server = new.server.clone();
    if major(old) == major(new) {
        server.remove(VERSION);
        server.extend(
            old.server
                .get_key_value(VERSION)
                .map(|(name, value)| (name.clone(), value.clone())),
        );
    }
    server
}
