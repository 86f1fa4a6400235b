//! One channel: a pooled cell of counts and wait queues, and the rendezvous on it.
//!
//! A cell has no payload type. A message waits in its sender's pinned future, or in the untyped
//! buffer of posts, so one cell serves every type in place.
//!
//! The interface to the rest of the crate is safe, and does not rely on the permission types.
//! It rests on three invariants:
//!
//! 1. Every `Holder`, queued `Node` and post of a cell has the same payload type. The type changes
//!    only in `Holder::revise`, which checks that there is one holder and empties the queues.
//! 2. A node is queued exactly while its status is `Waiting`. Then only the holder of the cell's
//!    guard changes the node or touches its cargo; otherwise only the node's future does.
//! 3. A cell's state is reached under its lock, or through `&mut` to its only holder while its
//!    shape is `ALONE`. Nobody without a holder locks a cell of that shape.
//!
//! `send`, `deposit` and `receive` handle every case. `shortcuts` does the commonest ones in fewer
//! steps, and `exchange` joins a request to its reply. The `annex` holds what only some channels
//! need: `posts`, the bound on them (`room`), a name for `weak` handles, and observers (`observe`).

mod annex;
mod closing;
mod deposit;
mod discard;
mod exchange;
mod holder;
mod node;
mod nudge;
mod observe;
mod posts;
mod queue;
mod receive;
mod room;
mod send;
mod shortcuts;
mod state;
mod sweep;
#[cfg(feature = "remote")]
mod tap;
mod terms;
mod weak;

pub(crate) use deposit::{Entry, Rejection, Sender};
pub(crate) use exchange::{Exchange, Failure};
pub(crate) use holder::{Holder, Rights};
pub(crate) use observe::Observing;
pub(crate) use receive::{Arrival, Receiver, Receiving};
pub(crate) use room::Reserving;
pub(crate) use send::Sending;
#[cfg(feature = "remote")]
pub(crate) use tap::{Taking, Tap};
pub(crate) use terms::Patience;
pub(crate) use weak::Weak;
