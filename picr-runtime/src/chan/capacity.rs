//! The bound on a buffer: slots, and waiting for one.
//!
//! A slot is held by a buffered message, a permit or a request. A request keeps its message in its
//! own waiter, so it allocates nothing and is withdrawn when it is cancelled.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::RawHandle;
use super::state::{Chan, Guard, State};
use super::wait_spec::{CloseMode, Condition, QueueId, WaitSpec, WaiterKind};
use super::waiter::{Status, Waiter};
use crate::coop;
use crate::wake;

impl State {
    /// Whether there is a buffer, and a newcomer may have a slot in it.
    #[inline(always)]
    pub(super) fn has_free_slot(&self) -> bool {
        matches!(&self.extended, Some(extended) if extended.bound > 0 && extended.has_room())
    }

    /// Gives whether a request has been given a slot.
    #[inline(always)]
    pub(super) fn take_request_slot(&mut self) -> bool {
        let is_free = self.has_free_slot();
        if let (true, Some(extended)) = (is_free, &mut self.extended) {
            extended.requests += 1;
        }
        is_free
    }

    /// The queue that a message joins if it stays in its waiter. It is given a slot if it needs one.
    #[inline]
    pub(super) fn queue_for_request(&mut self) -> QueueId {
        if !self.is_bounded() || self.take_request_slot() { QueueId::Senders } else { QueueId::Capacity }
    }

    /// A waiter has left the queue of senders.
    #[inline]
    pub(super) fn free_request_slot(&mut self) {
        if let Some(extended) = &mut self.extended {
            extended.requests = extended.requests.saturating_sub(1);
        }
    }

    #[inline]
    pub(super) fn free_permit_slot(&mut self) {
        if let Some(extended) = &mut self.extended {
            extended.permits = extended.permits.saturating_sub(1);
        }
    }
}

impl Chan {
    /// Gives up a slot that was granted and not filled.
    pub(super) fn return_permit(&'static self) {
        if let Some(mut state) = self.lock_without_handle() {
            state.free_permit_slot();
            drop(state.wake_batch(false));
        }
    }
}

impl<T> RawHandle<T> {
    /// Gives a new channel a buffer.
    pub(crate) fn set_bound(&self, bound: usize) {
        if bound > 0 {
            self.lock().extended_mut().bound = bound;
        }
    }

    #[cfg(any(feature = "remote", feature = "stream"))]
    pub(crate) fn is_bounded(&self) -> bool {
        self.lock().is_bounded()
    }

    /// The messages in the buffer, requests that hold a slot included.
    pub(crate) fn len(&self) -> usize {
        self.lock().extended.as_ref().map_or(0, |extended| extended.buffer.len().saturating_add(extended.requests))
    }

    pub(crate) fn free_slots(&self) -> usize {
        self.lock().extended.as_ref().filter(|extended| extended.bound > 0).map_or(0, |extended| extended.free_slots())
    }

    /// Gives up a slot that `Reserving` gave.
    pub(crate) fn return_permit(&self) {
        self.chan().return_permit();
    }
}

/// A wait for a slot. Dropping it passes on one that it has been granted.
pub(crate) struct Reserving {
    waiter: Waiter<()>,
    is_parked: bool,
}

// SAFETY: it is reached only through `&mut`.
unsafe impl Sync for Reserving {}

impl Reserving {
    pub(crate) fn new() -> Self {
        Self { waiter: Waiter::new(), is_parked: false }
    }

    /// Gives whether the caller now holds a slot. If not, it is closed. It can then be polled for another.
    pub(crate) fn poll<T>(self: Pin<&mut Self>, handle: &RawHandle<T>, cx: &mut Context<'_>) -> Poll<bool> {
        // SAFETY: the waiter is not moved.
        let this = unsafe { self.get_unchecked_mut() };
        if this.is_parked {
            // SAFETY: the waiter has been parked.
            let status = ready!(unsafe { this.waiter.poll_status(cx.waker()) });
            this.is_parked = false;
            if status == Status::Granted {
                let is_closed = handle.lock().refuses_everything();
                if is_closed {
                    handle.return_permit();
                }
                return Poll::Ready(!is_closed);
            }
        } else {
            ready!(coop::spend(cx));
        }
        let spec = WaitSpec::new(WaiterKind::Reserver, CloseMode::WhenUnmatchable, handle.directions());
        let mut waker = None;
        loop {
            let mut state = handle.lock();
            let has_room = state.extended_mut().has_room();
            if state.refuses_everything() || !(has_room && state.is_bounded()) && state.closes(spec.condition) {
                return Poll::Ready(false);
            }
            if has_room {
                state.extended_mut().permits += 1;
                return Poll::Ready(true);
            }
            let Some(waker) = waker else {
                drop(state);
                waker = Some(wake::clone(cx.waker()));
                continue;
            };
            this.is_parked = true;
            // SAFETY: the waiter is pinned and not queued, and `drop` withdraws it. Its message is not used.
            unsafe { this.waiter.park(&mut state, spec, waker) };
            return Poll::Pending;
        }
    }
}

impl Guard {
    /// Whether not even a handle's messages to itself are accepted.
    pub(super) fn refuses_everything(&self) -> bool {
        self.closes(Condition::no_other_receiver(super::Directions::NONE))
    }
}

impl Drop for Reserving {
    fn drop(&mut self) {
        if self.is_parked {
            // SAFETY: the waiter has been parked.
            drop(unsafe { self.waiter.withdraw() });
        }
    }
}
