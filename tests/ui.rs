//! Programs that must not compile, with rustc's output pinned. `TRYBUILD=overwrite` pins it afresh.

#[test]
fn refused_programs() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
