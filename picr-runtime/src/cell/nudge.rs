//! The waker of a queued request, which is needed only if the request is closed.
//!
//! Its process is waiting for the reply, so this tells the owner of the reply channel to look
//! again. It costs no clone of the task's waker. If that channel has been reused by then, its new
//! owner tries again for nothing.

use std::ptr;
use std::task::{RawWaker, RawWakerVTable, Waker};

use super::state::Cell;

static VTABLE: RawWakerVTable = RawWakerVTable::new(|data| RawWaker::new(data, &VTABLE), nudge, nudge, |_| {});

/// It owns nothing, so it need not be dropped.
#[inline]
pub(super) fn waker(reply: &'static Cell) -> Waker {
    // SAFETY: the cell lives for ever, and is `Sync`.
    unsafe { Waker::new(ptr::from_ref(reply).cast(), &VTABLE) }
}

/// # Safety
/// `data` comes from `waker`.
unsafe fn nudge(data: *const ()) {
    // SAFETY: the caller's.
    let reply: &'static Cell = unsafe { &*data.cast() };
    if let Some(state) = reply.lock_for_node() {
        state.notify_owner();
    }
}
