//! The `remote` feature. Most tests join two sides in memory, on a paused clock; `processes` uses real ones.

#![forbid(unsafe_code)]

mod bad_input;
mod closing;
mod handshake;
mod limits;
mod mobility;
mod processes;
mod script;
mod sharing;
mod support;
mod wire_format;

#[test]
fn what_cannot_cross_does_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/remote/ui/*.rs");
}
