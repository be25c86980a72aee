//! The columns that an `INSERT` or a `COPY` fills when it lists none.

use std::collections::{BTreeSet, HashMap};

use crate::mock::record::log::Log;
use crate::sql::quote_literal;

/// Gives a table and one of its columns in each row. `None` if the log has no such write.
pub(in crate::mock::record) fn query(log: &Log) -> Option<String> {
    let tables = log
        .observed
        .iter()
        .filter_map(|each| each.step.statement.table_filled_by_position());
    let tables = Vec::from_iter(
        BTreeSet::from_iter(tables)
            .iter()
            .map(|table| quote_literal(table)),
    );
    // A table that has lost a column, or whose name is in two schemas, may have been another when it was written.
    (!tables.is_empty()).then(|| format!(
        "select relname::text, attname::text from pg_catalog.pg_class c join pg_catalog.pg_attribute on attrelid = c.oid
         where relname in ({}) and attnum > 0
           and not exists (select from pg_catalog.pg_attribute where attrelid = c.oid and attisdropped)
           and not exists (select from pg_catalog.pg_class other where other.relname = c.relname and other.oid <> c.oid)
         order by attnum",
        tables.join(", ")
    ))
}

pub(in crate::mock::record) fn by_table(rows: Vec<[String; 2]>) -> HashMap<String, Vec<String>> {
    let mut columns: HashMap<String, Vec<String>> = HashMap::new();
    for [table, column] in rows {
        columns.entry(table).or_default().push(column);
    }
    columns
}
