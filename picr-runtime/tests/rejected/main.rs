//! Programs that would break a promise if they compiled. `TRYBUILD=overwrite` renews the pinned errors.

// The errors name private types, which `trace` changes.
#![cfg(not(any(picr_loom, feature = "trace")))]

#[test]
fn programs_are_rejected() {
    let cases = trybuild::TestCases::new();
    // A passing case makes trybuild generate code, which is when `const` assertions are checked.
    cases.pass("tests/rejected/accepted.rs");
    cases.compile_fail("tests/rejected/programs/*.rs");
}
