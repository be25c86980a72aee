//! One fixture that replays the new run, with as much of the old one as still holds.

use std::collections::{HashMap, HashSet};

use super::compare::{Comparison, SOURCE_FIELDS, major_version};
use super::layout::{Layout, SignedStep, entries};
use super::names::{definers, take_name};
use super::order::arrange;
use super::pairing::{Counterpart, Pairing};
use super::pieces::{Class, Key};
use super::renaming::Renaming;
use super::translate::{Translator, place_unpaired, retype};
use crate::mock::engine::fixture::{Fixture, Step, Types, default_server};
use crate::mock::engine::session::Settings;
use crate::mock::engine::statement::Kind;
use crate::mock::engine::template::Variables;

/// Why the old values cannot be kept.
pub(super) enum Obstacle {
    Values(Class),
    Everything,
}

/// An entry of the merged fixture, and where it comes from.
#[derive(Clone, Copy)]
struct Slot<'a> {
    old: Option<&'a Step>,
    new: Option<&'a Step>,
    is_same: bool,
    /// The new execution's any-order group in the merged fixture.
    any_order_group: Option<usize>,
}

pub(super) fn merge(
    old: &Fixture,
    new: &Fixture,
    renaming: &mut Renaming,
) -> Result<Fixture, Obstacle> {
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
    let (slots, at_start) = slots(&before, &after, &pairing, &mut comparison);
    let is_steady = pairing.is_whole(&before) && slots.iter().all(|slot| slot.is_same);
    if renaming.was_lenient && !is_steady {
        let is_generated = |class| {
            renaming
                .generated
                .values()
                .any(|key| key.class() == Some(class))
        };
        return Err([Class::Clocks, Class::Uuids]
            .into_iter()
            .find(|class| is_generated(*class))
            .map_or(Obstacle::Everything, Obstacle::Values));
    }
    if !is_steady {
        place_unpaired(new, renaming).map_err(Obstacle::Values)?;
    }
    let keeps_old_only = slots.iter().any(|slot| slot.new.is_none());
    let (variables, names) = variables(old, new, renaming, keeps_old_only);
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
            (before, Some(step)) => (changed(before, step, &translator)?, &new.types),
            _ => continue,
        };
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
    Ok(Fixture {
        server: server(old, new),
        types,
        variables,
        housekeeping: steps,
        steps: later,
        ..new.clone()
    })
}

