//! From one or two runs to a fixture with variables.

use super::{assert_golden, once, twice};
use crate::mock::engine::volatile::Volatile;

#[test]
fn uuids_that_differ_become_variables_in_every_spelling() {
    assert_golden(
        "volatile/uuids_that_differ_become_variables_in_every_spelling",
        &twice("volatile/uuids", &[], &[]),
    );
}

#[test]
fn times_are_followed_through_rounding_intervals_and_json() {
    assert_golden(
        "volatile/times_are_followed_through_rounding_intervals_and_json",
        &twice("volatile/times", &[], &[]),
    );
}

#[test]
fn the_date_of_the_run_may_also_be_the_date_of_replay() {
    assert_golden(
        "volatile/the_date_of_the_run_may_also_be_the_date_of_replay",
        &twice("volatile/today", &[], &[]),
    );
}

#[test]
fn tokens_in_sql_text_become_variables() {
    assert_golden(
        "volatile/tokens_in_sql_text_become_variables",
        &twice("volatile/sql_text", &[], &[]),
    );
}

#[test]
fn values_inside_json_become_variables() {
    assert_golden(
        "volatile/values_inside_json_become_variables",
        &twice("volatile/json", &[], &[]),
    );
}

#[test]
fn values_in_copy_data_become_variables() {
    assert_golden(
        "volatile/values_in_copy_data_become_variables",
        &twice("volatile/copy", &[], &[]),
    );
}

#[test]
fn an_error_echoes_a_variable() {
    assert_golden(
        "volatile/an_error_echoes_a_variable",
        &twice("volatile/error_echo", &[], &[]),
    );
}

#[test]
fn a_value_from_the_server_stays_as_recorded() {
    assert_golden(
        "volatile/a_value_from_the_server_stays_as_recorded",
        &twice("volatile/server_values", &[], &[]),
    );
}

#[test]
fn an_answer_computed_from_a_variable_stays_as_recorded() {
    assert_golden(
        "volatile/an_answer_computed_from_a_variable_stays_as_recorded",
        &twice("volatile/hashed", &[], &[]),
    );
}

#[test]
fn reordered_indexes_and_comments_are_paired() {
    assert_golden(
        "volatile/reordered_indexes_and_comments_are_paired",
        &twice("volatile/reordered", &[], &[]),
    );
}

#[test]
fn reordered_reads_are_paired() {
    assert_golden(
        "volatile/reordered_reads_are_paired",
        &twice("volatile/reordered_reads", &[], &[]),
    );
}

#[test]
fn a_number_that_differs_becomes_a_variable() {
    assert_golden(
        "volatile/a_number_that_differs_becomes_a_variable",
        &twice("volatile/other_number", &[], &[]),
    );
}

#[test]
fn runs_with_different_statements_are_refused() {
    assert_golden(
        "volatile/runs_with_different_statements_are_refused",
        &twice("volatile/other_statement", &[], &[]),
    );
}

#[test]
fn a_second_run_with_an_extra_step_is_refused() {
    assert_golden(
        "volatile/a_second_run_with_an_extra_step_is_refused",
        &twice("volatile/extra_step", &[], &[]),
    );
}

#[test]
fn a_random_uuid_in_a_single_run_gets_a_warning() {
    assert_golden(
        "volatile/a_random_uuid_in_a_single_run_gets_a_warning",
        &once("volatile/uuids", &[], &[]),
    );
}

#[test]
fn a_declared_parameter_becomes_a_variable() {
    assert_golden(
        "volatile/a_declared_parameter_becomes_a_variable",
        &once("volatile/declared", &[Volatile::Param("code".into())], &[]),
    );
}

#[test]
fn a_declared_type_becomes_a_variable() {
    assert_golden(
        "volatile/a_declared_type_becomes_a_variable",
        &once("volatile/declared", &[Volatile::Type("uuid".into())], &[]),
    );
}

#[test]
fn a_declared_regex_makes_a_variable_of_its_group() {
    assert_golden(
        "volatile/a_declared_regex_makes_a_variable_of_its_group",
        &once(
            "volatile/declared",
            &[Volatile::Regex(r"ticket (\d+)".into())],
            &[],
        ),
    );
}
