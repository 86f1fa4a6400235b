//! The waker of a queued request, which is needed only if the request is closed.
//!
//! Its process is waiting for the reply, so this tells the owner of the reply channel to look
//! again. It costs no clone of the task's waker. If that channel has been reused by then, its new
//! owner tries again for nothing.

use std::ptr;
use std::task::{RawWaker, RawWakerVTable, Waker};

use super::state::Chan;

static VTABLE: RawWakerVTable =
    RawWakerVTable::new(|data| RawWaker::new(data, &VTABLE), reply_waker, reply_waker, |_| {});

/// It owns nothing, so it need not be dropped.
#[inline]
pub(super) fn waker(reply: &'static Chan) -> Waker {
    // SAFETY: the channel lives for ever, and is `Sync`.
    unsafe { Waker::new(ptr::from_ref(reply).cast(), &VTABLE) }
}

/// # Safety
/// `data` comes from `waker`.
unsafe fn reply_waker(data: *const ()) {
    // SAFETY: the caller's.
    let reply: &'static Chan = unsafe { &*data.cast() };
    if let Some(state) = reply.lock_without_handle() {
        state.notify_owner();
    }
}
