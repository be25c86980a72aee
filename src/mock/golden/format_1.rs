//! Internals that saved fixtures depend on. A changed snapshot here changes what those fixtures mean.

use std::fmt::Write;
use std::fs;
use std::sync::Arc;

use super::{assert_golden, folder};
use crate::mock::engine::fixture::Step;
use crate::mock::engine::statement::Statement;

/// Each line of `data/format_1/{name}.sql`, followed by what `describe` says of it.
fn listing(name: &str, describe: impl Fn(&str) -> String) -> String {
    let path = folder("data/format_1").join(name).with_extension("sql");
    let mut text = String::new();
    for sql in fs::read_to_string(path).unwrap().lines() {
        writeln!(text, "{sql}\n    {}", describe(sql)).unwrap();
    }
    text
}

/// `schema_before` is a hash of keys. The snapshot shows their NUL separator as `·`.
#[test]
fn statement_keys_keep_their_spelling() {
    let keys = listing("keys", |sql| {
        format!("[{}]", Statement::parse(sql).key.replace('\0', "·"))
    });
    assert_golden("format_1/statement_keys_keep_their_spelling", &keys);
}

/// The snapshot shows the tag of each statement with no rows, and with two.
#[test]
fn omitted_tags_keep_their_meaning() {
    let tags = listing("tags", |sql| {
        let mut step = Step::new(sql.into(), Arc::new(Statement::parse(sql)));
        let with_no_rows = step.default_tag();
        step.answer.rows = vec![Vec::new(); 2];
        format!("{with_no_rows:?}, {:?}", step.default_tag())
    });
    assert_golden("format_1/omitted_tags_keep_their_meaning", &tags);
}
