//! From the log to a fixture.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use indexmap::IndexMap;
use tokio_postgres::types::Type;

use super::catalog::oids;
use super::concurrency::overlap::{self, TimedUnit};
use super::concurrency::races;
use super::log::{Log, Observed};
use super::schema_versions::SchemaVersions;
use super::{catalog, definitions, housekeeping, logins, notifications, state};
use crate::mock::engine::fixture::{
    Column, Description, Fixture, Role, Step, Types, default_server,
};
use crate::mock::engine::statement::{Kind, Statement};
use crate::mock::engine::value::Value;
use crate::mock::engine::wire::backend::Field;

pub(super) fn assemble(mut log: Log, warnings: &mut BTreeSet<String>) -> Result<Fixture, String> {
    let used = log.observed.iter().flat_map(|each| each.raw.type_oids());
    let mut types = catalog::types(&log.types, used)?;
    let declares_types =
        (log.observed.iter()).any(|each| log.typed_statements.contains(&each.step.statement.key));
    log.observed
        .iter_mut()
        .for_each(|observed| decode(observed, &types));
    mark_undone(&mut log.observed);
    close_transactions(&mut log.observed, &log.continued);
    notifications::attribute(&mut log);
    oids::forget_unused_origins(&mut log.observed);

    let mut kept = housekeeping::assign_roles(&mut log);
    oids::forget_unused_type_oids(&log, &mut kept, &mut types);
    definitions::mark_ordered(&mut log);
    // A look-up that relied on its connection is a step, and steps decide the groups, so labels are given twice.
    let no_groups = vec![None; log.observed.len()];
    state::label(&mut log.observed, &no_groups, &log.definitions);
    for step in log.observed.iter_mut().map(|each| &mut each.step) {
        if !step.state.needs.is_empty() {
            step.role = Role::Execution;
        }
    }
    let schema_versions = SchemaVersions::new(&log.observed);
    let unordered_entries =
        housekeeping::place(&mut log.observed, &kept, &schema_versions, log.is_in_suite);
    let mut units = units(&log.observed, &kept);
    overlap::mark(&mut units, &log);
    for index in races::suspects(&units, &log) {
        log.observed[index].step.may_race = true;
    }
    let mut groups = no_groups;
    for unit in &units {
        (unit.steps.iter()).for_each(|&index| groups[index] = unit.any_order_group);
    }
    if groups.iter().any(Option::is_some) {
        state::label(&mut log.observed, &groups, &log.definitions);
    }
    let clear_starts = Some(overlap::clear_starts(&units));

    let mut after: HashMap<Option<usize>, Vec<Step>> = HashMap::new();
    for (anchor, index) in unordered_entries {
        after
            .entry(anchor)
            .or_default()
            .push(log.observed[index].step.clone());
    }
    for (anchor, step) in logins::entries(&log, warnings) {
        after.entry(anchor).or_default().push(step);
    }
    // Connections send their housekeeping in a different order in each run, so sort it.
    after.values_mut().for_each(|entries| {
        entries.sort_by_cached_key(|step| (step.sql.clone(), sort_key(&step.params)))
    });
    let mut observed: Vec<Option<Step>> = log
        .observed
        .into_iter()
        .map(|observed| Some(observed.step))
        .collect();
    let mut steps = Vec::new();
    for unit in units {
        for index in unit.steps {
            let entries = observed[index]
                .take()
                .into_iter()
                .chain(after.remove(&Some(index)).unwrap_or_default());
            steps.extend(entries.map(|step| Step {
                any_order_group: unit.any_order_group,
                ..step
            }));
        }
    }
    let defaults = default_server();
    log.server
        .retain(|name, value| defaults.get(name) != Some(value));
    Ok(Fixture {
        server: log.server,
        declares_types,
        types,
        housekeeping: after.remove(&None).unwrap_or_default(),
        steps,
        clear_starts,
        ..Fixture::default()
    })
}

/// A parameter in the key by which housekeeping entries of one statement are sorted.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum ParamKey {
    /// The bytes in decimal, and a closing bracket.
    Binary(String),
    Null,
    /// The escaped text, and a closing quote.
    Text(String),
    /// Follows the last parameter.
    End,
}

/// The order is arbitrary, but saved fixtures have it, so another would show up in their diffs.
fn sort_key(params: &[Value]) -> Vec<ParamKey> {
    let key = |value: &Value| match value {
        Value::Binary(bytes) => {
            let decimals: Vec<String> = bytes.iter().map(u8::to_string).collect();
            ParamKey::Binary(decimals.join(",") + "]")
        }
        Value::Null => ParamKey::Null,
        Value::Text(text) => {
            let mut escaped = String::new();
            for character in text.chars() {
                match character {
                    '\'' => escaped.push(character),
                    _ => escaped.extend(character.escape_debug()),
                }
            }
            ParamKey::Text(escaped + "\"")
        }
    };
    params.iter().map(key).chain([ParamKey::End]).collect()
}

