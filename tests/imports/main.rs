//! Protocols across blocks, as running programs show them.

#![deny(warnings, missing_docs)]
#![forbid(unsafe_code)]

mod paths;
mod procs;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../common/run.rs"]
mod run;
mod types;
