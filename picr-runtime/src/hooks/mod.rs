//! What the `explore` and `trace` features keep at run time, and the hooks that need no channel.
//! Without its feature, a hook is an empty function or a type of no size.

#[cfg(feature = "explore")]
pub(crate) mod explore;
#[cfg(not(feature = "explore"))]
mod no_explore;
#[cfg(not(feature = "trace"))]
mod no_trace;
#[cfg(feature = "trace")]
pub(crate) mod trace;

#[cfg(feature = "explore")]
pub(crate) use explore::gate::{Gate, branch, is_holding_back, is_running, spawned, task};
#[cfg(not(feature = "explore"))]
pub(crate) use no_explore::{Gate, branch, is_holding_back, is_running, spawned, task};
#[cfg(not(feature = "trace"))]
pub(crate) use no_trace::{Process, Tag, WeakToken, process, waker_for};
#[cfg(feature = "trace")]
pub(crate) use trace::channel::{Tag, WeakToken};
#[cfg(feature = "trace")]
pub(crate) use trace::process::{Process, process};

/// What a channel should keep in place of a clone of `waker`.
#[cfg(feature = "trace")]
pub(crate) fn waker_for(waker: &std::task::Waker) -> Option<std::task::Waker> {
    let kept = trace::relay::unwrapped(waker);
    #[cfg(feature = "explore")]
    let kept = kept.or_else(|| explore::gate::waker_for(waker));
    kept
}
