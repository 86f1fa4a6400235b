//! Channels for tokio that the compiler checks: for a forgotten reply, a late one, a conversation out of order, and
//! many deadlocks. Start with the [tutorial](https://docs.rs/crate/picr/latest/source/docs/tutorial.md).
//!
//! A request in async Rust usually allocates a oneshot channel for its reply. With [`picr!`] a
//! client keeps one reply channel for all its requests. The macro counts who holds each channel,
//! and refuses a program that reuses or frees one too early.
//!
//! ```
//! use picr::{Affine, Closed, Shared, picr};
//!
//! picr! {
//!     proc doubler(requests: Shared<(u32, Affine<u32>)>) {
//!         while requests?(n, reply) { reply!(2 * n); }
//!     }
//!
//!     proc client(requests: Shared<(u32, Affine<u32>)>) -> Result<u32, Closed> {
//!         alloc reply;
//!         requests!(1, reply); // The server gets a share that it may use once.
//!         reply?(two);         // It has used it, so `reply` is unique again.
//!         requests!(two, reply);
//!         reply?(four);
//!         free reply;
//!         Ok(four)
//!     }
//!
//!     proc system() -> Result<u32, Closed> {
//!         new requests;
//!         let ((), four) = { doubler(requests) } | { client(requests) };
//!         Ok(four)
//!     }
//! }
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() {
//! assert_eq!(system().await, Ok(4));
//! # }
//! ```
//!
//! | Handle | Its holder may |
//! |---|---|
//! | [`Shared<T>`] | clone it, and use it any number of times |
//! | [`Affine<T>`] | use it once |
//! | [`Unique<T>`] | free it, reuse it at another type, or split off shares |
//! | [`Unique<T, N>`](Unique) | do the same after `N` more actions |
//!
//! The handles also work without the macro: see [`Shared::ask`] and [`Shared::bounded`]. A [`Heap`] counts channels, and
//! can bound their number.
//!
//! # Features
//!
//! - `explore`: `Explorer` and `#[picr::explore]`, which test a program under many schedules.
//! - `remote`: the same channels across processes and machines, in `picr::remote`.
//! - `stream`: a receiving [`Shared`] as a `Stream`, and a sending one as a `Sink`.
//! - `trace`: `deadlock()`, which names a deadlock in a running program; `tracing` events; and `Trace`, for sequence
//!   diagrams and a list of who waits where.

#![forbid(unsafe_code)]
#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(feature = "explore")]
pub use picr_macros::explore;
pub use picr_runtime::{
    Affine, Answer, Both, Closed, Direction, Heap, In, MayReceive, MaySend, Out, OwnedPermit, Permit, Reclaimed,
    ReplyChannel, SendError, Shared, Stats, TryRecvError, TrySendError, Unique, WeakShared, spawn_inline,
};
#[cfg(feature = "trace")]
pub use picr_runtime::{Deadlock, Trace, Wait, deadlock};
#[cfg(feature = "explore")]
pub use picr_runtime::{Explorer, explore};

#[cfg(feature = "remote")]
/// [conversation]: https://docs.rs/crate/picr/latest/source/docs/protocols.md
/// [guarantees.md]: https://docs.rs/crate/picr/latest/source/docs/guarantees.md
/// [wire-format.md]: https://docs.rs/crate/picr/latest/source/docs/wire-format.md
///
#[doc = include_str!("../docs/remote.md")]
pub mod remote {
    pub use picr_runtime::remote::{Connection, Error, ErrorKind, Options, Payload, Portable, Server, connect, serve};
}

/// Checks processes, and compiles them to async Rust.
///
/// [protocols]: https://docs.rs/crate/picr/latest/source/docs/protocols.md
/// [Errors and warnings]: https://docs.rs/crate/picr/latest/source/docs/errors.md
/// [limits]: https://docs.rs/crate/picr/latest/source/docs/errors.md
/// [can be divided]: https://docs.rs/crate/picr/latest/source/docs/performance.md
/// [string of several lines]: https://docs.rs/crate/picr/latest/source/docs/formatting.md
/// [picr-fmt]: https://docs.rs/crate/picr/latest/source/docs/formatting.md
///
#[doc = include_str!("../docs/language.md")]
#[cfg(not(feature = "trace"))]
#[macro_export]
macro_rules! picr {
    ($($source:tt)*) => {
        $crate::__private::picr! { $crate; [] $($source)* }
    };
}

/// Checks processes, and compiles them to async Rust.
///
#[doc = include_str!("../docs/language.md")]
#[cfg(feature = "trace")]
#[macro_export]
// A feature of the macro's own crate would be shared with a build script's picr, which may have others.
macro_rules! picr {
    ($($source:tt)*) => {
        $crate::__private::picr! { $crate; [trace ()] $($source)* }
    };
}

/// What generated code calls. It is safe to call, and is not a stable interface.
#[doc(hidden)]
pub mod __private {
    pub use picr_macros::{answered, discard, keep, picr, remember, resume};
    pub use picr_runtime::__private::*;
}

// rustc names these in errors about the user's code, by their shortest path.
#[doc(hidden)]
pub use picr_runtime::__private::{
    CannotReturnFromABranch, IntoClosed, IsExactly, IsResult, Neither, ProcFuture, SendFuture, SpawnTakesABlock,
    pass_to_rust, spawn as spawn_block, spawn_takes_a_block,
};

/// Makes the Rust blocks of the manual tests.
#[cfg(doctest)]
mod manual {
    #[doc = include_str!("../README.md")]
    mod readme {}
    #[doc = include_str!("../docs/guide.md")]
    mod guide {}
    #[doc = include_str!("../docs/protocols.md")]
    mod protocols {}
    #[doc = include_str!("../docs/projects.md")]
    mod projects {}
    #[doc = include_str!("../docs/calculus.md")]
    mod calculus {}
    #[doc = include_str!("../docs/architecture.md")]
    mod architecture {}
    #[cfg(feature = "explore")]
    #[doc = include_str!("../docs/testing.md")]
    mod testing {}
    #[cfg(feature = "trace")]
    #[doc = include_str!("../docs/tracing.md")]
    mod tracing {}
}
