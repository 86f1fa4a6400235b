//! Closing a channel on purpose, and asking or waiting for it to be closed.
//!
//! An observer waits in no queue, but only in the list for its `Condition`. So it takes no message, and no
//! other waiter's wake-up.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::counts::Directions;
use super::lock::Guard;
use super::raw_handle::RawHandle;
use super::wait_spec::{CloseMode, Condition, WaitSpec, WaiterKind};
use super::waiter::WaitGuard;
use crate::{coop, wake};

impl<T> RawHandle<T> {
    /// Refuses further messages.
    pub(crate) fn seal(&self) {
        let mut state = self.lock();
        state.extended_mut().is_sealed = true;
        drop(state.wake_batch(false));
    }

    /// A proxy's loans are no handles of anybody's.
    pub(crate) fn sender_count(&self) -> usize {
        let state = self.lock();
        (state.counts().may_send - state.extended.as_ref().map_or(0, |extended| extended.loans)) as usize
    }

    pub(crate) fn receiver_count(&self) -> usize {
        self.lock().counts().may_receive as usize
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

impl WaitGuard {
    /// Waits until `RawHandle::is_closed`.
    pub(crate) fn poll_closed<T>(
        self: Pin<&mut Self>,
        handle: &RawHandle<T>,
        declared: Directions,
        cx: &mut Context<'_>,
    ) -> Poll<()> {
        let condition = Condition::unmatchable(handle.directions(), declared);
        self.poll_until(handle, cx, |state| (!state.is_closed_for(condition)).then_some(condition))
    }

    /// Waits until an input by `handle` would be closed, which is not before the last message has been taken.
    pub(crate) fn poll_input_closed<T>(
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
        if ready!(self.poll_status(cx.waker())).is_none() {
            ready!(coop::spend(cx));
        }
        self.into_ref().observe(handle, cx, awaited)
    }

    /// Parks a guard that is not parked, unless `awaited` has no condition to wait for.
    pub(super) fn observe<T>(
        self: Pin<&Self>,
        handle: &RawHandle<T>,
        cx: &mut Context<'_>,
        awaited: impl FnOnce(&Guard) -> Option<Condition>,
    ) -> Poll<()> {
        let waker = wake::clone(cx.waker());
        let mut state = handle.lock();
        let Some(condition) = awaited(&state) else { return Poll::Ready(()) };
        self.park(&mut state, WaitSpec::observer(condition), waker);
        Poll::Pending
    }
}
