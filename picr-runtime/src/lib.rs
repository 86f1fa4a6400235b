//! The runtime of [picr](https://docs.rs/picr). That crate re-exports it. Depend on this one for the handles alone, with no macro to build.
//!
//! A module imports only from the rows above its own.
//!
//! | Modules | Hold |
//! |---|---|
//! | `loom`, `pool`, `location`, `cause`, `error` | atomics, object pools, places in the source, and errors |
//! | `coop`, `heap` | when a task yields, and the accounts of channels |
//! | `hooks` | the explorer's scheduler, and the log of a trace |
//! | `wake` | the wakers of branches and of inline servers |
//! | `chan` | one channel, and its rendezvous |
//! | `instrument` | what an action tells the trace and the explorer |
//! | `handle` | the paper's permissions on a channel |
//! | `process` | `\|`, `select`, recursion and `spawn` |
//! | `macro_support`, `trace`, `explore`, `remote` | what generated code calls, and the features' public faces |
//!
//! `unsafe` is confined to `chan`, `wake`, `process::pair` and one cast in `handle::shared`.

#![deny(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(feature = "remote")]
mod cause;
#[allow(unsafe_code)]
mod chan;
mod coop;
mod error;
#[cfg(feature = "explore")]
pub mod explore;
mod handle;
mod heap;
mod hooks;
mod instrument;
mod location;
mod loom;
mod macro_support;
mod pool;
#[allow(missing_debug_implementations, reason = "only generated code holds these types")]
mod process;
#[cfg(feature = "remote")]
pub mod remote;
#[cfg(all(test, not(picr_loom)))]
mod tests;
#[cfg(feature = "trace")]
mod trace;
mod wake;

pub use error::{Closed, SendError, TryRecvError, TrySendError};
#[cfg(feature = "explore")]
pub use explore::Explorer;
pub use handle::{
    Affine, Answer, Both, Direction, In, MayReceive, MaySend, Out, OwnedPermit, Permit, Reclaimed, ReplyChannel,
    Shared, Unique, WeakShared,
};
pub use heap::{Heap, Stats};
pub use process::spawn_inline;
#[cfg(feature = "trace")]
pub use trace::{Deadlock, Trace, Wait, deadlock};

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

    pub use crate::error::Closed;
    pub use crate::handle::{Affine, Both, Handle, In, Neither, Out, Shared, Shares, Unique};
    pub use crate::location::Site;
    pub use crate::macro_support::channels::*;
    #[cfg(feature = "trace")]
    pub use crate::macro_support::claims::*;
    pub use crate::macro_support::conversation::*;
    pub use crate::macro_support::inference::*;
    pub use crate::macro_support::loan::{Loan, borrower, lend};
    pub use crate::macro_support::probes::*;
    pub use crate::process::*;
}
