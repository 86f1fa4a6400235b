//! What can go wrong with a channel: vanished peers, cancellation, leaks, panics and odd payloads.

#![cfg(not(picr_loom))]

mod auto_traits;
mod cancellation;
mod closing;
mod depth;
mod destructors;
mod faults;
mod forgetting;
mod payloads;
mod reuse;
mod scheduling;
#[path = "../support/mod.rs"]
mod support;
mod wakers;
