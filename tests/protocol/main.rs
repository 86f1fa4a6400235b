//! Conversations: `protocol`, from plain Rust and from procs.

#![deny(warnings)]
#![forbid(unsafe_code)]

mod booking;
mod declarations;
mod plain_rust;
#[path = "../common/run.rs"]
#[allow(dead_code, reason = "other tests use the rest")]
mod run;
