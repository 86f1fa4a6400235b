//! The paper's channel types, as Rust types over a `RawHandle`.
//!
//! They keep one promise: the shares of a channel allow at most as many actions as its owner's
//! index, so an owner at index 0 is the only holder. Memory safety does not depend on it.

#[allow(missing_debug_implementations, reason = "users see these only as `impl Future`")]
pub(crate) mod action;
#[allow(missing_debug_implementations, reason = "users cannot name these types")]
mod actor;
mod affine;
mod ask;
mod blocking;
pub(crate) mod buffer;
#[allow(missing_debug_implementations, reason = "users see these only as `impl Future`")]
#[cfg(feature = "remote")]
mod causes;
pub(crate) mod closing;
mod direction;
#[allow(missing_debug_implementations, reason = "users cannot name these types")]
mod index;
#[allow(missing_debug_implementations, reason = "users cannot name these types")]
pub(crate) mod permission;
mod permit;
mod reply;
#[allow(missing_debug_implementations, reason = "users see these only as `impl Future`")]
pub(crate) mod request;
pub(crate) mod shared;
#[cfg(feature = "stream")]
mod sink;
mod std_traits;
#[cfg(feature = "stream")]
mod stream;
pub(crate) mod unique;
mod weak;

pub(crate) use actor::{Actor, cancel_receive, poll_receive};
pub use affine::{Affine, Shares};
pub use ask::Answer;
#[cfg(feature = "remote")]
pub(crate) use direction::directions;
pub use direction::{Both, Direction, In, MayReceive, MaySend, Neither, Out};
pub use permission::Handle;
pub(crate) use permission::Key;
pub use permit::{OwnedPermit, Permit};
pub use reply::ReplyChannel;
pub use shared::Shared;
pub use unique::{Reclaimed, Unique};
pub use weak::WeakShared;
