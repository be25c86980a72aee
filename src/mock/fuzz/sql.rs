//! Any text as SQL.

use super::Samples;
use crate::mock::engine::statement::{Statement, split};
use crate::mock::engine::type_lookup::TypeLookup;
use crate::sql::{Verb, expand, expand_for, tokens};

/// What no fixture holds: placeholders are expanded before they are sent.
const UNRECORDED: [&str; 5] = [
    "update t set $=name where $=id and a = $1 or b in ($2, $3) -- $c",
    "insert into s.t as x ($$a, b, $$c) values ($..., $d) /* /* $e */ */ returning $f",
    "with recursive w (a) as (select $q$;$q$, E'\\'', U&\"x\") select * from w; end",
    "select set_config('search_path', $1, false); set session time zone 'UTC'",
    "select t.typname from pg_catalog.pg_type t where t.oid = $1",
];

pub(super) fn seeds(samples: &Samples) -> Vec<Vec<u8>> {
    let fixtures = samples.0.iter().map(|(_, fixture)| fixture);
    let steps = fixtures.flat_map(|fixture| fixture.housekeeping.iter().chain(&fixture.steps));
    let texts = steps.map(|step| &*step.sql).chain(UNRECORDED);
    texts.map(Vec::from).collect()
}

pub(super) fn run(sql: &str) {
    let mut end = 0;
    for token in tokens(sql) {
        assert!(token.start == end && !token.text.is_empty(), "{token:?}");
        end += token.text.len();
        assert_eq!(token.text, &sql[token.start..end]);
    }
    assert_eq!(end, sql.len());
    expands(sql);
    classifies(sql);
    let mut end = 0;
    for range in split(sql) {
        assert!(end <= range.start && !range.is_empty(), "{range:?}");
        end = range.end;
        assert_eq!(split(&sql[range.clone()]).len(), 1);
        classifies(&sql[range]);
    }
}

fn expands(sql: &str) {
    let Ok(once) = expand(sql) else { return };
    if once.param_names().is_empty() {
        assert_eq!(once.sql(), sql);
    }
    for rows in [0, 1, 3] {
        if let Ok(expanded) = expand_for(sql, Some(rows), &|_| Some(crate::types::Type::INT4)) {
            let unrolled = expanded.with_rows_unrolled();
            assert_eq!(unrolled.param_count(), expanded.param_count());
            if let Some(last) = expanded.param_count().checked_sub(1) {
                assert_eq!(unrolled.label(last), expanded.label(last));
            }
        }
    }
}

fn classifies(sql: &str) {
    let statement = Statement::parse(sql);
    // Replay would otherwise tell apart what the server does not.
    assert_eq!(Statement::parse(&format!("/**/ {sql}")), statement);
    let _ = (
        statement.shape(),
        statement.swap_group(),
        statement.begin_without_level("read committed"),
        TypeLookup::parse(sql),
        Verb::of(sql),
    );
}
