//! Conversations: `protocol`, from plain Rust and from procs.

#![deny(warnings)]
#![forbid(unsafe_code)]

mod booking;
mod closing;
mod declarations;
#[cfg(not(any(feature = "trace", feature = "remote")))]
mod generated;
#[cfg(not(any(feature = "trace", feature = "remote")))]
mod generator;
mod imports;
mod plain_rust;
mod procs;
#[cfg(feature = "remote")]
mod remote;
#[path = "../common/run.rs"]
#[allow(dead_code, reason = "other tests use the rest")]
mod run;
#[cfg(feature = "explore")]
mod tools;
