//! Misuse of the macros, and the compiler's messages for it. `TRYBUILD=overwrite` writes those again.

/// One test for all, since each builds a project of its own.
#[test]
fn misuse_is_refused_at_the_offending_token_with_the_fix() {
    trybuild::TestCases::new().compile_fail("tests/compile_fail/cases/*.rs");
}
