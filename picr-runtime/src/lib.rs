//! The runtime of [picr](https://docs.rs/picr). Depend on `picr`, which re-exports it.
//!
//! From the bottom up: `cell` is one channel and its rendezvous, `handle` puts the paper's
//! permissions on it, and `process` runs `|`, `select` and recursion. `unsafe` is confined to
//! `cell`, `process::page`, `process::pair` and `process::inline::station`.

#![deny(unsafe_code)]

mod budget;
#[allow(unsafe_code)]
mod cell;
mod closed;
mod contention;
#[cfg(feature = "explore")]
pub mod explore;
#[cfg(not(feature = "explore"))]
mod explore;
mod handle;
mod heap;
mod inference;
#[allow(missing_debug_implementations, missing_docs, reason = "only generated code holds these types")]
mod loan;
mod pool;
#[allow(missing_debug_implementations, reason = "only generated code holds these types")]
mod probes;
#[allow(missing_debug_implementations, reason = "only generated code holds these types")]
mod process;
#[cfg(feature = "remote")]
pub mod remote;
mod sync;
#[cfg(all(test, not(picr_loom)))]
mod tests;
mod trace;

pub use closed::{Closed, Reclaimed, SendError, TryRecvError, TrySendError};
#[cfg(feature = "explore")]
pub use explore::Explorer;
pub use handle::{
    Affine, Answer, Both, Direction, In, MayReceive, MaySend, Out, Permit, ReplyChannel, Shared, Unique, WeakShared,
};
pub use heap::{Heap, Stats};
pub use process::spawn_inline;
#[cfg(feature = "trace")]
pub use trace::{Trace, Wait};

/// What generated code calls. It is safe to call, and is not a stable interface.
#[doc(hidden)]
pub mod __private {
    pub use std::boxed::Box;
    pub use std::convert::Into;
    pub use std::future::{Future, IntoFuture};
    pub use std::marker::Send;
    pub use std::mem::drop;
    pub use std::option::Option::{None, Some};
    pub use std::result::Result::{self, Err, Ok};

    pub use crate::closed::{Closed, Site};
    pub use crate::handle::generated::*;
    pub use crate::handle::{Affine, Both, Handle, In, Neither, Out, Shared, Shares, Unique};
    pub use crate::inference::*;
    pub use crate::loan::{Loan, borrower, lend};
    pub use crate::probes::*;
    pub use crate::process::*;
}
