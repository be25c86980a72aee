//! A fixture that cannot be used is refused, with its name, the place and the cause.

use ysql::{ErrorKind::Fixture, RecordedHandle};

use crate::assert_error;

#[test]
fn a_missing_fixture_gives_the_command_that_records_it() {
    let parts = [
        "there is no fixture testdata/none.json",
        "YSQL_MODE=update cargo test bad_fixtures::a_missing",
    ];
    assert_error(RecordedHandle::load("testdata/none.json"), Fixture, &parts);
    assert_error(
        RecordedHandle::load("testdata"),
        Fixture,
        &["cannot read the fixture testdata"],
    );
}

#[test]
fn a_broken_fixture_is_refused_and_left_alone() {
    let good = std::fs::read_to_string("testdata/hand_written.json").unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("broken.json");
    for (from, to, expected) in [
        (&*good, "", "line 1, column 0: EOF"),
        (&*good, "7", "expected a fixture"),
        ("\"ysql\": 1,", "", "missing field `ysql`"),
        (
            "\"ysql\": 1",
            "\"ysql\": 3, \"new\": 0",
            "line 2: it has format version 3",
        ),
        (
            "\"tag\"",
            "\"tga\"",
            "line 11, column 38: unknown field `tga`",
        ),
        ("\"tag\"", "\"sql\"", "duplicate field `sql`"),
        (
            "  \"steps\"",
            "<<<<<<< HEAD\n  \"steps\"",
            "line 3: this is a marker of a merge conflict",
        ),
        ("[7],", "[7,],", "line 7, column 20: trailing comma"),
        (
            "\"tag\"",
            "\"delay_ms\": -1, \"tag\"",
            "line 11, column 47: -1 is out of range",
        ),
        (
            "[[7, \"Ada\"]]",
            "[[7]]",
            "line 9: step 1: row 1 has 1 values, but there are 2 columns",
        ),
        (
            "[[7, ",
            "[[\"seven\", ",
            "line 9: step 1: row 1, column \"id\"",
        ),
        (
            "[7],",
            "[7, 8],",
            "\"params\" has 2 values, but \"param_types\" has 1",
        ),
        (
            "\"text\"",
            "\"txet\"",
            "line 8: step 1: unknown type \"txet\"",
        ),
        (
            "\"code\": \"23502\", ",
            "",
            "step 3: an error or notice needs",
        ),
        (
            "\"message\"",
            "\"mesage\"",
            "line 12: step 3: unknown field `mesage`",
        ),
        (
            "\"ysql\": 1,",
            "\"ysql\": 1, \"types\": {\"a\": {\"domain\": \"a\"}},",
            "contains itself",
        ),
    ] {
        let broken = good.replace(from, to);
        std::fs::write(&path, &broken).unwrap();
        assert_error(
            RecordedHandle::load(&path),
            Fixture,
            &["broken.json", expected],
        );
        assert_eq!(std::fs::read_to_string(&path).unwrap(), broken);
    }
}
