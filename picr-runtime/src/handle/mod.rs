//! The paper's channel types, as Rust types over a `Holder`.
//!
//! They keep one promise: the shares of a channel allow at most as many actions as its owner's
//! index, so an owner at index 0 is the only holder. Memory safety does not depend on it.

#[allow(missing_debug_implementations, reason = "users see these only as `impl Future`")]
mod action;
#[allow(missing_debug_implementations, reason = "users cannot name these types")]
mod actor;
mod affine;
mod ask;
mod blocking;
mod buffer;
#[allow(missing_debug_implementations, reason = "users see these only as `impl Future`")]
mod closing;
mod direction;
pub(crate) mod generated;
#[allow(missing_debug_implementations, reason = "users cannot name these types")]
mod index;
#[allow(missing_debug_implementations, reason = "users cannot name these types")]
mod permission;
mod reply;
#[allow(missing_debug_implementations, reason = "users see these only as `impl Future`")]
mod request;
mod shared;
#[cfg(feature = "stream")]
mod sink;
mod std_traits;
#[cfg(feature = "stream")]
mod stream;
mod unique;
mod weak;

pub(crate) use actor::{Actor, cancel_receive, poll_receive};
pub use affine::{Affine, Shares};
pub use ask::Answer;
pub use buffer::Permit;
#[cfg(feature = "remote")]
pub(crate) use direction::rights;
pub use direction::{Both, Direction, In, MayReceive, MaySend, Neither, Out};
pub use permission::Handle;
pub(crate) use permission::Key;
pub use reply::ReplyChannel;
pub use shared::Shared;
pub use unique::Unique;
pub use weak::WeakShared;
