//! The `remote` feature. Most tests join two sides in memory, on a paused clock; `processes` uses real ones.

#![forbid(unsafe_code)]

mod bad_input;
mod causes;
mod closing;
mod flow;
mod handshake;
mod limits;
mod mobility;
mod network;
mod no_silent_loss;
mod processes;
mod script;
mod serving;
mod sharing;
mod support;
mod wire_format;
mod wire_format_2;

#[test]
fn what_cannot_cross_does_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/remote/ui/*.rs");
}
