//! What generated code calls, apart from the drivers in `process`. `__private` re-exports it.

pub(crate) mod channels;
#[cfg(feature = "trace")]
#[allow(missing_debug_implementations, reason = "only generated code holds these types")]
pub(crate) mod claims;
#[allow(missing_debug_implementations, reason = "only generated code holds these types")]
pub(crate) mod conversation;
pub(crate) mod inference;
#[allow(missing_debug_implementations, missing_docs, reason = "only generated code holds these types")]
pub(crate) mod loan;
#[allow(missing_debug_implementations, reason = "only generated code holds these types")]
pub(crate) mod probes;
