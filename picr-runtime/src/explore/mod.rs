//! Runs a program under many schedules, to find its deadlocks and races. See [`Explorer`].

mod driver;
mod explorer;
mod failure;
mod run;

pub use explorer::{Explorer, Outcome};
pub use failure::{Failure, FailureKind};
