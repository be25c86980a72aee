//! Invented names: of savepoints, cursors and prepared statements.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use crate::mock::engine::fixture::Step;
use crate::mock::engine::statement::{Kind, NameSpace, Words};
use crate::mock::engine::template::Variables;
use crate::sql::quote_identifier;

/// For each entry, the entry that defined the name it uses.
pub(super) fn definers(entries: &[&Step]) -> Vec<Option<usize>> {
    let mut savepoints: Vec<(&str, usize)> = Vec::new();
    let mut others: HashMap<(NameSpace, &str), usize> = HashMap::new();
    let mut definers = vec![None; entries.len()];
    for (index, step) in entries.iter().enumerate() {
        let is_chain = matches!(step.statement.kind, Kind::Chain { .. });
        if step.ends_transaction() || (is_chain && step.succeeds()) {
            savepoints.clear();
        }
        let Some(name) = &step.statement.name else {
            continue;
        };
        match step.statement.kind {
            Kind::Savepoint => savepoints.push((&name.text, index)),
            Kind::Declare | Kind::Prepare => drop(others.insert((name.space, &name.text), index)),
            _ if name.space != NameSpace::Savepoint => {
                definers[index] = others.get(&(name.space, &name.text)).copied()
            }
            _ => {
                if let Some(at) = savepoints
                    .iter()
                    .rposition(|(saved, _)| *saved == name.text)
                {
                    definers[index] = Some(savepoints[at].1);
                    savepoints.truncate(at + usize::from(step.statement.kind == Kind::RollbackTo));
                }
            }
        }
    }
    definers
}

/// For each entry, what its name means, however it is spelled.
pub(super) fn meanings(entries: &[&Step], variables: &Variables) -> Vec<u64> {
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    let meaning =
        |(index, definer): (usize, Option<usize>)| match (definer, &entries[index].statement) {
            (Some(definer), _) => {
                let kind = &entries[definer].statement.kind;
                let later = entries[definer..index]
                    .iter()
                    .filter(|step| step.statement.kind == *kind && *kind != Kind::Prepare);
                let prepared = (*kind == Kind::Prepare)
                    .then(|| variables.anonymous(&entries[definer].statement.key));
                hasher.hash_one((prepared, later.count()))
            }
            (None, statement)
                if matches!(
                    statement.kind,
                    Kind::Savepoint | Kind::Declare | Kind::Prepare
                ) =>
            {
                0
            }
            (None, statement) => statement
                .name
                .as_ref()
                .map_or(0, |name| hasher.hash_one(&name.text)),
        };
    definers(entries)
        .into_iter()
        .enumerate()
        .map(meaning)
        .collect()
}

/// Gives `step` the name that `definer` has.
pub(super) fn take_name(step: &mut Step, definer: &Step, variables: &Variables) {
    let (Some(own), Some(name)) = (&step.statement.name, &definer.statement.name) else {
        return;
    };
    // The key leaves a gap where the name stands.
    let gap = step.statement.tokens().position(str::is_empty);
    let span = gap.and_then(|at| Some(Words::of(&step.sql).get(at)?.span.clone()));
    if let Some(span) = span.filter(|_| own != name) {
        let mut sql = step.sql.to_string();
        sql.replace_range(span, &quote_identifier(&name.text));
        (step.statement, step.sql) = (Arc::new(variables.statement(&sql)), sql.into());
    }
}
