//! From an old fixture and a new recording to the fixture that is written.

use super::{assert_golden, merged};

#[test]
fn oids_in_catalog_lookups_are_kept() {
    assert_golden("merge/oids_in_catalog_lookups_are_kept", &merged(&["oids"]));
}

#[test]
fn oids_of_types_and_tables_are_kept_beside_a_change() {
    assert_golden(
        "merge/oids_of_types_and_tables_are_kept_beside_a_change",
        &merged(&["type_oids"]),
    );
}

#[test]
fn uuids_and_times_from_the_server_are_kept() {
    assert_golden(
        "merge/uuids_and_times_from_the_server_are_kept",
        &merged(&["server_values"]),
    );
}

#[test]
fn reordered_reads_keep_their_old_order() {
    assert_golden(
        "merge/reordered_reads_keep_their_old_order",
        &merged(&["reads"]),
    );
}

#[test]
fn reordered_writes_take_their_new_order() {
    assert_golden(
        "merge/reordered_writes_take_their_new_order",
        &merged(&["writes"]),
    );
}

#[test]
fn reordered_indexes_keep_their_old_order() {
    assert_golden(
        "merge/reordered_indexes_keep_their_old_order",
        &merged(&["indexes"]),
    );
}

#[test]
fn reordered_comments_keep_their_old_order() {
    assert_golden(
        "merge/reordered_comments_keep_their_old_order",
        &merged(&["comments"]),
    );
}

#[test]
fn comments_on_one_column_take_their_new_order() {
    assert_golden(
        "merge/comments_on_one_column_take_their_new_order",
        &merged(&["comments_on_one_column"]),
    );
}

/// Replay lets comments swap only in a transaction.
#[test]
fn comments_outside_a_transaction_take_their_new_order() {
    assert_golden(
        "merge/comments_outside_a_transaction_take_their_new_order",
        &merged(&["lone_comments"]),
    );
}

#[test]
fn an_any_order_group_keeps_its_old_order() {
    assert_golden(
        "merge/an_any_order_group_keeps_its_old_order",
        &merged(&["any_order"]),
    );
}

#[test]
fn an_any_order_group_outlives_a_run_with_no_overlap() {
    assert_golden(
        "merge/an_any_order_group_outlives_a_run_with_no_overlap",
        &merged(&["overlap_missed"]),
    );
}

#[test]
fn housekeeping_of_both_recordings_is_kept() {
    assert_golden(
        "merge/housekeeping_of_both_recordings_is_kept",
        &merged(&["housekeeping"]),
    );
}

#[test]
fn savepoint_and_cursor_names_are_kept() {
    assert_golden(
        "merge/savepoint_and_cursor_names_are_kept",
        &merged(&["names"]),
    );
}

#[test]
fn variables_keep_their_old_names() {
    assert_golden(
        "merge/variables_keep_their_old_names",
        &merged(&["variables"]),
    );
}

#[test]
fn a_changed_step_is_written_with_the_old_server_values() {
    assert_golden(
        "merge/a_changed_step_is_written_with_the_old_server_values",
        &merged(&["changed"]),
    );
}

#[test]
fn nothing_is_kept_under_new_rules_of_redaction() {
    assert_golden(
        "merge/nothing_is_kept_under_new_rules_of_redaction",
        &merged(&["redaction"]),
    );
}

#[test]
fn a_server_value_is_kept_across_fixtures_of_one_pool() {
    assert_golden(
        "merge/a_server_value_is_kept_across_fixtures_of_one_pool",
        &merged(&["pool_writer", "pool_reader"]),
    );
}

#[test]
fn a_value_sent_with_no_known_source_is_a_change() {
    assert_golden(
        "merge/a_value_sent_with_no_known_source_is_a_change",
        &merged(&["pool_reader"]),
    );
}
