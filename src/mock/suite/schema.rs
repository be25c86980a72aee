//! Whether two tests see the same schema: they do if the same statements changed it, in the same order.
//!
//! The digest is part of format 1, since fixtures store it as `schema_before`. What is hashed, how,
//! and which statements commute must all stay as they are. That is why only `CREATE INDEX`es commute
//! here, although replay lets `COMMENT ON`s swap too.

use super::name::stable_hash;
use crate::mock::engine::fixture::{Fixture, Role, Step};
use crate::mock::engine::statement::Kind;
use crate::mock::engine::value::Value;

/// A digest of the changes since the scratch database was made. `None` is an unknown schema, which matches no other.
pub(super) type Schema = Option<u64>;

pub(super) const FRESH: Schema = Some(0);

/// The changes that one fixture makes, counted as replay counts them.
pub(super) struct Changes {
    digests: Vec<ChangeDigest>,
    /// Whether replay enforces the order of the changes.
    is_ordered: bool,
    /// For each of the fixture's `steps`, how many changes come before it.
    pub schema_versions: Vec<usize>,
}

/// One statement that changed the schema.
struct ChangeDigest {
    digest: u64,
    is_index: bool,
}

impl Changes {
    pub(super) fn of(fixture: &Fixture) -> Self {
        let mut changes = Self {
            digests: Vec::new(),
            is_ordered: !fixture.any_order,
            schema_versions: Vec::new(),
        };
        let mut at_begin = None;
        for step in &fixture.steps {
            let schema_version = changes.digests.len();
            changes.schema_versions.push(schema_version);
            if step.role != Role::Execution {
                continue;
            }
            if step.moves_schema(at_begin.is_some_and(|before| before != schema_version)) {
                changes.add(step);
            }
            if step.statement.kind == Kind::Begin && step.succeeds() {
                at_begin.get_or_insert(schema_version);
            } else if step.ends_transaction() {
                at_begin = None;
            }
        }
        changes
    }

    pub(super) fn count(&self) -> usize {
        self.digests.len()
    }

    /// The schema after all changes.
    pub(super) fn after(&self, start: Schema) -> Schema {
        self.apply(start, self.count())
    }

    /// The schema after the first `schema_version` changes.
    pub(super) fn apply(&self, start: Schema, schema_version: usize) -> Schema {
        let is_known = self.is_ordered || schema_version == 0 || schema_version == self.count();
        let passed = self.digests.get(..schema_version).filter(|_| is_known)?;
        Some(
            passed
                .iter()
                .fold(start?, |schema, &ChangeDigest { digest, is_index }| {
                    if is_index {
                        // Indexes may be made in any order.
                        schema.wrapping_add(digest)
                    } else {
                        stable_hash(schema, &digest.to_string())
                    }
                }),
        )
    }

    fn add(&mut self, step: &Step) {
        let database = step.context.database.as_deref().unwrap_or_default();
        let search_path = step.context.settings.get("search_path");
        let parts = [
            database,
            search_path.map_or("", |path| path),
            &step.statement.key,
        ];
        let is_index = step.statement.kind == Kind::CreateIndex;
        self.digests.push(ChangeDigest {
            digest: parts.into_iter().fold(0, stable_hash),
            is_index,
        });
        self.is_ordered &= step.any_order_group.is_none();
    }
}

/// The schema that `fixture` started from when it was recorded.
pub(super) fn start_of(fixture: &Fixture, changes: &Changes) -> Schema {
    match &fixture.schema_before {
        Some(digest) => u64::from_str_radix(digest, 16).ok(),
        // Outside a suite, the recorder moves look-ups ahead of the changes that they saw.
        None => FRESH.filter(|_| changes.count() == 0),
    }
}

/// Notes `start` in `fixture`, if a neighbour could need it.
pub(super) fn note_start(fixture: &mut Fixture, changes: &Changes, start: Schema) {
    let mut entries = fixture.housekeeping.iter().chain(&fixture.steps);
    let lends = entries.any(|step| step.role != Role::Execution && !holds_in_any_schema(step));
    if lends && start_of(fixture, changes) != start {
        let digest = start.map_or("unknown".into(), |digest| format!("{digest:x}"));
        fixture.schema_before = Some(digest);
    }
}

/// Whether it is a `SET` whose value the server looks up in no catalog.
pub(super) fn holds_in_any_schema(step: &Step) -> bool {
    let tokens = || step.statement.tokens();
    let names_object = |text: &str| {
        let settings = [
            "role",
            "authorization",
            "tablespace",
            "text_search",
            "access_method",
        ];
        settings.iter().any(|setting| text.contains(setting))
    };
    matches!(step.statement.kind, Kind::Set(_))
        && !tokens().any(names_object)
        && !step
            .params
            .iter()
            .any(|value| matches!(value, Value::Text(text) if names_object(text)))
}
