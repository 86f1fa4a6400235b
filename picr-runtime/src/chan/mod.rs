//! One channel: a pooled `Chan` of counts and wait queues, and the rendezvous on it.
//!
//! An action takes the lock, and completes if the other side has left what it needs. Otherwise it links a
//! `Waiter`, which lives in its pinned future, into a queue. The action that matches it, or the handle
//! whose going closes it, unlinks it and wakes it. A message waits in its sender's waiter or in an untyped
//! buffer, so a `Chan` has no payload type, and serves every type in place.
//!
//! The interface to the rest of the crate is safe, and does not rely on the permission types.
//! It rests on three invariants:
//!
//! 1. Every `RawHandle`, queued message and buffered message of a channel has the same payload type. The type
//!    changes only in `RawHandle::revise`, which checks that there is one handle and empties the queues.
//! 2. A waiter is queued exactly while its status is `Waiting`. Then only whoever has the channel's
//!    guard changes the waiter or touches its slot; otherwise only the waiter's future does.
//! 3. A channel's state is reached under its lock, or through `&mut` to its only handle while its
//!    bits are `ALONE`. Nobody without a handle locks a channel with those bits.
//!
//! | Read in this order | For |
//! |---|---|
//! | `counts`, `wait_spec`, `block`, `buffer`, `state` | the data |
//! | `lock`, `queue`, `wake_batch`, `discard`, `closing` | steps under the lock, and what follows them |
//! | `raw_handle`, `waiter` | what a handle and a future hold |
//! | `send`, `try_send`, `receive`, `fast_path` | the actions in general, and their commonest cases in fewer steps |
//! | `exchange`, `reply_waker` | a request and its reply as one wait |
//! | `capacity`, `observe`, `weak`, `causes`, `proxy` | permits, waiting for a closing, weak handles, why a handle went, and far handles |
//! | `inspect` | reading a channel for a report |

mod block;
mod buffer;
mod capacity;
mod causes;
mod closing;
mod counts;
mod discard;
mod exchange;
mod fast_path;
#[cfg(feature = "trace")]
mod inspect;
mod lock;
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

pub(crate) use counts::Directions;
pub(crate) use exchange::{Exchange, Failure};
#[cfg(feature = "remote")]
pub(crate) use proxy::{Demand, Proxy, Source, Taking};
pub(crate) use raw_handle::RawHandle;
pub(crate) use receive::{Arrival, Receiver, Receiving};
pub(crate) use send::Sending;
pub(crate) use try_send::{Rejection, Sender, TrySendMode};
pub(crate) use wait_spec::CloseMode;
pub(crate) use waiter::WaitGuard;
pub(crate) use weak::Weak;
