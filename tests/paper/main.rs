//! The processes that the paper accepts, with the values that they receive and the channels that they take.

#![deny(warnings)]
#![forbid(unsafe_code)]

mod clients;
mod remarks;
#[path = "../common/run.rs"]
mod run;
