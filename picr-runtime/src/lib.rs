//! The runtime of [picr](https://docs.rs/picr). Depend on `picr`, which re-exports it.
//!
//! From the bottom up: `cell` is one channel and its rendezvous, `handle` puts the paper's
//! permissions on it, and `process` runs `|`, `select` and recursion. `unsafe` is confined to
//! `cell` and `process::hub`.

#![deny(unsafe_code)]

mod budget;
#[allow(unsafe_code)]
mod cell;
mod closed;
mod handle;
mod heap;
mod lock;
mod pool;
mod process;
mod sync;

pub use closed::{Closed, Reclaimed, SendError};
pub use handle::{Affine, Both, Direction, In, Out, ReplyChannel, Shared, Unique};
pub use heap::{Heap, Stats};

/// What generated code calls. It is safe to call, and is not a stable interface.
#[doc(hidden)]
pub mod __private {
    pub use crate::closed::Site;
    pub use crate::handle::generated::*;
    pub use crate::handle::rules::{Bundle, Handle, Many, Once, Own, Permit, Spent};
    pub use crate::process::*;
}
