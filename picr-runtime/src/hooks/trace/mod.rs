//! Which `process` is running, which `channel` a pooled `Chan` now is, and the `log` of their steps.
//! For finding deadlocks: the `frames` that are suspended, whose wakers a `relay` counts, and a channel's `snapshot`.

pub(crate) mod channel;
mod entered;
pub(crate) mod frames;
#[cfg(feature = "explore")]
pub(crate) mod live_channels;
pub(crate) mod log;
pub(crate) mod process;
pub(crate) mod relay;
pub(crate) mod snapshot;
