//! The hooks of `trace` and `explore` that an action calls. Without the features they
//! are empty functions and types of no size.
//!
//! A message travels as an `Envelope`, which says who sent it. So a receiver is paired with its very
//! sender however threads race, and `chan` need not know. Handles reach it through the aliases here.

#[cfg(feature = "explore")]
mod checkpoint;
#[cfg(not(feature = "explore"))]
mod no_explore;
#[cfg(not(feature = "trace"))]
mod no_trace;
#[cfg(feature = "trace")]
mod probes;
#[cfg(feature = "trace")]
mod watched;

#[cfg(feature = "explore")]
pub(crate) use checkpoint::Checkpoint;
#[cfg(not(feature = "explore"))]
pub(crate) use no_explore::Checkpoint;
#[cfg(not(feature = "trace"))]
pub(crate) use no_trace::*;
#[cfg(feature = "trace")]
pub(crate) use probes::*;
#[cfg(feature = "trace")]
pub use watched::Watched;
#[cfg(feature = "trace")]
pub(crate) use watched::{Awaited, values_dropped, watch_branch, watch_task};

use crate::chan;

pub(crate) type Arrival<'a, T> = chan::Arrival<'a, Envelope<T>>;
pub(crate) type Exchange<M, R> = chan::Exchange<Envelope<M>, Envelope<R>>;
pub(crate) type RawHandle<T> = chan::RawHandle<Envelope<T>>;
pub(crate) type Receiving<T> = chan::Receiving<Envelope<T>>;
pub(crate) type Sending<T> = chan::Sending<Envelope<T>>;
