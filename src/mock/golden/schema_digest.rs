//! The digest that format 1 stores as `schema_before`. Saved fixtures depend on these values.

use super::schema_has_digest;

const TABLE: &str = "create table a (x int, y int)";
const INDEX_X: &str = "create index on a (x)";
const INDEX_Y: &str = "create index on a (y)";
const COMMENT_X: &str = "comment on column a.x is 'width'";
const COMMENT_Y: &str = "comment on column a.y is 'height'";

const AFTER_TABLE: &str = "384ffc88b1a7f417";

#[test]
fn a_change_of_the_schema_changes_the_digest() {
    assert!(schema_has_digest(&[], "0"));
    assert!(schema_has_digest(&[TABLE], AFTER_TABLE));
    assert!(!schema_has_digest(&[TABLE], "0"));
}

#[test]
fn spacing_case_and_data_do_not_count() {
    let statements = ["CREATE TABLE a(x INT,y INT) -- sizes", "delete from a"];
    assert!(schema_has_digest(&statements, AFTER_TABLE));
}

#[test]
fn the_order_of_indexes_does_not_count() {
    let digest = "22bfce4e664364e2";
    assert!(schema_has_digest(&[TABLE, INDEX_X, INDEX_Y], digest));
    assert!(schema_has_digest(&[TABLE, INDEX_Y, INDEX_X], digest));
}

#[test]
fn the_order_of_comments_counts() {
    assert!(schema_has_digest(
        &[TABLE, COMMENT_X, COMMENT_Y],
        "226f9e77de14a408"
    ));
    assert!(schema_has_digest(
        &[TABLE, COMMENT_Y, COMMENT_X],
        "5e453fa8f68e19ba"
    ));
}

#[test]
fn a_rollback_counts_only_after_a_change() {
    assert!(schema_has_digest(&["begin", TABLE, "commit"], AFTER_TABLE));
    assert!(schema_has_digest(
        &[TABLE, "begin", "delete from a", "rollback"],
        AFTER_TABLE
    ));
    assert!(schema_has_digest(
        &["begin", TABLE, "rollback"],
        "91511d989782b226"
    ));
}
