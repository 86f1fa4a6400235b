//! Runs a program under many schedules, to find its deadlocks and races. See [`Explorer`].

#[cfg(not(feature = "explore"))]
mod off;
#[cfg(feature = "explore")]
mod on;

#[cfg(not(feature = "explore"))]
pub(crate) use off::*;
#[cfg(feature = "explore")]
pub(crate) use on::hooks::*;
#[cfg(feature = "explore")]
pub use on::{Explorer, Failure, FailureKind, Outcome};
