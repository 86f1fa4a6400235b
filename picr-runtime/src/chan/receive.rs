//! The receiving half of a rendezvous.
//!
//! An input takes the oldest message, from the buffer or from a waiting sender. With none it is closed,
//! or it parks. A sender then only tells it to try again, so a cancelled input has taken nothing, and
//! passes the news on. An owner is the exception: it is handed the message.

use std::cell::Cell;
use std::hint::cold_path;
use std::pin::Pin;
use std::ptr;
use std::task::{Context, Poll, Waker, ready};

use super::block::Spent;
use super::closing::Change;
use super::counts::Directions;
use super::fast_path;
use super::lock::Guard;
use super::raw_handle::RawHandle;
use super::state::{Status, state_bits};
use super::wait_spec::{CloseMode, Condition, WaitSpec, WaiterKind};
use super::waiter::Waiter;
use crate::error::TryRecvError;
use crate::{coop, wake};

/// Who receives, and how.
pub(crate) enum Receiver<'a, T> {
    /// A handle that takes a message only when it is polled, so cancelling loses nothing.
    Watching(&'a RawHandle<T>, CloseMode),
    /// Like `Watching`, for an input that may stop being polled without being cancelled.
    #[cfg_attr(not(feature = "stream"), expect(dead_code))]
    Streaming(&'a RawHandle<T>),
    /// Like `Watching`, and the handle is let go in the same step as it takes a message. `committed`
    /// says that it will do nothing else, so it need not keep the channel open for other inputs.
    LastUse { handle: &'a mut Option<RawHandle<T>>, committed: bool },
    /// The owner of a counted channel. Cancelling may drop a message that it has been handed.
    Owner(&'a RawHandle<T>, CloseMode),
}

impl<T> Receiver<'_, T> {
    #[inline(always)]
    fn handle(&self) -> &RawHandle<T> {
        match self {
            Self::Watching(handle, _) | Self::Streaming(handle) | Self::Owner(handle, _) => handle,
            Self::LastUse { handle, .. } => handle.as_ref().expect("a receive was polled after it had finished"),
        }
    }

    #[inline(always)]
    fn spec(&self) -> WaitSpec {
        let (kind, close_mode) = match *self {
            Self::Watching(_, close_mode) => (WaiterKind::Watcher, close_mode),
            Self::Streaming(_) => (WaiterKind::Stream, CloseMode::WhenUnmatchable),
            Self::LastUse { .. } => (WaiterKind::Watcher, CloseMode::WhenUnmatchable),
            Self::Owner(_, close_mode) => (WaiterKind::Owner, close_mode),
        };
        WaitSpec::new(kind, close_mode, self.handle().directions())
    }
}

/// Word-sized like a sender's. It is never zero, or the compiler would clear the whole waiter with it.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(usize)]
enum Phase {
    /// The waiter is not queued, and has no message.
    Idle = 1,
    /// The waiter is not queued, and has a message.
    Loaded,
    /// The waiter's status says which.
    Parked,
}

/// One input. Unless it is an owner's, its future calls `cancel` when it is dropped.
pub(crate) struct Receiving<T> {
    waiter: Waiter<T>,
    phase: Cell<Phase>,
}

// SAFETY: outside `chan` it is reached only through `&mut`, to it or to its `Exchange`.
unsafe impl<T: Send> Sync for Receiving<T> {}

/// A message that has arrived. It stays in its waiter until it is wanted, because it may be large.
pub(crate) struct Arrival<'a, T>(&'a Receiving<T>);

impl<T> Arrival<'_, T> {
    #[inline]
    pub(crate) fn take(self) -> T {
        self.0.phase.set(Phase::Idle);
        // SAFETY: an arrival borrows a waiter that has a message, and the new phase gives that up.
        unsafe { (&raw const (*self.0.waiter.slot()).message).read() }
    }
}