/// Reads the raw values, now that their types are known.
pub(super) fn decode(observed: &mut Observed, types: &Types) {
    let Observed { step, raw, .. } = observed;
    let column = |field: &Field| Column {
        name: field.name.clone(),
        ty: types.by_oid(field.type_oid),
        modifier: field.modifier,
        origin: (field.table != 0).then_some((field.table, field.number)),
    };
    let description = Description {
        param_types: raw
            .param_oids
            .iter()
            .map(|&oid| types.by_oid(oid))
            .collect(),
        columns: raw
            .fields
            .as_ref()
            .map(|fields| fields.iter().map(column).collect()),
    };
    let param = |(index, (bytes, ty)): (usize, (&Option<bytes::Bytes>, &Type))| {
        Value::from_wire(
            bytes.as_deref(),
            raw.param_formats.get(index),
            ty,
            raw.encoding,
        )
        .canonical(ty)
    };
    step.params = raw
        .params
        .iter()
        .zip(&description.param_types)
        .enumerate()
        .map(param)
        .collect();
    step.statement
        .sort_listed(&mut step.params, &description.param_types);
    let (fields, columns) = (
        raw.fields.as_deref().unwrap_or_default(),
        description.columns.as_deref().unwrap_or_default(),
    );
    for row in std::mem::take(&mut raw.rows) {
        let cells = row.iter().zip(fields).zip(columns);
        let values = cells.map(|((bytes, field), column)| {
            Value::from_wire(bytes.as_deref(), field.format, &column.ty, raw.encoding)
        });
        step.answer.rows.push(values.collect());
    }
    step.description = Arc::new(description);
    if step.answer.tag.is_empty() {
        step.answer.tag = step.default_tag();
    }
}

/// Statements that are sent together share an implicit transaction, which an error rolls back.
fn mark_undone(observed: &mut [Observed]) {
    // By connection: its latest group, and the steps of that from the first write on.
    let mut pending: HashMap<usize, (u64, Vec<usize>)> = HashMap::new();
    for index in 0..observed.len() {
        let each = &observed[index];
        let (group, steps) = pending.entry(each.connection).or_default();
        if std::mem::replace(group, each.group) != each.group || each.transaction.is_some() {
            steps.clear();
        }
        let statement = &each.step.statement;
        let writes = statement.kind == Kind::Write || statement.changes_schema();
        if each.step.role != Role::Execution || each.transaction.is_some() {
            continue;
        } else if !each.step.succeeds() {
            steps
                .drain(..)
                .for_each(|step| observed[step].step.answer.undone = true);
        } else if statement.ends_transaction() {
            steps.clear();
        } else if writes || (statement.kind == Kind::Read && !steps.is_empty()) {
            steps.push(index);
        }
    }
}

/// Ends with a ROLLBACK each transaction that its connection left open, as the server did. Those that are
/// `continued` in another fixture get one too, marked as such.
fn close_transactions(observed: &mut Vec<Observed>, continued: &HashSet<usize>) {
    let mut last_of: IndexMap<usize, usize> = IndexMap::new();
    for (index, each) in observed
        .iter()
        .enumerate()
        .filter(|(_, each)| each.step.role == Role::Execution)
    {
        last_of.extend(each.transaction.map(|transaction| (transaction, index)));
    }
    for (transaction, last) in last_of {
        let last = &observed[last];
        if !last.step.ends_transaction() {
            let mut step = Step::new("ROLLBACK".into(), Arc::new(Statement::parse("ROLLBACK")));
            (step.context, step.answer.tag) = (last.step.context.clone(), step.default_tag());
            step.is_continued = continued.contains(&transaction);
            let (raw, span) = (last.raw.clone(), last.span.clone());
            observed.push(Observed {
                step,
                raw,
                connection: last.connection,
                group: last.group,
                transaction: Some(transaction),
                span,
                depends_on_local_settings: false,
                is_in_transaction: true,
                is_undone: false,
            });
        }
    }
}

/// The transactions and lone statements, in the order they started. Empty transactions are left out.
fn units(observed: &[Observed], kept: &[bool]) -> Vec<TimedUnit> {
    let mut grouped: IndexMap<usize, Vec<usize>> = IndexMap::new();
    for (index, each) in observed.iter().enumerate() {
        if kept[index] && each.step.role == Role::Execution {
            grouped
                .entry(each.transaction.unwrap_or(index))
                .or_default()
                .push(index);
        }
    }
    let is_work = |&index: &usize| !observed[index].is_framing();
    let with_work = grouped
        .into_values()
        .filter(|steps| steps.iter().any(is_work));
    let mut units: Vec<TimedUnit> = with_work
        .map(|steps| TimedUnit::new(steps, observed))
        .collect();
    units.sort_by_key(|unit| unit.span.start);
    units
}
