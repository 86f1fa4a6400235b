//! One channel: a pooled channel of counts and wait queues, and the rendezvous on it.
//!
//! A channel has no payload type. A message waits in its sender's pinned future, or in the untyped
//! buffer of posts, so one channel serves every type in place.
//!
//! The interface to the rest of the crate is safe, and does not rely on the permission types.
//! It rests on three invariants:
//!
//! 1. Every `RawHandle`, queued `Waiter` and post of a channel has the same payload type. The type changes
//!    only in `RawHandle::revise`, which checks that there is one handle and empties the queues.
//! 2. A waiter is queued exactly while its status is `Waiting`. Then only the handle of the channel's
//!    guard changes the waiter or touches its message; otherwise only the waiter's future does.
//! 3. A channel's state is reached under its lock, or through `&mut` to its only handle while its
//!    shape is `ALONE`. Nobody without a handle locks a channel of that shape.
//!
//! `send`, `try_send` and `receive` handle every case. `fast_path` does the commonest ones in fewer
//! steps, and `exchange` joins a request to its reply. The `extended` holds what only some channels
//! need: `buffer`, the bound on them (`slot_waiters`), a name for `weak` handles, and observers (`observe`).

mod buffer;
mod capacity;
mod closing;
mod discard;
mod exchange;
mod extended;
mod fast_path;
mod observe;
#[cfg(feature = "remote")]
mod proxy;
mod queue;
mod raw_handle;
mod receive;
mod reply_waker;
mod send;
mod state;
mod try_send;
mod wait_spec;
mod waiter;
mod wake_batch;
mod weak;

pub(crate) use capacity::Reserving;
pub(crate) use exchange::{Exchange, Failure};
pub(crate) use observe::Observing;
#[cfg(feature = "remote")]
pub(crate) use proxy::{Proxy, Taking};
pub(crate) use raw_handle::{Directions, RawHandle};
pub(crate) use receive::{Arrival, Receiver, Receiving};
pub(crate) use send::Sending;
pub(crate) use try_send::{Rejection, Sender, TrySendMode};
pub(crate) use wait_spec::CloseMode;
pub(crate) use weak::Weak;
