//! Rust inside a proc means what it means outside, whatever things are called and however the proc is compiled.
//!
//! These are chosen programs. `tests/differential` generates others.

#![deny(warnings)]
#![forbid(unsafe_code)]
#![allow(deprecated, reason = "these programs show when values are dropped, which picr warns of")]
#![allow(clippy::style, clippy::complexity, reason = "the way in which each program is written is what it tests")]

mod attributes;
mod borrows;
mod cycles;
mod directions;
mod divergence;
mod futures;
mod guesses;
mod hygiene;
mod long_procs;
mod macros;
mod methods;
mod names;
mod results;
mod select;
mod support;
mod temporaries;
