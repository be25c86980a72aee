//! Which values of a run the server made up: OIDs and random UUIDs. Its times are variables already.

use std::collections::HashSet;

use tokio_postgres::types::Type;

use super::pieces::{Class, Key, pieces};
use crate::mock::engine::fixture::{Fixture, SetUpInfo, Step, Types};
use crate::mock::engine::statement::Kind;
use crate::mock::engine::template::Variables;
use crate::mock::engine::text::scan::is_random_uuid;
use crate::mock::engine::value::Value;

/// Lower OIDs are built in, and the same in every database.
pub(super) const FIRST_OID: u64 = 16_384;

/// What two recordings of a run cannot be expected to share.
pub(super) struct ServerGenerated {
    values: HashSet<Key>,
    /// What was sent, or stood in the set-up, before any answer held it.
    constant: HashSet<Key>,
    /// Whether times that are equal in one recording and apart in the other may count as unchanged.
    pub tolerates_ties: bool,
    /// Whether the set-up may have left generated values in tables.
    has_generated_rows: bool,
    written_tables: HashSet<String>,
}

impl ServerGenerated {
    pub(super) fn new(set_up_info: &SetUpInfo) -> Self {
        let sql = set_up_info.sql.to_ascii_lowercase();
        let generators = ["gen_random_uuid", "uuid_generate", "uuidv"];
        let constant = pieces(&set_up_info.sql, &Variables::default())
            .iter()
            .map(|piece| piece.key)
            .filter(|key| key.class() != Some(Class::Oids))
            .collect();
        Self {
            values: HashSet::new(),
            constant,
            tolerates_ties: true,
            has_generated_rows: set_up_info.has_function
                || generators.iter().any(|name| sql.contains(name)),
            written_tables: HashSet::new(),
        }
    }

    pub(super) fn is_generated(&self, key: Key) -> bool {
        self.values.contains(&key)
    }

    pub(super) fn values(&self) -> impl Iterator<Item = Key> {
        self.values.iter().copied()
    }

    pub(super) fn give_up(&mut self, class: Class) {
        self.values.retain(|key| key.class() != Some(class));
        self.tolerates_ties &= class != Class::Ties;
    }

    pub(super) fn note_fixture(&mut self, fixture: &Fixture) {
        self.values.extend(oids_of(fixture));
        for step in fixture.steps.iter().chain(&fixture.housekeeping) {
            self.note_step(step, &fixture.variables);
        }
    }

    pub(super) fn note_types(&mut self, types: &Types) {
        self.values.extend(type_oids(types));
    }

    pub(super) fn note_step(&mut self, step: &Step, variables: &Variables) {
        self.values.extend(step_oids(step, variables));
        let sent = step
            .request_texts()
            .flat_map(|text| pieces(text, variables));
        self.constant.extend(sent.map(|piece| piece.key));
        let statement = &step.statement;
        let may_generate = self.has_generated_rows
            || !statement.only_reads()
            || statement
                .tables()
                .any(|table| self.written_tables.contains(table));
        if !statement.only_reads() {
            self.written_tables
                .extend(statement.tables().map(String::from));
        }
        let answered = step
            .answer_texts()
            .into_iter()
            .flat_map(|(_, text)| pieces(text, variables));
        for key in answered.map(|piece| piece.key) {
            if !self.constant.contains(&key) && may_generate && is_random(key) {
                self.values.insert(key);
            }
        }
    }
}

/// Whether it is a UUID of a version that generators make.
pub(super) fn is_random(key: Key) -> bool {
    matches!(key, Key::Uuid(uuid) if is_random_uuid(uuid))
}

/// Whether every large number in the step's texts is an OID.
pub(super) fn is_about_catalogs(step: &Step) -> bool {
    matches!(step.statement.kind, Kind::Lookup(_)) || step.statement.is_function_call()
}

pub(super) fn is_oid_type(ty: &Type) -> bool {
    matches!(*ty, Type::OID | Type::OID_ARRAY | Type::OID_VECTOR)
}

pub(super) fn oids_of(fixture: &Fixture) -> HashSet<Key> {
    let steps = fixture.housekeeping.iter().chain(&fixture.steps);
    let in_steps = steps.flat_map(|step| step_oids(step, &fixture.variables));
    in_steps.chain(type_oids(&fixture.types)).collect()
}

fn type_oids(types: &Types) -> impl Iterator<Item = Key> {
    let stated = types
        .definitions
        .values()
        .flat_map(|each| [each.oid, each.array_oid]);
    stated.flatten().map(|oid| Key::Number(oid.into()))
}

/// The OIDs that the answer holds, and the ids of server processes, which are handed out alike.
fn step_oids(step: &Step, variables: &Variables) -> Vec<Key> {
    let origins = step.columns().iter().filter_map(|column| column.origin);
    let origins = origins
        .map(|(table, _)| u64::from(table))
        .filter(|oid| *oid >= FIRST_OID);
    let mut oids: Vec<Key> = origins.map(Key::Number).collect();
    let is_about_processes = step
        .statement
        .tokens()
        .any(|token| matches!(token, "pg_backend_pid" | "pg_stat_activity" | "pg_locks"));
    for (at, column) in step.columns().iter().enumerate() {
        let is_process = is_about_processes
            && column.ty == Type::INT4
            && (column.name.ends_with("pid") || step.columns().len() == 1);
        // A modifier or a size may be as large as an OID.
        let is_measure = ["mod", "len", "size", "version", "count", "setting"]
            .iter()
            .any(|word| column.name.contains(word));
        let may_be_oid = is_about_catalogs(step)
            && !is_measure
            && !matches!(column.ty, Type::TEXT | Type::VARCHAR);
        if !is_process && !may_be_oid && !is_oid_type(&column.ty) {
            continue;
        }
        for value in step.answer.rows.iter().filter_map(|row| row.get(at)) {
            let Value::Text(text) = value else { continue };
            let keys = pieces(text, variables).into_iter().map(|piece| piece.key);
            oids.extend(keys.filter(|key| matches!(*key, Key::Number(number) if is_process || (FIRST_OID..1 << 32).contains(&number))));
        }
    }
    oids
}
