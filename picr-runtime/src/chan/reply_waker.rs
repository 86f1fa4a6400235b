//! The waker of a queued request, which is needed only if the request is closed.
//!
//! Its process is waiting for the reply, so this tells the owner of the reply channel to look
//! again. It costs no clone of the task's waker. If that channel has been reused by then, its new
//! owner tries again for nothing.

use std::ptr;
use std::task::{RawWaker, RawWakerVTable, Waker};

use super::queue::Position;
use super::state::Chan;
use super::wait_spec::{QueueId, WaitSpec, WaiterKind};
use crate::wake;

static VTABLE: RawWakerVTable =
    RawWakerVTable::new(|data| RawWaker::new(data, &VTABLE), notify_owner, notify_owner, |_| {});

/// It owns nothing, so it need not be dropped.
#[inline]
pub(super) fn waker(reply: &'static Chan) -> Waker {
    // SAFETY: a `Chan` lives for ever, and is `Sync`.
    unsafe { Waker::new(ptr::from_ref(reply).cast(), &VTABLE) }
}

/// # Safety
/// `data` comes from `waker`.
unsafe fn notify_owner(data: *const ()) {
    // SAFETY: `waker` made it from a `&'static Chan`.
    let reply: &'static Chan = unsafe { &*data.cast() };
    let Some(mut state) = reply.lock_without_handle() else { return };
    // A reply channel has one share that may wait beside its owner.
    let ends = [Position::Front(QueueId::Receivers), Position::LastReceiver];
    let owner = state.find(ends, |spec| spec.kind == WaiterKind::Owner && !spec.has(WaitSpec::IGNORES_REPLY_WAKER));
    let waker = owner.and_then(|owner| state.notify(owner));
    drop(state);
    wake::wake(waker);
}
