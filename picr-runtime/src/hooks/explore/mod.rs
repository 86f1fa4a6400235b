//! A `gate` holds each process back until the `scheduler` gives it a turn, by its `strategy` and its `delays`.

pub(crate) mod delays;
pub(crate) mod gate;
pub(crate) mod panics;
pub(crate) mod scheduler;
pub(crate) mod strategy;
