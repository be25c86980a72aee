//! Whole messages of replay, as the client and the final check report them.

use super::client::{copy_in, execute, query};
use super::{assert_golden, replayed};

const SELECT_NAME: &str = "select name from users where id = $1";
const RENAME: &str = "update users set name = $1 where id = $2";
const DEBIT: &str = "update accounts set balance = balance - 5";
const LEDGER: &str = "insert into ledger values (5)";
const ADD_USER: &str = "insert into users values ($1)";
const DELETE_USER: &str = "delete from users where id = $1";
const ADD_ACCOUNT: &str = "insert into accounts (name, token) values ($1, $2)";
const ADA: &str = "5f0c2a9e-41b7-4d36-9c58-7e21b0a4d913";
const GRACE: &str = "c81d4e2e-bcf2-41e6-869b-7df92533d2db";

#[test]
fn the_recorded_requests_give_no_message() {
    assert_eq!(
        replayed(
            "rename",
            &[
                execute(SELECT_NAME, &["1"]),
                execute(RENAME, &["Ada", "1"]),
                query("delete from sessions")
            ]
        ),
        ""
    );
}

#[test]
fn changed_sql_is_shown_beside_the_recorded() {
    assert_golden(
        "mismatch/changed_sql_is_shown_beside_the_recorded",
        &replayed(
            "rename",
            &[
                execute(SELECT_NAME, &["1"]),
                execute(
                    "update users set nickname = $1 where id = $2",
                    &["Ada", "1"],
                ),
            ],
        ),
    );
}

#[test]
fn an_unknown_statement_is_named() {
    assert_golden(
        "mismatch/an_unknown_statement_is_named",
        &replayed("rename", &[query("truncate orders")]),
    );
}

#[test]
fn a_changed_parameter_is_shown_beside_the_recorded() {
    assert_golden(
        "mismatch/a_changed_parameter_is_shown_beside_the_recorded",
        &replayed(
            "rename",
            &[
                execute(SELECT_NAME, &["1"]),
                execute(RENAME, &["Grace", "1"]),
            ],
        ),
    );
}

#[test]
fn a_step_that_comes_early_is_reported() {
    assert_golden(
        "mismatch/a_step_that_comes_early_is_reported",
        &replayed(
            "rename",
            &[
                execute(SELECT_NAME, &["1"]),
                query("delete from sessions"),
                execute(RENAME, &["Ada", "1"]),
            ],
        ),
    );
}

#[test]
fn a_step_that_is_repeated_is_reported() {
    assert_golden(
        "mismatch/a_step_that_is_repeated_is_reported",
        &replayed(
            "rename",
            &[
                execute(SELECT_NAME, &["1"]),
                execute(RENAME, &["Ada", "1"]),
                query("delete from sessions"),
                query("delete from sessions"),
            ],
        ),
    );
}

#[test]
fn unused_steps_are_listed() {
    assert_golden(
        "mismatch/unused_steps_are_listed",
        &replayed("rename", &[execute(SELECT_NAME, &["1"])]),
    );
}

#[test]
fn a_step_cannot_overtake_an_any_order_group() {
    assert_golden(
        "mismatch/a_step_cannot_overtake_an_any_order_group",
        &replayed(
            "any_order",
            &[query("delete from b"), query("delete from c")],
        ),
    );
}

#[test]
fn changed_settings_are_reported() {
    assert_golden(
        "mismatch/changed_settings_are_reported",
        &replayed("settings", &[query("delete from a")]),
    );
}

#[test]
fn a_step_outside_its_transaction_is_reported() {
    assert_golden(
        "mismatch/a_step_outside_its_transaction_is_reported",
        &replayed("transfer", &[query(DEBIT)]),
    );
}

#[test]
fn an_early_commit_is_reported() {
    assert_golden(
        "mismatch/an_early_commit_is_reported",
        &replayed("transfer", &[query("begin"), query(DEBIT), query("commit")]),
    );
}

#[test]
fn a_rollback_in_place_of_a_commit_is_reported() {
    assert_golden(
        "mismatch/a_rollback_in_place_of_a_commit_is_reported",
        &replayed(
            "transfer",
            &[
                query("begin"),
                query(DEBIT),
                query(LEDGER),
                query("rollback"),
            ],
        ),
    );
}

#[test]
fn a_variable_refuses_a_value_of_another_kind() {
    assert_golden(
        "mismatch/a_variable_refuses_a_value_of_another_kind",
        &replayed("variables", &[execute(ADD_USER, &["nobody"])]),
    );
}

#[test]
fn a_variable_refuses_the_value_of_another() {
    assert_golden(
        "mismatch/a_variable_refuses_the_value_of_another",
        &replayed(
            "variables",
            &[execute(ADD_USER, &[ADA]), execute(ADD_USER, &[ADA])],
        ),
    );
}

#[test]
fn a_variable_refuses_a_second_value() {
    assert_golden(
        "mismatch/a_variable_refuses_a_second_value",
        &replayed(
            "variables",
            &[
                execute(ADD_USER, &[ADA]),
                execute(ADD_USER, &[GRACE]),
                execute(DELETE_USER, &[GRACE]),
            ],
        ),
    );
}

#[test]
fn a_changed_secret_is_concealed() {
    assert_golden(
        "mismatch/a_changed_secret_is_concealed",
        &replayed(
            "secrets",
            &[
                execute(ADD_ACCOUNT, &["Ada", "tok-first-value"]),
                query("delete from accounts where token = 'tok-other-value'"),
            ],
        ),
    );
}

#[test]
fn a_secret_beside_a_changed_parameter_is_concealed() {
    assert_golden(
        "mismatch/a_secret_beside_a_changed_parameter_is_concealed",
        &replayed(
            "secrets",
            &[execute(ADD_ACCOUNT, &["Grace", "tok-first-value"])],
        ),
    );
}

#[test]
fn a_secret_with_a_doubled_quote_is_concealed() {
    assert_golden(
        "mismatch/a_secret_with_a_doubled_quote_is_concealed",
        &replayed(
            "secrets",
            &[
                execute(ADD_ACCOUNT, &["Ada", "o'clock-4f9a1c"]),
                query("update accounts set token = 'o''clock-4f9a1c'"),
            ],
        ),
    );
}

#[test]
fn a_match_of_a_stored_regex_is_concealed() {
    assert_golden(
        "mismatch/a_match_of_a_stored_regex_is_concealed",
        &replayed("secrets", &[query("select 'sk_live_9f8e7d6c5b4a'")]),
    );
}

#[test]
fn a_changed_copy_row_is_shown() {
    assert_golden(
        "mismatch/a_changed_copy_row_is_shown",
        &replayed(
            "copy",
            &[copy_in("copy stock from stdin", "apple\t3\npear\t6\n")],
        ),
    );
}

#[test]
fn a_missing_copy_row_is_reported() {
    assert_golden(
        "mismatch/a_missing_copy_row_is_reported",
        &replayed("copy", &[copy_in("copy stock from stdin", "apple\t3\n")]),
    );
}
