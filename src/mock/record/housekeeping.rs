//! Separating the test's own work from housekeeping, and keeping each housekeeping entry once.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::log::{Log, Observed};
use super::schema_versions::{Anchor, SchemaVersions};
use crate::mock::engine::fixture::{Answer, Phase, Role, Step};
use crate::mock::engine::replay::needs_no_fixture;
use crate::mock::engine::session::ClientKind;
use crate::mock::engine::statement::{Kind, Subject};
use crate::mock::engine::type_lookup::TypeLookup;

/// Gives each observation its role, and returns which to keep. Replay can answer the others by itself.
pub(super) fn assign_roles(log: &mut Log) -> Vec<bool> {
    let retried = retried_stale_plans(&log.observed);
    let assign = |(index, each): (usize, &mut Observed)| {
        let (client_kind, step) = (log.connections[each.connection].client_kind, &mut each.step);
        if step.role == Role::Description {
            return !describes_itself(step, client_kind);
        }
        if !step.succeeds() {
            return !step.is_refused_after_failure() && !retried.contains(&index);
        }
        let is_housekeeping = matches!(
            step.statement.kind,
            Kind::Set(_) | Kind::Prepare | Kind::Lookup(_)
        );
        if is_housekeeping && !each.depends_on_local_settings {
            step.role = Role::Housekeeping;
        }
        !needs_no_fixture(&step.statement, client_kind)
    };
    log.observed.iter_mut().enumerate().map(assign).collect()
}

fn describes_itself(step: &Step, client_kind: ClientKind) -> bool {
    matches!(
        step.statement.kind,
        Kind::Begin | Kind::Commit | Kind::Rollback
    ) || step.statement.is_about_savepoint()
        || needs_no_fixture(&step.statement, client_kind)
        || TypeLookup::parse(&step.sql)
            .is_some_and(|lookup| lookup.description().returns_the_same(&step.description))
}

/// Stale-plan errors outside a transaction that the driver retried. They depend on its statement cache, not on the
/// test.
fn retried_stale_plans(observed: &[Observed]) -> HashSet<usize> {
    let mut stale: HashMap<usize, usize> = HashMap::new();
    let mut retried = HashSet::new();
    for (index, each) in observed
        .iter()
        .enumerate()
        .filter(|(_, each)| each.step.role == Role::Execution)
    {
        let step = &each.step;
        if let Some(&failed) = stale.get(&each.connection) {
            let before = &observed[failed].step;
            if before.statement.key == step.statement.key && before.params == step.params {
                retried.insert(failed);
            }
            if !matches!(
                step.statement.kind,
                Kind::Deallocate | Kind::DeallocateAll | Kind::Lookup(_) | Kind::Set(_)
            ) {
                stale.remove(&each.connection);
            }
        }
        if each.transaction.is_none()
            && step
                .answer
                .failure
                .as_ref()
                .is_some_and(|failure| failure.error.is_stale_plan())
        {
            stale.insert(each.connection, index);
        }
    }
    retried
}

/// The housekeeping and descriptions that the fixture needs, and where each stands.
/// A look-up whose answer changes while the schema does not becomes ordinary steps.
pub(super) fn place(
    observed: &mut [Observed],
    kept: &[bool],
    schema_versions: &SchemaVersions,
    is_in_suite: bool,
) -> Vec<(Anchor, usize)> {
    let with_role = |role| {
        (0..observed.len())
            .filter(|&index| kept[index] && observed[index].step.role == role)
            .collect::<Vec<_>>()
    };
    let (housekeeping, descriptions) =
        (with_role(Role::Housekeeping), with_role(Role::Description));
    let mut requests: IndexMap<_, Vec<usize>> = IndexMap::new();
    let mut prepares = Vec::new();
    for index in housekeeping {
        let step = &observed[index].step;
        if step.statement.kind == Kind::Prepare {
            prepares.push(index);
            continue;
        }
        let settings = step
            .description
            .columns
            .is_some()
            .then_some(&step.context.settings);
        requests
            .entry((
                &step.statement.key,
                &step.params,
                &step.context.database,
                settings,
            ))
            .or_default()
            .push(index);
    }
    let mut placed = Vec::new();
    let mut unsteady = Vec::new();
    for occurrences in requests.into_values() {
        match distinct_answers(observed, &occurrences, schema_versions, is_in_suite) {
            Some(distinct) => placed.extend(distinct),
            None => unsteady.extend(occurrences),
        }
    }
    unsteady
        .into_iter()
        .for_each(|index| observed[index].step.role = Role::Execution);
    placed.extend(distinct_prepares(observed, kept, &prepares));
    placed.extend(needed_descriptions(
        observed,
        kept,
        &descriptions,
        schema_versions,
    ));
    placed
}

