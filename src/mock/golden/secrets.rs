//! From a run that holds secrets to a fixture that holds none.

use super::{assert_golden, once, twice};
use crate::mock::engine::fixture::Redaction;

fn token_column() -> Redaction {
    Redaction::Column("token".into())
}

fn regex(pattern: &str) -> Redaction {
    Redaction::Regex(Some(pattern.into()))
}

#[test]
fn a_column_rule_covers_parameters_rows_and_json_keys() {
    assert_golden(
        "secrets/a_column_rule_covers_parameters_rows_and_json_keys",
        &once("secrets/column", &[], &[token_column()]),
    );
}

#[test]
fn secrets_that_differ_between_runs_are_not_volatile() {
    assert_golden(
        "secrets/secrets_that_differ_between_runs_are_not_volatile",
        &twice("secrets/column", &[], &[token_column()]),
    );
}

#[test]
fn a_regex_covers_sql_comments_bytes_and_errors() {
    assert_golden(
        "secrets/a_regex_covers_sql_comments_bytes_and_errors",
        &once("secrets/regex", &[], &[regex(r"sk_live_\w+")]),
    );
}

#[test]
fn a_regex_that_reveals_its_secret_is_not_stored() {
    assert_golden(
        "secrets/a_regex_that_reveals_its_secret_is_not_stored",
        &once(
            "secrets/regex",
            &[],
            &[regex("sk_live_9f8e7d6c5b4a39281706")],
        ),
    );
}

#[test]
fn the_value_of_an_environment_variable_is_redacted() {
    // Cargo sets this variable for the tests that it runs.
    let rule = Redaction::Env("CARGO_PKG_LICENSE".into());
    assert_golden(
        "secrets/the_value_of_an_environment_variable_is_redacted",
        &once("secrets/env", &[], &[rule]),
    );
}

#[test]
fn an_unset_environment_variable_is_refused() {
    let rule = Redaction::Env("YSQL_GOLDEN_UNSET".into());
    assert_golden(
        "secrets/an_unset_environment_variable_is_refused",
        &once("secrets/env", &[], &[rule]),
    );
}

#[test]
fn role_passwords_are_redacted_with_no_rule() {
    assert_golden(
        "secrets/role_passwords_are_redacted_with_no_rule",
        &once("secrets/role", &[], &[]),
    );
}

#[test]
fn columns_derived_from_a_secret_are_redacted() {
    assert_golden(
        "secrets/columns_derived_from_a_secret_are_redacted",
        &once("secrets/derived", &[], &[token_column()]),
    );
}

#[test]
fn a_secret_in_built_json_is_redacted() {
    assert_golden(
        "secrets/a_secret_in_built_json_is_redacted",
        &once("secrets/built_json", &[], &[token_column()]),
    );
}

#[test]
fn a_value_that_may_be_a_secret_gets_a_warning() {
    assert_golden(
        "secrets/a_value_that_may_be_a_secret_gets_a_warning",
        &once("secrets/unplaced", &[], &[token_column()]),
    );
}

#[test]
fn a_secret_in_a_column_name_is_refused() {
    assert_golden(
        "secrets/a_secret_in_a_column_name_is_refused",
        &once("secrets/column_name", &[], &[regex(r"sk_live_\w+")]),
    );
}
