//! OIDs differ from one recording to the next, so a fixture keeps them only where a client has handled them.

use std::collections::HashSet;
use std::sync::Arc;

use crate::mock::engine::fixture::{Role, Step, Types};
use crate::mock::engine::type_lookup::TypeLookup;
use crate::mock::engine::value::Value;
use crate::mock::record::log::{Log, Observed};

/// Drops each column's table and number, unless a client sent that table's OID back.
pub(crate) fn forget_unused_origins(observed: &mut [Observed]) {
    let sent: HashSet<u32> = observed
        .iter()
        .flat_map(|each| request_numbers(&each.step))
        .collect();
    for each in observed {
        let columns = Arc::make_mut(&mut each.step.description)
            .columns
            .iter_mut()
            .flatten();
        columns.for_each(|column| {
            column.origin = column.origin.filter(|(table, _)| sent.contains(table))
        });
    }
}

/// Drops the look-ups that `types` answers, and then the types' OIDs, unless anything else holds one.
pub(crate) fn forget_unused_type_oids(log: &Log, kept: &mut [bool], types: &mut Types) {
    if types.definitions.is_empty() || log.keeps_type_oids {
        return;
    }
    let is_answered = |each: &Observed| {
        each.step.role == Role::Housekeeping && is_answered_by(&each.step, log, types)
    };
    let answered: Vec<bool> = log.observed.iter().map(is_answered).collect();
    let oids: HashSet<u32> = log
        .types
        .values()
        .flat_map(|ty| [ty.oid, ty.array, ty.relation])
        .filter(|&oid| oid != 0)
        .collect();
    let holds_oid = |step: &Step| {
        let values = || step.params.iter().chain(step.answer.rows.iter().flatten());
        let mut numbers =
            request_numbers(step).chain(step.answer.rows.iter().flatten().flat_map(value_numbers));
        // Binary arrays and records name the types of their parts.
        numbers.any(|number| oids.contains(&number))
            || values()
                .any(|value| matches!(value, Value::Binary(bytes) if holds_any(bytes, &oids)))
            || step.copy.as_ref().is_some_and(|copy| copy.binary)
    };
    let mut others = log
        .observed
        .iter()
        .enumerate()
        .filter(|(index, _)| kept[*index] && !answered[*index]);
    if others.any(|(_, each)| holds_oid(&each.step)) {
        return;
    }
    kept.iter_mut()
        .zip(answered)
        .for_each(|(kept, answered)| *kept &= !answered);
    for definition in types.definitions.values_mut() {
        if definition.oid.is_some_and(|oid| oids.contains(&oid)) {
            (definition.oid, definition.array_oid) = (None, None);
        }
    }
}

fn is_answered_by(step: &Step, log: &Log, types: &Types) -> bool {
    // In replay a composite's relation has the OID of its type.
    let as_in_replay = |value: &Value| {
        let is_its_relation = |ty: &&super::CatalogType| {
            ty.relation != 0 && *value == Value::Text(ty.relation.to_string())
        };
        log.types
            .values()
            .find(is_its_relation)
            .map_or_else(|| value.clone(), |ty| Value::Text(ty.oid.to_string()))
    };
    TypeLookup::parse(&step.sql).is_some_and(|lookup| {
        let params: Vec<Value> = step.params.iter().map(as_in_replay).collect();
        let rows = step
            .answer
            .rows
            .iter()
            .map(|row| row.iter().map(as_in_replay).collect())
            .collect();
        lookup.description().returns_the_same(&step.description)
            && lookup.rows(types, &params) == Some(rows)
    })
}

fn holds_any(bytes: &[u8], oids: &HashSet<u32>) -> bool {
    bytes
        .array_windows()
        .any(|word| oids.contains(&u32::from_be_bytes(*word)))
}

fn request_numbers(step: &Step) -> impl Iterator<Item = u32> {
    numbers(&step.sql).chain(step.params.iter().flat_map(value_numbers))
}

fn value_numbers(value: &Value) -> impl Iterator<Item = u32> {
    numbers(if let Value::Text(text) = value {
        text
    } else {
        ""
    })
}

fn numbers(text: &str) -> impl Iterator<Item = u32> {
    text.split(|character: char| !character.is_ascii_digit())
        .filter_map(|digits| digits.parse().ok())
}
