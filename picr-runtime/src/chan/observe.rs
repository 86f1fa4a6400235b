//! Closing a channel on purpose, and asking or waiting for it to be closed.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::state::Guard;
use super::wait_spec::{CloseMode, Condition, WaitSpec, WaiterKind};
use super::waiter::Waiter;
use super::{Directions, RawHandle};
use crate::coop;
use crate::wake;

impl<T> RawHandle<T> {
    /// Refuses further messages.
    pub(crate) fn seal(&self) {
        let mut state = self.lock();
        state.extended_mut().is_sealed = true;
        drop(state.wake_batch(false));
    }

    /// Whether no other handle can match this one, whose type has the `declared` directions.
    pub(crate) fn is_closed(&self, declared: Directions) -> bool {
        self.lock().is_closed_for(Condition::unmatchable(self.directions(), declared))
    }
}

impl Guard {
    fn is_closed_for(&self, condition: Condition) -> bool {
        self.is_sealed() || self.closes(condition)
    }
}

/// A wait for a channel to close. It takes no message, and no other waiter's wake-up.
#[allow(missing_debug_implementations, reason = "other crates cannot get one")]
pub struct Observing {
    waiter: Waiter<()>,
    is_parked: bool,
}

// SAFETY: it is reached only through `&mut`.
unsafe impl Sync for Observing {}

impl Observing {
    pub(crate) fn new() -> Self {
        Self { waiter: Waiter::new(), is_parked: false }
    }

    /// Waits until `RawHandle::is_closed`.
    pub(crate) fn poll<T>(
        self: Pin<&mut Self>,
        handle: &RawHandle<T>,
        declared: Directions,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let condition = Condition::unmatchable(handle.directions(), declared);
        self.poll_until(handle, cx, |state| (!state.is_closed_for(condition)).then_some(condition))
    }

    /// Waits until an input by `handle` would be closed, which is not before the last message has been taken.
    pub(crate) fn poll_input<T>(
        self: Pin<&mut Self>,
        handle: &RawHandle<T>,
        close_mode: CloseMode,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let condition = WaitSpec::new(WaiterKind::Watcher, close_mode, handle.directions()).condition;
        self.poll_until(handle, cx, |state| {
            if state.closes(condition) { state.has_message().then_some(Condition::DRAINED) } else { Some(condition) }
        })
    }

    /// Is ready once `awaited` has no condition to wait for.
    fn poll_until<T>(
        self: Pin<&mut Self>,
        handle: &RawHandle<T>,
        cx: &mut Context<'_>,
        awaited: impl FnOnce(&Guard) -> Option<Condition>,
    ) -> Poll<()> {
        // SAFETY: the waiter is not moved.
        let this = unsafe { self.get_unchecked_mut() };
        if this.is_parked {
            // SAFETY: the waiter has been parked.
            ready!(unsafe { this.waiter.poll_status(cx.waker()) });
            this.is_parked = false;
        } else {
            ready!(coop::spend(cx));
        }
        let waker = wake::clone(cx.waker());
        let mut state = handle.lock();
        let Some(condition) = awaited(&state) else { return Poll::Ready(()) };
        this.is_parked = true;
        // SAFETY: the waiter is pinned and not queued, and `drop` withdraws it. Its message is not used.
        unsafe { this.waiter.park(&mut state, WaitSpec::observer(condition), waker) };
        Poll::Pending
    }
}

impl Drop for Observing {
    fn drop(&mut self) {
        if self.is_parked {
            // SAFETY: the waiter has been parked.
            drop(unsafe { self.waiter.withdraw() });
        }
    }
}