/// The entries in their order, and how many of them hold from the start.
fn slots<'a>(
    old: &Layout<'a>,
    new: &Layout<'a>,
    pairing: &Pairing,
    comparison: &mut Comparison,
) -> (Vec<Slot<'a>>, usize) {
    let old_of = |step: usize| match pairing.steps[step] {
        Counterpart::Same(at) | Counterpart::Changed(at) => Some(at),
        Counterpart::None => None,
    };
    let mut executions = Vec::new();
    // How many of them come before an entry that stood after so many of the old or new ones.
    let (mut old_places, mut new_places) = (HashMap::from([(0, 0)]), HashMap::from([(0, 0)]));
    for (unit, any_order_group) in arrange(old, new, pairing) {
        let mut steps: Vec<usize> = new.units[unit].steps.clone().collect();
        let is_index = |at: &usize| new.executions[*at].step.statement.kind == Kind::CreateIndex;
        steps
            .chunk_by_mut(|a, b| is_index(a) && is_index(b))
            .for_each(|run| run.sort_by_key(|at| old_of(*at).unwrap_or(usize::MAX)));
        for at in steps {
            let (before, is_same) = (
                old_of(at),
                matches!(pairing.steps[at], Counterpart::Same(_)),
            );
            executions.push(Slot {
                old: before.map(|at| old.executions[at].step),
                new: Some(new.executions[at].step),
                is_same,
                any_order_group,
            });
            old_places.extend(before.map(|at| (at + 1, executions.len())));
            // After indexes in any order, what counts is how many were made.
            new_places.insert(
                at + 1,
                if is_index(&at) && any_order_group.is_none() {
                    at + 1
                } else {
                    executions.len()
                },
            );
        }
    }
    let mut candidates: HashMap<(usize, u64), Vec<usize>> = HashMap::new();
    for (at, entry) in old.unordered_entries.iter().enumerate() {
        if let Some(place) = old_places.get(&entry.after) {
            candidates
                .entry((*place, entry.signature))
                .or_default()
                .push(at);
        }
    }
    // By place, and then by index among the old entries.
    let mut unordered_entries: Vec<(usize, usize, Slot)> = Vec::new();
    let mut used = HashSet::new();
    let mut is_steady = pairing.is_whole(old);
    for SignedStep {
        step,
        signature,
        after,
    } in &new.unordered_entries
    {
        let place = new_places[after];
        let candidates = candidates
            .get(&(place, *signature))
            .map_or(&[][..], Vec::as_slice);
        let unused = || candidates.iter().copied().filter(|at| !used.contains(at));
        let same = unused().find(|at| comparison.same_step(old.unordered_entries[*at].step, step));
        let before = same.or_else(|| {
            unused().find(|at| {
                comparison.attempt(|this| this.same_request(old.unordered_entries[*at].step, step))
            })
        });
        if let Some(at) = before.filter(|_| same.is_none()) {
            comparison.learn(old.unordered_entries[at].step, step, |_, _, _| {});
            is_steady = false;
        }
        // Another connection's name for the same prepared statement.
        if before.is_none()
            && step.statement.kind == Kind::Prepare
            && candidates
                .iter()
                .any(|at| comparison.same_step(old.unordered_entries[*at].step, step))
            && pairing.is_whole(old)
        {
            continue;
        }
        used.extend(before);
        let slot = Slot {
            old: before.map(|at| old.unordered_entries[at].step),
            new: Some(step),
            is_same: same.is_some(),
            any_order_group: None,
        };
        unordered_entries.push((place, before.unwrap_or(usize::MAX), slot));
    }
    // What this run did not need stays, since the next may; unless a change may have outdated it.
    // A run that was not refused, or heard no notice, has outdated the entry for that login.
    for (at, entry) in old
        .unordered_entries
        .iter()
        .enumerate()
        .filter(|(at, entry)| is_steady && !used.contains(at) && !entry.step.is_login())
    {
        let slot = Slot {
            old: Some(entry.step),
            new: None,
            is_same: true,
            any_order_group: None,
        };
        unordered_entries.extend(old_places.get(&entry.after).map(|place| (*place, at, slot)));
    }
    unordered_entries.sort_by_key(|(place, at, _)| (*place, *at));
    let at_start = unordered_entries.partition_point(|(place, ..)| *place == 0);
    let mut unordered_entries = unordered_entries.into_iter().peekable();
    let mut slots: Vec<Slot> = Vec::new();
    for place in 0..=executions.len() {
        let any_order_group = slots.last().and_then(|slot| slot.any_order_group);
        while let Some((_, _, slot)) = unordered_entries.next_if(|(own, ..)| *own == place) {
            slots.push(Slot {
                any_order_group,
                ..slot
            });
        }
        slots.extend(executions.get(place));
    }
    (slots, at_start)
}

/// `new` in the old fixture's terms, with whatever of `old` does not count.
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

/// Makes each invented name mean what it did in the new run: by the old names if that works, else by the new.
fn repair_names(steps: &mut [Step], slots: &[Slot], new: &Fixture, translator: &Translator) {
    let news = entries(new);
    let positions: HashMap<*const Step, usize> = slots
        .iter()
        .zip(0..)
        .filter_map(|(slot, at)| Some((std::ptr::from_ref(slot.new?), at)))
        .collect();
    let position = |index: usize| positions.get(&std::ptr::from_ref(news[index])).copied();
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

/// The merged fixture's variables, and the name there of each new one.
fn variables(
    old: &Fixture,
    new: &Fixture,
    renaming: &Renaming,
    keeps_unpaired: bool,
) -> (Variables, Vec<String>) {
    let is_kept =
        |at: &usize| keeps_unpaired || renaming.to_new.exact.contains_key(&Key::Variable(*at));
    let kept = old
        .variables
        .0
        .iter()
        .enumerate()
        .filter(|(at, _)| is_kept(at));
    let mut merged = Variables(
        kept.map(|(_, (name, variable))| (name.clone(), variable.clone()))
            .collect(),
    );
    let mut names = Vec::new();
    for (at, (name, variable)) in new.variables.0.iter().enumerate() {
        if let Some(Key::Variable(before)) = renaming.to_old.get(Key::Variable(at)) {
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
            .find(|name| !merged.0.contains_key(name))
            .unwrap_or_default();
        merged.0.insert(free.clone(), variable.clone());
        names.push(free);
    }
    // Stand-ins are numbered, and two secrets must not share one.
    let stand_ins: Vec<_> = merged
        .0
        .values()
        .filter_map(|variable| variable.stand_in.as_ref())
        .collect();
    let has_new_secret = names
        .iter()
        .any(|name| !old.variables.0.contains_key(name) && merged.0[name].is_secret());
    if has_new_secret && stand_ins.iter().collect::<HashSet<_>>().len() < stand_ins.len() {
        for (name, variable) in names.iter().zip(new.variables.0.values()) {
            merged.0[name].stand_in.clone_from(&variable.stand_in);
        }
    }
    (merged, names)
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
