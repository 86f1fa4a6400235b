//! Reusable async channels, checked at compile time.

#![forbid(unsafe_code)]

pub use picr_runtime::{
    Affine, Both, Closed, Direction, Heap, In, MayReceive, MaySend, Out, Reclaimed, ReplyChannel, SendError, Shared,
    Stats, Unique,
};

/// Checks processes and compiles them to async Rust.
#[macro_export]
macro_rules! picr {
    ($($source:tt)*) => {
        $crate::__private::picr! { $crate; [] $($source)* }
    };
}

/// What generated code calls. It is safe to call, and is not a stable interface.
#[doc(hidden)]
pub mod __private {
    pub use picr_macros::picr;
    pub use picr_runtime::__private::*;
}
