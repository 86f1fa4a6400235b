//! Clients that the protocol must refuse. `TRYBUILD=overwrite` pins the errors afresh.

#[test]
fn mistakes_do_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/mistakes/*.rs");
}
