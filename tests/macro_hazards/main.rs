//! `picr!` behaves like ordinary Rust, in the places where macros tend not to.
//!
//! What must be refused is in `tests/ui`, and what needs a crate of its own is in `tests/fixtures`.

#![deny(warnings)]

mod attributes;
#[rustfmt::skip]
mod crlf;
mod embedded_rust;
mod hygiene;
mod jumps;
mod namespace;
mod no_false_alarm;
mod other_blocks;
mod sendness;
mod similar_macros;
mod size;
mod spelling;
