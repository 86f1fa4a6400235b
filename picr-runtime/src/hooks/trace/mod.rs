//! Which `process` is running, which `channel` a pooled `Chan` now is, and the `log` of their steps.

pub(crate) mod channel;
#[cfg(feature = "explore")]
pub(crate) mod live_channels;
pub(crate) mod log;
pub(crate) mod process;
