//! What can go wrong with a channel: vanished peers, cancellation, leaks, panics and odd payloads.

#![cfg(not(picr_loom))]

mod asking;
mod auto_traits;
mod blocking;
mod budget;
mod buffers;
mod cancellation;
mod closing;
mod crowds;
mod depth;
mod destructors;
mod faults;
mod forcing;
mod forgetting;
mod like_tokio;
mod observing;
mod payloads;
mod reuse;
mod scheduling;
mod starvation;
#[cfg(feature = "stream")]
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod wakers;
mod weak;