/// `None` if the answer changed with no change of the schema.
fn distinct_answers(
    observed: &[Observed],
    occurrences: &[usize],
    schema_versions: &SchemaVersions,
    is_in_suite: bool,
) -> Option<Vec<(Anchor, usize)>> {
    let answer = |index: usize| -> &Answer { &observed[index].step.answer };
    let Kind::Lookup(subject) = observed[occurrences[0]].step.statement.kind else {
        // A SET is reported only where it changes something.
        let reporting = occurrences
            .iter()
            .find(|&&index| !answer(index).reports.is_empty());
        return Some(vec![(None, *reporting.unwrap_or(&occurrences[0]))]);
    };
    let mut by_anchor: IndexMap<Anchor, usize> = IndexMap::new();
    for &index in occurrences {
        let first = by_anchor
            .entry(schema_versions.anchor(observed, index))
            .or_insert(index);
        if schema_versions.races(&observed[*first].span) {
            *first = index;
        } else if answer(*first) != answer(index) && !schema_versions.races(&observed[index].span) {
            return None;
        }
    }
    let mut distinct: Vec<(Anchor, usize)> = by_anchor.into_iter().collect();
    if subject != Subject::Tables {
        distinct.dedup_by_key(|(_, index)| answer(*index));
        distinct[0].0.take_if(|_| !is_in_suite);
    }
    Some(distinct)
}

/// Keeps each `PREPARE` once, and again wherever its name is reused for another statement.
fn distinct_prepares(
    observed: &[Observed],
    kept: &[bool],
    prepares: &[usize],
) -> Vec<(Anchor, usize)> {
    let mut meanings: HashMap<&str, &Step> = HashMap::new();
    let mut placed = Vec::new();
    for &index in prepares {
        let step = &observed[index].step;
        let name = step.statement.name.as_ref().map_or("", |name| &name.text);
        let is_work = |&before: &usize| {
            let each = &observed[before];
            kept[before] && each.step.role == Role::Execution && !each.is_framing()
        };
        match meanings.insert(name, step) {
            None => placed.push((None, index)),
            Some(old)
                if (&old.statement.key, &old.context) == (&step.statement.key, &step.context) => {}
            Some(_) => placed.push(((0..index).rfind(is_work), index)),
        }
    }
    placed
}

/// The descriptions that must be kept, because no execution of the same statement can answer for them.
fn needed_descriptions(
    observed: &[Observed],
    kept: &[bool],
    descriptions: &[usize],
    schema_versions: &SchemaVersions,
) -> Vec<(Anchor, usize)> {
    let mut known: HashMap<&str, Vec<(Anchor, &Step)>> = HashMap::new();
    for (index, each) in observed.iter().enumerate() {
        if kept[index] && each.step.role != Role::Description && !each.step.fails_at(Phase::Parse) {
            let entry = (schema_versions.anchor(observed, index), &each.step);
            let entries = known.entry(&each.step.statement.key).or_default();
            if entries
                .last()
                .is_none_or(|last| (last.0, &last.1.description) != (entry.0, &entry.1.description))
            {
                entries.push(entry);
            }
        }
    }
    let mut placed = Vec::new();
    for &index in descriptions {
        let (anchor, step) = (
            schema_versions.anchor(observed, index),
            &observed[index].step,
        );
        let entries = known.entry(&step.statement.key).or_default();
        let agrees = |(_, other): &(Anchor, &Step)| other.description == step.description;
        let is_covered = entries
            .iter()
            .any(|entry| entry.0 == anchor && agrees(entry))
            || (!entries.is_empty() && entries.iter().all(agrees));
        if !is_covered {
            entries.push((anchor, step));
            placed.push((anchor, index));
        }
    }
    placed
}
