//! The bound on a buffer: slots, and waiting for one.
//!
//! A slot is held by a buffered message, a permit or a request. A request keeps its message in its
//! own waiter, so it allocates nothing and is withdrawn when it is cancelled.
//!
//! Slots are granted in order of arrival. Posts ignore the bound and could keep the buffer full for ever, so
//! the first in the queue waits only for the messages that were there when it became the first.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use super::counts::Directions;
use super::lock::Guard;
use super::raw_handle::RawHandle;
use super::state::{ExtendedState, Status};
use super::try_send::Rejection;
use super::wait_spec::{CloseMode, Condition, QueueId, WaitSpec, WaiterKind};
use super::waiter::WaitGuard;
use crate::{coop, wake};

impl Guard {
    /// The slots that are held, if so many buffered messages are `ignored`.
    #[inline(always)]
    fn held_slots(&self, extended: &ExtendedState, ignored: usize) -> usize {
        extended.buffer.len().saturating_sub(ignored).saturating_add(extended.permits + self.requests())
    }

    /// Whether a newcomer may have a slot. With no buffer, permits share one.
    #[inline(always)]
    pub(super) fn has_room(&self) -> bool {
        self.extended.as_ref().is_none_or(|extended| {
            extended.slot_waiters.is_empty() && self.held_slots(extended, 0) < extended.bound.max(1)
        })
    }

    /// The same, if there is a buffer.
    #[inline(always)]
    pub(super) fn has_free_slot(&self) -> bool {
        self.is_bounded() && self.has_room()
    }

    /// Whether the first who waits for a slot may have one.
    #[inline]
    pub(super) fn owes_slot(&self) -> bool {
        self.extended.as_ref().is_some_and(|extended| {
            !extended.slot_waiters.is_empty() && self.held_slots(extended, extended.late_posts) < extended.bound.max(1)
        })
    }

    /// Gives whether a request has been given a slot.
    #[inline(always)]
    pub(super) fn take_request_slot(&mut self) -> bool {
        let is_free = self.has_free_slot();
        if is_free {
            self.add_request();
        }
        is_free
    }

    /// The queue that a message joins if it stays in its waiter. It is given a slot if it needs one.
    #[inline]
    pub(super) fn queue_for_request(&mut self) -> QueueId {
        if !self.is_bounded() || self.take_request_slot() { QueueId::Senders } else { QueueId::Capacity }
    }

    #[inline]
    pub(super) fn free_permit_slot(&mut self) {
        if let Some(extended) = &mut self.extended {
            extended.permits = extended.permits.saturating_sub(1);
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

    /// The size of the buffer, or 0 if there is none.
    pub(crate) fn bound(&self) -> usize {
        self.lock().extended.as_ref().map_or(0, |extended| extended.bound)
    }

    #[cfg(any(feature = "remote", feature = "stream"))]
    pub(crate) fn is_bounded(&self) -> bool {
        self.bound() > 0
    }

    /// The messages in the buffer, requests that hold a slot included.
    pub(crate) fn len(&self) -> usize {
        let state = self.lock();
        state.extended.as_ref().map_or(0, |extended| extended.buffer.len().saturating_add(state.requests()))
    }

    pub(crate) fn free_slots(&self) -> usize {
        let state = self.lock();
        state.extended.as_ref().map_or(0, |extended| extended.bound.saturating_sub(state.held_slots(extended, 0)))
    }

    pub(crate) fn try_reserve(&self) -> Result<(), Rejection> {
        self.lock().reserve(self.directions())
    }

    /// Gives up a slot that was reserved.
    pub(crate) fn return_permit(&self) {
        self.chan().return_permit();
    }
}

impl WaitGuard {
    /// Gives whether the caller now holds a slot. If not, it is closed. It can then be polled for another.
    pub(crate) fn poll_reserve<T>(self: Pin<&mut Self>, handle: &RawHandle<T>, cx: &mut Context<'_>) -> Poll<bool> {
        match ready!(self.poll_status(cx.waker())) {
            None => ready!(coop::spend(cx)),
            Some(Status::Granted) if handle.lock().refuses_everything() => {
                handle.return_permit();
                return Poll::Ready(false);
            }
            Some(Status::Granted) => return Poll::Ready(true),
            Some(_) => {}
        }
        let spec = WaitSpec::new(WaiterKind::Reserver, CloseMode::WhenUnmatchable, handle.directions());
        let mut waker = None;
        loop {
            let mut state = handle.lock();
            let outcome = state.reserve(handle.directions());
            if outcome != Err(Rejection::Full) {
                return Poll::Ready(outcome.is_ok());
            }
            if let Some(waker) = waker {
                self.as_ref().park(&mut state, spec, waker);
                return Poll::Pending;
            }
            drop(state);
            waker = Some(wake::clone(cx.waker()));
        }
    }
}

impl Guard {
    /// Takes a slot for a handle with these `directions`.
    fn reserve(&mut self, directions: Directions) -> Result<(), Rejection> {
        let has_room = self.has_room();
        let needs_another = !(has_room && self.is_bounded());
        if self.refuses_everything() || needs_another && self.closes(Condition::no_other_receiver(directions)) {
            return Err(Rejection::Closed);
        }
        self.extended_mut().permits += usize::from(has_room);
        if has_room { Ok(()) } else { Err(Rejection::Full) }
    }

    /// Whether not even a handle's messages to itself are accepted.
    fn refuses_everything(&self) -> bool {
        self.closes(Condition::no_other_receiver(Directions::NONE))
    }
}
