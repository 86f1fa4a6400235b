//! The sending half of a rendezvous, and the output that waits for room in a buffer.
//!
//! An output hands its message to a waiting owner, or puts it in a free slot of the buffer. Failing
//! that it is closed, or it parks with the message in its waiter. With no buffer it parks among the
//! senders, until a receiver takes the message. With one it waits to be granted a slot, which it fills
//! when it is next polled, so a cancelled output has sent nothing.

use std::cell::Cell;
use std::hint::cold_path;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use super::closing::Change;
use super::counts::Directions;
use super::fast_path;
use super::raw_handle::RawHandle;
use super::state::{Status, state_bits};
use super::try_send::{Rejection, TrySendMode};
use super::wait_spec::{CloseMode, WaitSpec, WaiterKind};
use super::waiter::{MessageSlot, Waiter};
use crate::error::Cause;
use crate::{coop, wake};

/// Word-sized, because a future with a lone byte in it is copied in pieces that stall the processor.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
enum Phase {
    /// The waiter is not queued, and has no message.
    Finished,
    /// The waiter is not queued, and has its message.
    Unsent,
    /// The waiter's status says which.
    Parked,
}

/// One output. Dropping it withdraws the message, unless a receiver has taken it.
pub(crate) struct Sending<T> {
    waiter: Waiter<T>,
    phase: Cell<Phase>,
}

// SAFETY: outside `chan` it is reached only through `&mut`, to it or to its `Exchange`.
unsafe impl<T: Send> Sync for Sending<T> {}

/// What an output does on a bounded channel.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SendMode {
    /// Its message goes into the buffer.
    Buffered,
    /// The same, and it has been granted a slot.
    Granted,
    /// Its message stays in the waiter until it is taken.
    Request,
}

/// An output that is closed. `Sending::take_back` gives its message.
pub(crate) struct Refused;

impl<T> Sending<T> {
    /// A `last_use` handle is let go in the same step as the message is delivered, so an owner that
    /// counts the action is unique again at once. Without one, each poll must lend a handle.
    #[inline]
    pub(crate) fn new(message: T, last_use: Option<RawHandle<T>>) -> Self {
        let this = Self::unloaded();
        let slot = this.waiter.slot();
        // SAFETY: nobody else knows the waiter, and nothing can panic before it has the message that its phase says.
        unsafe {
            (&raw mut (*slot).message).write(message);
            (&raw mut (*slot).last_use).write(last_use);
        }
        this
    }

    #[inline]
    fn unloaded() -> Self {
        Self { waiter: Waiter::new(), phase: Cell::new(Phase::Unsent) }
    }