impl<T> Receiving<T> {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { waiter: Waiter::new(), phase: Cell::new(Phase::Idle) }
    }

    /// Gives `None` if the action is closed. After either outcome it can be polled for another message.
    #[inline(always)]
    pub(crate) fn poll<'a>(
        self: Pin<&'a mut Self>,
        receiver: Receiver<'_, T>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Arrival<'a, T>>> {
        let this = self.into_ref();
        let has_message = ready!(this.advance(receiver, cx));
        Poll::Ready(has_message.then_some(Arrival(this.get_ref())))
    }

    #[inline(always)]
    pub(super) fn waiter(&self) -> &Waiter<T> {
        &self.waiter
    }

    /// # Safety
    /// The input was idle, and its waiter has been parked.
    pub(super) unsafe fn assume_parked(&self) {
        self.phase.set(Phase::Parked);
    }

    #[inline(always)]
    fn status(&self) -> Option<Status> {
        // SAFETY: the waiter has been parked.
        (self.phase.get() == Phase::Parked).then(|| unsafe { self.waiter.status() })
    }

    /// Gives whether the waiter has a message.
    #[inline(always)]
    fn advance(self: Pin<&Self>, receiver: Receiver<'_, T>, cx: &mut Context<'_>) -> Poll<bool> {
        let was_idle = self.phase.get() == Phase::Idle;
        // A stream stays parked while its task does other things, so it may never have had to yield.
        let pays = was_idle || matches!(receiver, Receiver::Streaming(_));
        if !was_idle {
            match self.status() {
                Some(Status::Notified) => self.phase.set(Phase::Idle),
                Some(Status::Done) if matches!(receiver, Receiver::Owner(..)) => {
                    self.phase.set(Phase::Loaded);
                    return Poll::Ready(true);
                }
                _ => {
                    cold_path();
                    if ready!(self.resume(cx.waker())) {
                        return Poll::Ready(true);
                    }
                }
            }
        }
        if !matches!(receiver, Receiver::LastUse { .. }) {
            let handle = receiver.handle();
            if handle.chan().guess_bits() & (state_bits::SENDERS | state_bits::BUFFERED) == 0 {
                if self.wait(handle, receiver.spec(), cx.waker()) {
                    return Poll::Pending;
                }
            } else {
                if pays {
                    ready!(coop::spend(cx));
                }
                // SAFETY: the phase is `Idle`.
                if unsafe { fast_path::take(handle, &self.waiter, || self.phase.set(Phase::Loaded)) } {
                    return Poll::Ready(true);
                }
            }
            cold_path();
        }
        // SAFETY: the phase is `Idle`.
        unsafe { self.take_or_park(receiver, pays, cx) }
    }

    /// Leaves the phase `Parked`, unless the waiter is still waiting. Gives whether there is a message.
    #[inline(never)]
    fn resume(&self, waker: &Waker) -> Poll<bool> {
        // SAFETY: the waiter has been parked.
        if self.phase.get() == Phase::Parked && unsafe { self.waiter.poll_status(waker) }.is_pending() {
            return Poll::Pending;
        }
        self.withdraw();
        Poll::Ready(self.phase.get() == Phase::Loaded)
    }

    /// Leaves the phase `Parked`. Gives whether the waiter had been told of a message.
    #[inline]
    fn withdraw(&self) -> bool {
        if self.phase.get() != Phase::Parked {
            return false;
        }
        // SAFETY: the waiter has been parked, and the new phase says that it has been withdrawn.
        let withdrawal = unsafe { self.waiter.withdraw() };
        self.phase.set(if withdrawal.status == Status::Done { Phase::Loaded } else { Phase::Idle });
        withdrawal.status == Status::Notified
    }

    #[inline(always)]
    fn wait(self: Pin<&Self>, handle: &RawHandle<T>, spec: WaitSpec, waker: &Waker) -> bool {
        // SAFETY: in this phase the waiter is not queued. It is pinned, and `drop` withdraws it.
        let waits = self.phase.get() == Phase::Idle && unsafe { fast_path::wait(handle, &self.waiter, spec, waker) };
        if waits {
            self.phase.set(Phase::Parked);
        }
        waits
    }

    /// # Safety
    /// The phase is `Idle`.
    #[inline(never)]
    unsafe fn take_or_park(
        self: Pin<&Self>,
        mut receiver: Receiver<'_, T>,
        pays: bool,
        cx: &mut Context<'_>,
    ) -> Poll<bool> {
        if pays {
            ready!(coop::spend(cx));
        }
        let mut waker = None;
        loop {
            let mut state = receiver.handle().lock();
            // SAFETY: the receiver shows that the channel's type is `T`, here and below.
            let taken = unsafe { take(&mut state, &raw mut (*self.waiter.slot()).message) };
            if let Some((mut change, sender, _spent)) = taken {
                self.phase.set(Phase::Loaded);
                if let Receiver::LastUse { handle, .. } = receiver
                    && let Some(handle) = handle.take()
                {
                    change = change.and(handle.release_in(&mut state));
                }
                // SAFETY: as above.
                unsafe { state.unlock_and_wake::<T>(change, sender) };
                return Poll::Ready(true);
            }
            if state.closes(receiver.spec().condition) {
                return Poll::Ready(false);
            }
            let Some(waker) = waker else {
                drop(state);
                waker = Some(wake::clone(cx.waker()));
                continue;
            };
            let change = match &mut receiver {
                Receiver::LastUse { handle: Some(handle), committed: true } => {
                    handle.narrow_in(&mut state, Directions::RECEIVE)
                }
                _ => Change::NOTHING,
            };
            self.phase.set(Phase::Parked);
            // SAFETY: as above. The waiter is pinned, and `drop` withdraws it.
            unsafe {
                self.waiter.park(&mut state, receiver.spec(), waker);
                state.unlock_and_wake::<T>(change, None);
            }
            return Poll::Pending;
        }
    }

    /// Queues the owner of a new channel before it is first polled, so that a sender need not wait for that.
    pub(crate) fn start_early(self: Pin<&mut Self>, handle: &RawHandle<T>) {
        let spec = Receiver::Owner(handle, CloseMode::WhenUnmatchable).spec().with(WaitSpec::IGNORES_REPLY_WAKER);
        self.into_ref().wait(handle, spec, Waker::noop());
    }

    /// Takes a message if there is one. An input that is still parked stays so, with its waker.
    pub(crate) fn try_take(self: Pin<&mut Self>, handle: &RawHandle<T>) -> Result<Arrival<'_, T>, TryRecvError> {
        let this = self.into_ref().get_ref();
        if this.status() == Some(Status::Waiting) {
            return Err(TryRecvError::Empty);
        }
        this.withdraw();
        if this.phase.get() == Phase::Loaded {
            return Ok(Arrival(this));
        }
        let mut state = handle.lock();
        // SAFETY: the handle shows that the channel's type is `T`, and an idle waiter has no message.
        unsafe {
            let Some((change, sender, _spent)) = take(&mut state, &raw mut (*this.waiter.slot()).message) else {
                let is_closed = state.closes(Condition::no_other_sender(handle.directions()));
                #[cfg(feature = "remote")]
                state.note_attempt();
                return Err(if is_closed { TryRecvError::Closed } else { TryRecvError::Empty });
            };
            this.phase.set(Phase::Loaded);
            state.unlock_and_wake::<T>(change, sender);
        }
        Ok(Arrival(this))
    }

    /// Whether there is nothing to cancel.
    #[inline(always)]
    pub(crate) fn is_idle(self: Pin<&mut Self>) -> bool {
        self.phase.get() == Phase::Idle
    }

    /// Withdraws the input, and passes on the news of a message to the next receiver.
    #[inline(never)]
    pub(crate) fn cancel(self: Pin<&mut Self>, handle: &RawHandle<T>) {
        if self.withdraw() {
            handle.pass_news_on();
        }
    }

    #[cold]
    #[inline(never)]
    fn discard(&mut self) {
        self.withdraw();
        if self.phase.get() == Phase::Loaded {
            drop(Arrival(self).take());
        }
    }
}

impl<T> Drop for Receiving<T> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.phase.get() != Phase::Idle {
            self.discard();
        }
    }
}

/// Moves the oldest message to `message`. Gives what its sender has lost by sending it, the
/// sender's waker, and memory to free.
///
/// # Safety
/// The channel's payload type is `T`, and `message` may be written.
#[inline]
pub(super) unsafe fn take<T>(state: &mut Guard, message: *mut T) -> Option<(Change, Option<Waker>, Spent)> {
    // SAFETY: the sender is queued here, and the caller vouches for `T`.
    unsafe {
        if state.has_buffered() && state.buffered_is_oldest() {
            return Some((Change::NOTHING, None, state.extended_mut().buffer.pop_front_into(message)));
        }
        let (sender, _) = state.senders.front()?;
        let slot = sender.slot::<T>();
        ptr::copy_nonoverlapping(&raw const (*slot).message, message, 1);
        let change = (*slot).last_use.take().map_or(Change::NOTHING, |handle| handle.release_in(state));
        state.free_request_slot();
        Some((change, state.release_sender(sender), Spent::NOTHING))
    }
}
