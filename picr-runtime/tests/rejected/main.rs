//! Programs that would break a promise if they compiled. `TRYBUILD=overwrite` renews the pinned errors.

#![cfg(not(picr_loom))]

#[test]
fn programs_are_rejected() {
    let cases = trybuild::TestCases::new();
    // A passing case makes trybuild generate code, which is when `const` assertions are checked.
    cases.pass("tests/rejected/accepted.rs");
    cases.compile_fail("tests/rejected/programs/*.rs");
}