    #[inline(always)]
    pub(crate) fn poll(
        self: Pin<&mut Self>,
        handle: Option<&RawHandle<T>>,
        close_mode: CloseMode,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Refused>> {
        let this = self.into_ref();
        if handle.is_none() && this.phase.get() == Phase::Unsent {
            ready!(coop::check(cx));
            let slot = this.waiter.slot();
            // SAFETY: in this phase the message is ours, and the new phase gives it up.
            let is_delivered = unsafe {
                (*slot).last_use.as_ref().is_some_and(|share| {
                    fast_path::reply(share, &raw const (*slot).message, || this.phase.set(Phase::Finished))
                })
            };
            if is_delivered {
                return Poll::Ready(Ok(()));
            }
        }
        // SAFETY: the waiter has been parked.
        if handle.is_some() && this.phase.get() == Phase::Parked && unsafe { this.waiter.status() } == Status::Done {
            this.phase.set(Phase::Finished);
            return Poll::Ready(Ok(()));
        }
        match handle {
            Some(handle)
                if this.phase.get() == Phase::Unsent && handle.chan().guess_bits() & state_bits::METERED != 0 =>
            {
                ready!(coop::spend(cx));
                if this.buffer(handle) {
                    return Poll::Ready(Ok(()));
                }
                // SAFETY: the phase is `Unsent`.
                return unsafe { this.offer(Some(handle), close_mode, SendMode::Buffered, cx.waker()) };
            }
            Some(_) => {}
            None => cold_path(),
        }
        this.poll_in_general(handle, close_mode, SendMode::Buffered, cx)
    }

    /// Polls the output of a request that could not simply be queued.
    pub(crate) fn poll_request(
        self: Pin<&mut Self>,
        handle: Option<&RawHandle<T>>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Refused>> {
        self.into_ref().poll_in_general(handle, CloseMode::WhenUnmatchable, SendMode::Request, cx)
    }

    /// Buffers an output by a handle that it does not use up, if a slot is free.
    #[inline(always)]
    fn buffer(&self, handle: &RawHandle<T>) -> bool {
        let slot = self.waiter.slot();
        // SAFETY: in this phase the message is ours, and the new phase gives it up.
        unsafe {
            self.phase.get() == Phase::Unsent
                && (*slot).last_use.is_none()
                && fast_path::buffer(handle, &raw const (*slot).message, true, false, || {
                    self.phase.set(Phase::Finished)
                })
        }
    }

    /// Queues an output by a handle that it does not use up, unless it has to do more than wait.
    #[inline(always)]
    fn enqueue(self: Pin<&Self>, handle: &RawHandle<T>, close_mode: CloseMode, waker: Waker) -> bool {
        let spec = WaitSpec::new(WaiterKind::Sender, close_mode, handle.directions());
        // SAFETY: in this phase the message is ours. The waiter is pinned, and `drop` withdraws it.
        unsafe {
            self.phase.get() == Phase::Unsent
                && (*self.waiter.slot()).last_use.is_none()
                && fast_path::enqueue(handle, &self.waiter, spec, waker, || self.phase.set(Phase::Parked))
        }
    }

    #[inline(never)]
    fn poll_in_general(
        self: Pin<&Self>,
        handle: Option<&RawHandle<T>>,
        close_mode: CloseMode,
        mut mode: SendMode,
        cx: &mut Context<'_>,
    ) -> Poll<Result<(), Refused>> {
        match self.phase.get() {
            Phase::Finished => panic!("a send was polled after it had finished"),
            Phase::Unsent => {
                if handle.is_some_and(|handle| self.enqueue(handle, close_mode, wake::clone(cx.waker()))) {
                    return Poll::Pending;
                }
                ready!(coop::spend(cx));
            }
            Phase::Parked => {
                // SAFETY: the waiter has been parked.
                let status = ready!(unsafe { self.waiter.poll_status(cx.waker()) });
                if status == Status::Done {
                    self.phase.set(Phase::Finished);
                    return Poll::Ready(Ok(()));
                }
                if status == Status::Granted {
                    mode = SendMode::Granted;
                }
                self.phase.set(Phase::Unsent);
            }
        }
        // SAFETY: the phase is `Unsent`.
        unsafe { self.offer(handle, close_mode, mode, cx.waker()) }
    }

    #[inline(always)]
    pub(super) fn waiter(&self) -> &Waiter<T> {
        &self.waiter
    }

    /// # Safety
    /// The output was unsent, and its waiter has been parked.
    pub(super) unsafe fn assume_parked(&self) {
        self.phase.set(Phase::Parked);
    }

    /// Whether a request has been turned out of its queue. If not, a receiver that is parked on its
    /// reply channel by now will be told when it is.
    pub(super) fn was_evicted(&self) -> bool {
        // SAFETY: the waiter has been parked. Under the lock, an eviction is either seen or still to come.
        self.phase.get() == Phase::Parked
            && unsafe { self.waiter.lock_if_waiting().is_none() && self.waiter.status() == Status::Notified }
    }

    /// Of an output that was refused.
    #[inline]
    pub(crate) fn cause(&self, lent: Option<&RawHandle<T>>) -> Cause {
        // SAFETY: in this phase the message is ours.
        let own = (self.phase.get() == Phase::Unsent).then(|| unsafe { (*self.waiter.slot()).last_use.as_ref() });
        own.flatten().or(lent).map(RawHandle::cause).unwrap_or_default()
    }

    /// Whether a receiver may take the message now, or has taken it.
    #[cfg(feature = "remote")]
    pub(crate) fn is_offered(&self) -> bool {
        // SAFETY: the waiter has been parked.
        self.phase.get() == Phase::Parked && unsafe { self.waiter.is_offered() }
    }

    /// The message of an output that was refused.
    #[cold]
    pub(crate) fn take_back(self: Pin<&mut Self>) -> T {
        assert!(self.phase.get() == Phase::Unsent, "this send was not refused");
        self.phase.set(Phase::Finished);
        // SAFETY: the message was ours, and the new phase gives it up.
        unsafe {
            let message = (&raw const (*self.waiter.slot()).message).read();
            (&raw mut (*self.waiter.slot()).last_use).drop_in_place();
            message
        }
    }

    /// Withdraws the message, and gives it back unless a receiver has taken it.
    #[cfg(feature = "remote")]
    pub(crate) fn retract(self: Pin<&mut Self>) -> Option<T> {
        if self.phase.get() == Phase::Parked {
            // SAFETY: the waiter has been parked, and the new phase says that it has been withdrawn.
            let withdrawal = unsafe { self.waiter.withdraw() };
            self.phase.set(if withdrawal.status == Status::Done { Phase::Finished } else { Phase::Unsent });
        }
        (self.phase.get() == Phase::Unsent).then(|| self.take_back())
    }

    /// Drops the message, unless a receiver has taken it.
    #[cold]
    #[inline(never)]
    pub(super) fn cancel(&self) {
        let phase = self.phase.replace(Phase::Finished);
        // SAFETY: the waiter has been parked.
        let withdrawal = (phase == Phase::Parked).then(|| unsafe { self.waiter.withdraw() });
        if withdrawal.as_ref().map_or(phase == Phase::Unsent, |withdrawal| withdrawal.status != Status::Done) {
            // SAFETY: the message was ours, and the new phase has given it up. The message goes after the handle.
            let MessageSlot { message: _message, last_use: _last_use } = unsafe { self.waiter.slot().read() };
            // While the handle still keeps the channel, and where a waker that panics cannot leak the message.
            drop(withdrawal);
        }
    }

    /// Hands the message to a waiting receiver or to the buffer, or queues the waiter.
    ///
    /// # Safety
    /// The phase is `Unsent`.
    #[inline(never)]
    unsafe fn offer(
        self: Pin<&Self>,
        borrowed: Option<&RawHandle<T>>,
        close_mode: CloseMode,
        mode: SendMode,
        waker: &Waker,
    ) -> Poll<Result<(), Refused>> {
        // SAFETY: the message is ours, and the reference is not used after the waiter is queued.
        let MessageSlot { last_use, message } = unsafe { &mut *self.waiter.slot() };
        let mut clone = None;
        loop {
            let handle = last_use.as_ref().or(borrowed).expect("a send has a handle");
            let guess = handle.chan().guess_bits();
            if clone.is_none() && mode != SendMode::Granted && guess != state_bits::REPLY_AWAITED {
                clone = Some(wake::clone(waker));
            }
            let (mut state, directions) = (handle.lock(), handle.directions());
            let kind =
                if state.is_bounded() && mode != SendMode::Request { WaiterKind::Reserver } else { WaiterKind::Sender };
            let mut spec = WaitSpec::new(kind, close_mode, directions);
            let verdict = match (kind, mode) {
                (_, SendMode::Granted) => {
                    let verdict = state.admit(TrySendMode::Permit, directions, last_use.is_some());
                    if state.is_sealed() { Err(Rejection::Closed) } else { verdict }
                }
                (WaiterKind::Reserver, _) => state.admit(TrySendMode::IfRoom, directions, last_use.is_some()),
                _ if state.owner_waits() && !state.has_message() => Ok(()),
                _ if state.closes(spec.condition) => Err(Rejection::Closed),
                _ => Err(Rejection::Full),
            };
            // SAFETY: `handle` shows that the channel's type is `T`. The waiter is pinned, and `drop` withdraws it.
            unsafe {
                match (verdict, clone.take_if(|_| verdict == Err(Rejection::Full))) {
                    (Ok(()), _) => {
                        self.phase.set(Phase::Finished);
                        let (change, owner) = state.deliver(message, false);
                        let release = last_use.take().map_or(Change::NOTHING, |handle| handle.release_in(&mut state));
                        state.unlock_and_wake::<T>(change.and(release), owner);
                        return Poll::Ready(Ok(()));
                    }
                    (Err(Rejection::Closed), _) => {
                        state.unlock_and_wake::<T>(Change::NOTHING, None);
                        return Poll::Ready(Err(Refused));
                    }
                    (Err(Rejection::Full), None) => {
                        drop(state);
                        clone = Some(wake::clone(waker));
                    }
                    (Err(Rejection::Full), Some(waker)) => {
                        let mut change = Change::NOTHING;
                        if let Some(handle) = last_use {
                            change = handle.narrow_in(&mut state, Directions::SEND);
                            spec = WaitSpec::new(kind, close_mode, handle.directions());
                        }
                        self.phase.set(Phase::Parked);
                        let queued = state.queue_message(&self.waiter, spec, waker);
                        state.unlock_and_wake::<T>(change.and(queued), None);
                        return Poll::Pending;
                    }
                }
            }
        }
    }
}

impl<T> Drop for Sending<T> {
    #[inline(always)]
    fn drop(&mut self) {
        match self.phase.get() {
            Phase::Finished => {}
            // SAFETY: the waiter has been parked.
            Phase::Parked if unsafe { self.waiter.status() } == Status::Done => {}
            _ => self.cancel(),
        }
    }
}
